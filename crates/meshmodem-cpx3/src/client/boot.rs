//! Loading the firmware over the serial line; [`crate::wire::firmware`] has the steps.

use std::path::Path;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result, input};
use meshmodem_link::{Control, Port};
use meshmodem_wire::{Decoder, Direction, PROMPT, Packet};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::wire::firmware::{
    Firmware, MAX_FILE_SIZE, RATE_CHANGED, RESET_PULSE, Rate, Rates, Signal,
};
use crate::wire::{Channel, Dialect, SystemPingRequest, SystemRebootRequestIndication, Wire};

/// How long to listen before the first byte, which a waiting boot loader would take as firmware.
const LISTEN: Duration = Duration::from_millis(250);
/// The silence that tells the boot loader's lone byte from one inside a frame.
const QUIET: Duration = Duration::from_millis(20);
/// Assumed: how long the chip may take over any step, without the time on the line.
const PATIENCE: Duration = Duration::from_secs(5);
/// The layouts of the pings that ask whether the modem runs, unless its layout is known.
const PINGS: [Dialect; 4] = [
    Dialect::Firmware2018,
    Dialect::Firmware2022,
    Dialect::Firmware2018,
    Dialect::Firmware2022,
];
/// How often the modem may ask for one segment.
const ATTEMPTS: usize = 3;
/// The bytes between two reports of progress.
const CHUNK: usize = 1024;

/// How to boot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BootOptions {
    /// The rate for the download, if not the port's own. Only a serial port can change its rate.
    pub download: Option<Rate>,
    /// Whether DTR is asserted while the chip runs. The other state is taken to reset it.
    pub dtr: bool,
    /// Whether to reset a modem that is running, where DTR can do that.
    pub force: bool,
    /// The firmware's layouts, which decide the header of a ping. Without them, both are tried.
    pub layout: Option<Dialect>,
}

/// What [`boot`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Booted {
    /// The firmware has been loaded, and has started.
    Loaded,
    /// Some firmware was running, and has been left alone.
    AlreadyRunning,
}

/// Reads a firmware file of at most 4 MiB, and checks all of it.
pub fn load_firmware(path: impl AsRef<Path>) -> Result<Firmware> {
    let path = path.as_ref();
    input::read_file(path, MAX_FILE_SIZE as u64)
        .map_err(|error| format!("cannot read the firmware: {error}"))
        .and_then(|file| Firmware::parse(&file).map_err(|error| error.to_string()))
        .map_err(|why| Error::new(ErrorKind::InvalidConfig, why).context(path.display()))
}

/// Loads `firmware` into a chip that is not running any. Progress is in bytes.
///
/// The firmware then takes commands at the port's rate. A port without a rate, such as a TCP
/// bridge, must be at 115,200 baud; without DTR, the chip must be reset by other means.
pub async fn boot(
    port: &mut Port,
    firmware: &Firmware,
    options: &BootOptions,
    progress: impl FnMut(u64, u64),
) -> Result<Booted> {
    let own = port.baud();
    let command = own.map_or(Ok(Rate::INITIAL), Rate::near);
    let command = command.map_err(|why| Error::new(ErrorKind::InvalidConfig, why.to_string()))?;
    let mut loader = Loader {
        rates: Rates {
            download: own.and(options.download).unwrap_or(command),
            command,
        },
        own: own.unwrap_or(command.baud()),
        layout: options.layout,
        port,
    };
    let outcome = async {
        if loader.find_chip(options).await? == Heard::Firmware {
            return Ok(Booted::AlreadyRunning);
        }
        loader.download(firmware, progress).await?;
        loader.await_firmware().await.map(|()| Booted::Loaded)
    };
    let outcome = outcome.await;
    let restored = loader.set_baud(loader.own);
    outcome.and_then(|booted| restored.map(|()| booted))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Heard {
    Nothing,
    Loader,
    Firmware,
}

struct Loader<'a> {
    port: &'a mut Port,
    rates: Rates,
    /// The port's rate for commands.
    own: u32,
    layout: Option<Dialect>,
}

impl Loader<'_> {
    /// Returns once the firmware has spoken, or the boot loader has asked for segment 0.
    async fn find_chip(&mut self, options: &BootOptions) -> Result<Heard> {
        self.set_baud(Rate::INITIAL.baud())?;
        let was_reset = options.force && self.reset(options).await;
        let mut heard = self
            .listen(if was_reset { PATIENCE } else { LISTEN })
            .await?;
        if heard == Heard::Nothing {
            heard = self.ping().await?;
        }
        if heard == Heard::Nothing {
            self.set_baud(Rate::INITIAL.baud())?;
            self.reset(options).await;
            heard = self.listen(PATIENCE).await?;
        }
        match heard {
            Heard::Nothing => Err(self.stuck(
                "neither answers nor asks for firmware (it may ask only once, and the driver can \
                 reset it only through DTR)",
            )),
            _ => Ok(heard),
        }
    }

    /// Says whether the port has a DTR line.
    async fn reset(&mut self, options: &BootOptions) -> bool {
        if self.port.control(Control::Dtr(!options.dtr)).is_err() {
            return false;
        }
        sleep(RESET_PULSE).await;
        self.port.control(Control::Dtr(options.dtr)).is_ok()
    }

    async fn ping(&mut self) -> Result<Heard> {
        self.set_baud(self.own)?;
        for guess in PINGS {
            let dialect = self.layout.unwrap_or(guess);
            let ping =
                Packet::<Wire>::with_header(dialect.header(Channel::FIRST), SystemPingRequest);
            self.write(&ping.encode(&dialect)?).await?;
            match self.listen(PROMPT).await? {
                Heard::Nothing => {}
                heard => return Ok(heard),
            }
        }
        Ok(Heard::Nothing)
    }

    async fn listen(&mut self, limit: Duration) -> Result<Heard> {
        let (end, mut decoder) = (
            Instant::now() + limit,
            Decoder::<Wire>::new(self.layout.unwrap_or_default()),
        );
        let (mut asking, mut running) = (false, false);
        while !running && Instant::now() < end + QUIET {
            let until = if asking { Instant::now() + QUIET } else { end };
            let Some(byte) = self.read(until).await? else {
                break;
            };
            asking = Signal::from_byte(byte) == Some(Signal::Segment(0));
            decoder.push(&[byte], |decoded| {
                running |= decoded.is_ok_and(|decoded| shows_life(&decoded.packet));
            });
        }
        Ok(match (running, asking) {
            (true, _) => Heard::Firmware,
            (_, true) => Heard::Loader,
            _ => Heard::Nothing,
        })
    }

    async fn download(
        &mut self,
        firmware: &Firmware,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<()> {
        let segments = firmware.segments();
        let size_before = |end: usize| -> u64 {
            let sizes = segments
                .iter()
                .take(end)
                .map(|each| each.data().len() as u64);
            sizes.sum()
        };
        let total = size_before(segments.len());
        let mut signal = Signal::Segment(0);
        // Besides the segments there are two signals about the rates, and the last.
        for _ in 0..(segments.len() + 3) * ATTEMPTS {
            let mut written = 0;
            match signal {
                Signal::Segment(number) => {
                    let Some(segment) = segments.get(usize::from(number)) else {
                        return self.withhold(number).await;
                    };
                    self.write(segment.descriptor()).await?;
                    for chunk in segment.data().chunks(CHUNK) {
                        self.write(chunk).await?;
                        written += chunk.len() as u64;
                        progress(size_before(number.into()) + written, total);
                    }
                }
                Signal::RateRequest => self.write(&self.rates.to_bytes()).await?,
                Signal::RateAccepted => {
                    self.set_baud(self.rates.download.baud())?;
                    self.write(&[RATE_CHANGED]).await?;
                }
                Signal::Done => return Ok(()),
            }
            signal = self.signal(written).await?;
        }
        Err(self.stuck("keeps asking for the same firmware; try a lower download_baud"))
    }

    /// Sends nothing for a segment that the file lacks, like Renesas's library. That is an error
    /// unless the loader then starts without it.
    async fn withhold(&mut self, number: u8) -> Result<()> {
        match self.signal(0).await {
            Ok(Signal::Done) => Ok(()),
            Err(error) if error.kind() != ErrorKind::Timeout => Err(error),
            _ => {
                let message =
                    format!("the CPX3 asks for segment {number}, which the firmware file lacks");
                Err(Error::new(ErrorKind::Protocol, message))
            }
        }
    }

    /// The next signal. All of the `written` bytes may still be in the port's buffers.
    async fn signal(&mut self, written: u64) -> Result<Signal> {
        let end = Instant::now() + PATIENCE + self.line_time(written);
        while Instant::now() < end {
            if let Some(signal) = self.read(end).await?.and_then(Signal::from_byte) {
                return Ok(signal);
            }
        }
        Err(self.stuck("fell silent while its firmware was being loaded"))
    }

    async fn await_firmware(&mut self) -> Result<()> {
        self.set_baud(self.own)?;
        // SYSTEM-BOOTUP can be lost while the rate changes.
        if self.listen(PATIENCE).await? == Heard::Firmware || self.ping().await? == Heard::Firmware
        {
            return Ok(());
        }
        Err(self.stuck("has taken the firmware, which did not start; check that it is for G3"))
    }

    fn set_baud(&mut self, baud: u32) -> Result<()> {
        match self.port.baud() {
            Some(present) if present != baud => self.port.control(Control::Baud(baud)),
            _ => Ok(()),
        }
    }

    fn line_time(&self, bytes: u64) -> Duration {
        let baud = self.port.baud().unwrap_or(self.own).max(1);
        Duration::from_millis(bytes.saturating_mul(10_000) / u64::from(baud))
    }

    async fn read(&mut self, until: Instant) -> Result<Option<u8>> {
        let byte = timeout_at(until, self.port.read_u8()).await.ok();
        byte.transpose().map_err(|cause| self.port.lost(&cause))
    }

    async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        // A serial driver may take no more until its whole buffer has drained.
        let limit = PATIENCE + self.line_time(4 * CHUNK as u64);
        let written = async {
            self.port.write_all(bytes).await?;
            self.port.flush().await
        };
        match timeout(limit, written).await {
            Ok(written) => written.map_err(|cause| self.port.lost(&cause)),
            Err(_) => Err(self.stuck("takes no more bytes; check flow control")),
        }
    }

    fn stuck(&self, what: &str) -> Error {
        let port = self.port.name();
        let message = format!(
            "the CPX3 on {port} {what}: check its power and wiring and the baud rate, and reset it"
        );
        Error::new(ErrorKind::Timeout, message)
    }
}

/// Whether the packet comes from a firmware that does not need booting.
fn shows_life(packet: &Packet<Wire>) -> bool {
    let is_fatal = packet.get::<SystemRebootRequestIndication>();
    packet.declaration().from == Direction::Modem && is_fatal.is_none()
}
