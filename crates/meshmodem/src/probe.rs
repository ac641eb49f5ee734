//! Finding out what is on a port.

use std::fmt;
use std::time::Duration;

use meshmodem_core::driver::Direction;
use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::{Control, Dissected, Port, Syntax};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::drivers::Drivers;
use crate::source::Source;

/// How long each question waits for its answer.
const PATIENCE: Duration = Duration::from_millis(300);
/// The rates that are tried once no vendor has answered at its usual one.
const BAUD_RATES: [u32; 8] = [
    115_200, 57_600, 230_400, 460_800, 921_600, 38_400, 19_200, 9600,
];
/// The most of an answer that is looked at.
const MAX_ANSWER: usize = 8192;
/// For a build without that driver. It ends whatever line the other questions have left, and asks
/// for the version.
const SKSTACK_GREETING: &[u8] = b"\r\nSKVER\r\n";

/// What answered a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answerer {
    /// A modem of this vendor.
    Vendor(&'static str),
    /// A Wi-SUN dongle with text commands, such as the BP35A1 or BP35C2, in a build without the
    /// `skstack` feature. With that feature it is a [`Answerer::Vendor`].
    Skstack,
}

impl fmt::Display for Answerer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vendor(vendor) => write!(f, "a {vendor} modem"),
            Self::Skstack => f.write_str(
                "an SKSTACK dongle, such as the BP35A1 or BP35C2: this program was built without the skstack feature of meshmodem",
            ),
        }
    }
}

/// The result of a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Probed {
    /// What answered.
    pub answerer: Answerer,
    /// At which rate, on a serial port.
    pub baud: Option<u32>,
}

pub(crate) async fn probe(drivers: &Drivers, source: &Source) -> Result<Probed> {
    let known: Vec<(&'static str, u32, Syntax)> = (drivers.0.iter())
        .filter_map(|driver| Some((driver.name(), driver.baud(), driver.syntax()?)))
        .collect();
    let greetings = known
        .iter()
        .map(|(_, baud, syntax)| (*baud, syntax.greeting()));
    let undriven = (!cfg!(feature = "skstack")).then_some((115_200, SKSTACK_GREETING));
    let greetings: Vec<(u32, &[u8])> = greetings.chain(undriven).collect();
    let together: Vec<u8> = greetings
        .iter()
        .flat_map(|greeting| greeting.1)
        .copied()
        .collect();

    let mut port = source.connect(115_200).await?;
    let mut heard = 0;
    let other_rates = BAUD_RATES.into_iter().map(|baud| (baud, &together[..]));
    let other_rates = other_rates.take(if port.baud().is_some() {
        BAUD_RATES.len()
    } else {
        1
    });
    for (baud, question) in greetings.into_iter().chain(other_rates) {
        if port.baud().is_some() && port.control(Control::Baud(baud)).is_err() {
            continue;
        }
        let mut answer = Vec::new();
        let asked =
            tokio::time::timeout(PATIENCE, ask(&mut port, question, &mut answer, &known)).await;
        if let Ok(Err(cause)) = asked {
            return Err(port.lost(&cause));
        }
        if let Some(answerer) = recognise(&answer, &known) {
            let baud = port.baud();
            return Ok(Probed { answerer, baud });
        }
        heard += answer.len();
    }
    let message = match heard {
        0 => format!(
            "{} is silent: check the modem's power and wiring",
            port.name()
        ),
        bytes => format!(
            "{} sent {bytes} bytes of garbage, in no known protocol",
            port.name()
        ),
    };
    let message = format!("{message}. A CPX3 without flash answers once it has its firmware");
    Err(Error::new(ErrorKind::Timeout, message))
}

/// Reads into `answer` until that is recognised or full.
async fn ask(
    port: &mut Port,
    question: &[u8],
    answer: &mut Vec<u8>,
    known: &[(&'static str, u32, Syntax)],
) -> std::io::Result<()> {
    port.write_all(question).await?;
    port.flush().await?;
    while answer.len() < MAX_ANSWER && recognise(answer, known).is_none() {
        answer.reserve(1024);
        if port.read_buf(answer).await? == 0 {
            return Err(std::io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

fn recognise(answer: &[u8], known: &[(&'static str, u32, Syntax)]) -> Option<Answerer> {
    let speaks = |syntax: &Syntax| {
        let mut found = false;
        let mut note = |message: Result<Dissected, _>| {
            found |= message
                .is_ok_and(|message| message.from == Direction::Modem && message.name != "unknown");
        };
        if let Ok(mut dissector) = syntax.dissector(&[]) {
            dissector.push(answer, &mut note);
            dissector.finish(&mut note);
        }
        found
    };
    let has = |text: &[u8]| answer.windows(text.len()).any(|window| window == text);
    match known.iter().find(|(_, _, syntax)| speaks(syntax)) {
        Some(&(vendor, ..)) => Some(Answerer::Vendor(vendor)),
        None => (!cfg!(feature = "skstack") && (has(b"EVER ") || has(b"FAIL ER")))
            .then_some(Answerer::Skstack),
    }
}
