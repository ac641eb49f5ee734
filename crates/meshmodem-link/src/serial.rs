//! Opening serial ports, and saying why that failed.

use std::io;
use std::path::Path;

use meshmodem_core::config::Line;
use meshmodem_core::{Error, Result};
use serialport::{FlowControl, SerialPort};
use tokio_serial::SerialStream;

use crate::Control;

/// The serial ports that this machine has.
pub fn serial_ports() -> Vec<String> {
    // Without udev the library reads this folder, and panics where it is missing.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let ports = serialport::available_ports().unwrap_or_default();
    let mut names: Vec<String> = ports.into_iter().map(|port| port.port_name).collect();
    names.sort();
    names
}

/// An open serial port.
pub(crate) struct Serial {
    pub(crate) stream: SerialStream,
    /// The levels that DTR and RTS were last given.
    dtr: Option<bool>,
    rts: Option<bool>,
}

impl Serial {
    pub(crate) fn open(path: &str, baud: u32, line: &Line) -> Result<Self> {
        let name = if cfg!(windows) { bare_name(path) } else { path };
        let builder = serialport::new(name, baud).flow_control(flow_control(line.flow_control));
        #[cfg(unix)]
        let stream = crate::exclusive::open(Path::new(name), builder);
        #[cfg(not(unix))]
        let stream = SerialStream::open(&builder);
        let stream = stream.map_err(|error| {
            let message = format!("cannot open {path}: {}", explain(path, &error));
            Error::cannot_open(message, is_absence(name, &error))
        })?;
        let mut port = Self {
            stream,
            dtr: line.dtr,
            rts: line.rts,
        };
        port.set_levels();
        Ok(port)
    }

    pub(crate) fn control(&mut self, control: Control) -> serialport::Result<()> {
        match control {
            Control::Baud(baud) => self.stream.set_baud_rate(baud)?,
            Control::FlowControl(on) => {
                self.stream.set_flow_control(flow_control(on))?;
                self.rts = self.rts.filter(|_| !on);
            }
            Control::Dtr(level) => {
                self.dtr = Some(level);
                return self.stream.write_data_terminal_ready(level);
            }
            Control::Rts(level) => {
                self.rts = Some(level);
                return self.stream.write_request_to_send(level);
            }
        }
        // On Windows the library writes all settings at once, and its own have both lines low.
        if cfg!(windows) {
            self.set_levels();
        }
        Ok(())
    }

    fn set_levels(&mut self) {
        let levels = [self.dtr.map(Control::Dtr), self.rts.map(Control::Rts)];
        for level in levels.into_iter().flatten() {
            // A pseudo-terminal has no such lines, and one configuration should serve it too.
            if let Err(error) = self.control(level) {
                let name = self.stream.name().unwrap_or_default();
                tracing::warn!("cannot set {level:?} on {name}: {error}");
            }
        }
    }
}

/// A Windows port's name without `\\.\`, which mio-serial puts before every name.
fn bare_name(path: &str) -> &str {
    let mut prefixes = [r"\\.\", r"\\?\", "//./"].into_iter();
    (prefixes.find_map(|prefix| path.strip_prefix(prefix))).unwrap_or(path)
}

fn flow_control(on: bool) -> FlowControl {
    if on {
        FlowControl::Hardware
    } else {
        FlowControl::None
    }
}

fn explain(path: &str, error: &serialport::Error) -> String {
    use serialport::ErrorKind::{Io, NoDevice};
    match error.kind() {
        Io(io::ErrorKind::NotFound) => match serial_ports() {
            ports if ports.is_empty() => {
                "there is no such port; check the path and the cable".into()
            }
            ports => format!(
                "there is no such port; check the path and the cable. This machine has {}",
                ports.join(", ")
            ),
        },
        Io(io::ErrorKind::PermissionDenied) => {
            "permission denied; add this user to the port's group (often dialout), and log in again"
                .into()
        }
        // The library reports a locked port as a missing device.
        NoDevice if cfg!(unix) => {
            "it is busy, in use by another process; stop that one (`fuser` names it). \
            If it names none and this is a pseudo-terminal, restart the program that makes it"
                .into()
        }
        NoDevice => "it is missing, or in use by another process".into(),
        _ if Path::new(path).is_file() || Path::new(path).is_dir() => {
            "it is not a serial port; check the path".into()
        }
        _ => format!("{error}; check that it is a serial port"),
    }
}

/// Whether the error means that there is no such port.
fn is_absence(name: &str, error: &serialport::Error) -> bool {
    match error.kind() {
        serialport::ErrorKind::Io(kind) => kind == io::ErrorKind::NotFound,
        // On Windows, a missing port and a busy one give the same error.
        serialport::ErrorKind::NoDevice => {
            cfg!(windows) && !(serial_ports().iter()).any(|port| port.eq_ignore_ascii_case(name))
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_windows_name_loses_its_device_prefix() {
        for path in ["COM10", r"\\.\COM10", r"\\?\COM10", "//./COM10"] {
            assert_eq!(super::bare_name(path), "COM10");
        }
    }
}
