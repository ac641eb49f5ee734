//! Emulated modems in this process.

use std::future::ready;

use meshmodem_core::config::RouteB;
use meshmodem_core::{Config, Error, ErrorKind, Result, Role};
use meshmodem_link::Port;
use meshmodem_sim::{MeterOptions, Model, Modem, Simulator};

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
    if let Some(RouteB { id, password, .. }) = config.route_b()? {
        let meter = MeterOptions::new(id.expose(), password.expose())?;
        simulator.add_meter(
            &config
                .channel
                .iter()
                .fold(meter, |meter, channel| meter.channel(*channel)),
        );
    }
    if config.role != Role::Coordinator {
        simulator.add_echo_network(config);
    }
    Ok(Source::new(move |_| {
        let _kept_running = &simulator;
        ready(connect(&modem))
    }))
}
