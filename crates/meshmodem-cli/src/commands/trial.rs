//! What `demo` and `conform` share, whose networks last only as long as they run.

use meshmodem::config::Credentials;
use meshmodem::{Config, Key, Opener, Result, driver};

use crate::failure::Outcome;

/// Makes the opener of one modem, each time that it is to be opened.
pub type MakeOpener = Box<dyn Fn() -> Opener + Send + Sync>;

/// Emulated time runs 200 times faster, so that a scan of 15 seconds takes a moment.
#[cfg(feature = "sim")]
pub fn simulator() -> meshmodem::sim::Simulator {
    meshmodem::sim::Simulator::builder().speed(200).start()
}

/// The openers of these modems. Those with a `+sim` URL hear each other.
#[cfg(feature = "sim")]
pub fn openers(configs: &[Config]) -> Outcome<Vec<MakeOpener>> {
    let simulator = std::sync::Arc::new(simulator());
    let opener = |config: &Config| -> Outcome<MakeOpener> {
        if config.modem.transport != meshmodem::config::Transport::Sim {
            return Ok(Box::new(Opener::new));
        }
        let model = config
            .modem
            .vendor
            .parse()
            .map_err(crate::failure::Failure::usage)?;
        let (modem, simulator) = (simulator.add(model), simulator.clone());
        Ok(Box::new(move || {
            let _kept_running = &simulator;
            Opener::new().emulated(&modem)
        }))
    };
    configs.iter().map(opener).collect()
}

#[cfg(not(feature = "sim"))]
pub fn openers(configs: &[Config]) -> Outcome<Vec<MakeOpener>> {
    Ok(configs.iter().map(|_| Box::new(Opener::new) as _).collect())
}

/// A key for G3 and a password for Wi-SUN.
pub fn random_credentials() -> Result<Credentials> {
    let mut credentials = Credentials::default();
    credentials.psk = Some(Key::new(driver::random()?));
    credentials.set("password", &hex::encode(driver::random::<8>()?))?;
    Ok(credentials)
}
