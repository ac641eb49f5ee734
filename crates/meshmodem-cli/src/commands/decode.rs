use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Write};
use std::path::PathBuf;

use meshmodem::Opener;
use meshmodem::link::capture::Recording;
use meshmodem::link::{Dissected, Dissector};
use meshmodem::wire::framing::Damage;
use serde_json::json;

use crate::app::App;
use crate::archive::{self, Gunzip};
use crate::dump::{self, Form};
use crate::failure::{Failure, Outcome};
use crate::output::{self, Output};
use crate::terminal_log::TerminalLog;

/// Decode a log, hexadecimal text, raw bytes or a capture
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The protocol; a capture names its own
    #[arg(long)]
    vendor: Option<String>,
    /// A layout that the bytes alone cannot tell, such as prime, mac or 2022
    #[arg(long, value_delimiter = ',')]
    mode: Vec<String>,
    /// The form of the input, where its start misleads
    #[arg(long, value_name = "FORM")]
    input: Option<Form>,
    /// Show keys, passwords and undecoded bytes
    #[arg(long)]
    show_secrets: bool,
    /// The input; without it, or with -, standard input
    file: Option<PathBuf>,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let output = app.output;
    // Reading blocks, and a signal must still end the command.
    tokio::task::spawn_blocking(move || decode(&args, output))
        .await
        .map_err(Failure::failed)?
}

fn decode(args: &Args, output: Output) -> Outcome {
    let dissector = args
        .vendor
        .as_deref()
        .map(|vendor| dissector(vendor, &args.mode))
        .transpose()?;
    let input: Box<dyn Read> = match args.file.as_ref().filter(|path| path.as_os_str() != "-") {
        Some(path) => Box::new(File::open(path).map_err(|error| {
            Failure::failed(format_args!("cannot read {}: {error}", path.display()))
        })?),
        None => Box::new(io::stdin()),
    };
    let (mut sample, mut input) = sampled(input)?;
    if args.input != Some(Form::Raw) {
        if archive::is_gzip(&sample) {
            (sample, input) = sampled(Box::new(Gunzip::new(Cursor::new(sample).chain(input))))?;
        }
        archive::refuse_other_formats(&sample)?;
    }
    if sample.is_empty() {
        output::note("the input is empty");
    }
    let (form, input) = (
        args.input.unwrap_or_else(|| dump::form_of(&sample)),
        sample.chain(input),
    );
    let mut printer = Printer {
        out: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
        json: output.json,
        show_secrets: args.show_secrets,
        outcome: Ok(()),
    };
    if form == Form::Capture {
        return decode_capture(input, args, dissector, &mut printer);
    }
    let mut dissector =
        dissector.ok_or_else(|| Failure::usage("name the protocol with --vendor"))?;
    let log = TerminalLog::recognise(args.vendor.as_deref(), &sample);
    if let Some(log) = log.filter(|_| args.input.is_none()) {
        log.read(input, |bytes| {
            dissector.push(bytes, |found| printer.print(found));
            printer.flush()
        })?;
        dissector.finish(|found| printer.print(found));
        return printer.flush();
    }
    let remarks = dump::read(input, &sample, form, |from, bytes| {
        dissector.push_from(from, bytes, |found| printer.print(found));
        printer.flush()
    })?;
    dissector.finish(|found| printer.print(found));
    printer.flush()?;
    if remarks > 0 {
        output::note(format_args!(
            "lines passed over because they hold no bytes: {remarks}"
        ));
    }
    Ok(())
}

/// The start of the input, and the rest.
fn sampled(input: Box<dyn Read>) -> io::Result<(Vec<u8>, impl BufRead)> {
    let mut input = BufReader::with_capacity(1 << 16, input);
    Ok((dump::sample(&mut input)?, input))
}

fn dissector(vendor: &str, modes: &[String]) -> Outcome<Dissector> {
    let syntax = Opener::new()
        .find_driver(vendor)
        .map_err(Failure::usage)?
        .syntax();
    let modes: Vec<&str> = modes.iter().map(String::as_str).collect();
    let syntax = syntax.ok_or_else(|| Failure::usage(format_args!("{vendor} has no decoder")))?;
    syntax.dissector(&modes).map_err(Failure::usage)
}

fn decode_capture(
    input: impl BufRead,
    args: &Args,
    mut known: Option<Dissector>,
    printer: &mut Printer<impl Write>,
) -> Outcome {
    let (mut vendor, mut offset) = (args.vendor.clone(), 0);
    let mut frames = Recording::new(input)?.peekable();
    if frames.peek().is_none() {
        output::note(format_args!(
            "the capture has no serial frames. If another program wrote it, {}",
            archive::EXTRACT
        ));
    }
    for frame in frames {
        let frame = frame?;
        let vendor = vendor.get_or_insert_with(|| frame.vendor.clone());
        if !vendor.eq_ignore_ascii_case(&frame.vendor) {
            return Err(Failure::failed(format_args!(
                "the capture is of a {} modem, not of {vendor}",
                frame.vendor
            )));
        }
        let dissector = match &mut known {
            Some(dissector) => dissector,
            None => known.insert(dissector(vendor, &args.mode)?),
        };
        if frame.bytes.is_empty() {
            printer.print_damage(&frame.comment, offset);
        }
        dissector.push(&frame.bytes, |found| printer.print(found));
        dissector.finish(|found| printer.print(found));
        offset += frame.bytes.len() as u64;
        printer.flush()?;
    }
    Ok(())
}

struct Printer<W> {
    out: W,
    json: bool,
    show_secrets: bool,
    /// The first failed write, since a decoder's sink cannot return one.
    outcome: io::Result<()>,
}

impl<W: Write> Printer<W> {
    fn print(&mut self, found: Result<Dissected, Damage>) {
        let Dissected {
            name,
            from,
            mut fields,
            ..
        } = match found {
            Ok(message) => message,
            Err(damage) => return self.print_damage(&damage.to_string(), damage.offset),
        };
        if self.show_secrets {
            fields = fields.reveal();
        }
        self.write(match self.json {
            // `json!` would first copy the fields into a tree of its own.
            true => output::json_line(format_args!(
                r#"{{"name":{},"from":"{from}","fields":{}}}"#,
                json!(name),
                serde_json::to_string(&fields).unwrap_or_default(),
            )),
            false => output::text_line(format_args!("{from:<5}  {name} {fields}")),
        });
    }

    fn print_damage(&mut self, what: &str, offset: u64) {
        self.write(match self.json {
            true => output::json_line(json!({"error": what, "offset": offset})),
            false => output::text_line(format_args!("error  at byte {offset}: {what}")),
        });
    }

    fn write(&mut self, line: String) {
        if self.outcome.is_ok() {
            self.outcome = writeln!(self.out, "{line}");
        }
    }

    fn flush(&mut self) -> Outcome {
        std::mem::replace(&mut self.outcome, Ok(()))?;
        Ok(self.out.flush()?)
    }
}
