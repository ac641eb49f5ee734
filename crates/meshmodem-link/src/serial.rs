//! Opening serial ports, and saying why that failed.

use std::io;
use std::path::Path;

use meshmodem_core::config::Line;
use meshmodem_core::{Error, ErrorKind, Result};
use serialport::{FlowControl, SerialPort};
use tokio_serial::{SerialPortBuilderExt, SerialStream};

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

pub(crate) fn open(path: &str, baud: u32, line: &Line) -> Result<SerialStream> {
    let builder = serialport::new(path, baud).flow_control(flow_control(line.flow_control));
    let mut port = builder.open_native_async().map_err(|error| {
        Error::new(
            ErrorKind::LinkDown,
            format!("cannot open {path}: {}", explain(path, &error)),
        )
    })?;
    for change in [line.dtr.map(Control::Dtr), line.rts.map(Control::Rts)]
        .into_iter()
        .flatten()
    {
        // A pseudo-terminal has no such lines, and one configuration should serve it too.
        if let Err(error) = control(&mut port, change) {
            tracing::warn!("cannot set {change:?} on {path}: {error}");
        }
    }
    Ok(port)
}

pub(crate) fn control(port: &mut SerialStream, control: Control) -> serialport::Result<()> {
    match control {
        Control::Baud(baud) => port.set_baud_rate(baud),
        Control::Dtr(level) => port.write_data_terminal_ready(level),
        Control::Rts(level) => port.write_request_to_send(level),
        Control::FlowControl(on) => port.set_flow_control(flow_control(on)),
    }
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
            "it is busy, in use by another process; stop that one (`fuser` names it)".into()
        }
        NoDevice => "it is missing, or in use by another process".into(),
        _ if Path::new(path).is_file() || Path::new(path).is_dir() => {
            "it is not a serial port; check the path".into()
        }
        _ => format!("{error}; check that it is a serial port"),
    }
}
