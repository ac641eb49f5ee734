//! Emulated modems in this process.

use std::future::ready;

use meshmodem_core::{Config, Error, ErrorKind, Result};
use meshmodem_link::Port;
use meshmodem_sim::{Model, Modem, Simulator};

use crate::source::Source;

/// How much faster than a real one the modem behind `+sim` is, so that a scan takes a moment.
const SPEED: u32 = 50;

pub(crate) fn connect(modem: &Modem) -> Result<Port> {
    let stream = modem
        .connect()
        .map_err(|error| Error::new(ErrorKind::LinkDown, error.to_string()))?;
    Ok(Port::new(
        &format!("the emulated {}", modem.model()),
        stream,
    ))
}

/// The world behind a `+sim` URL, which lasts as long as the source.
pub(crate) fn private_world(config: &Config) -> Result<Source> {
    let model = config.modem.vendor.parse::<Model>();
    let model = model.map_err(|error| Error::new(ErrorKind::InvalidConfig, error.to_string()))?;
    let simulator = Simulator::builder().speed(SPEED).start();
    let modem = simulator.add(model);
    Ok(Source::new(move |_| {
        let _kept_running = &simulator;
        ready(connect(&modem))
    }))
}
