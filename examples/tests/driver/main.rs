//! A driver for an imaginary vendor, from the public interface alone, and its conformance run.
#![cfg(test)]

mod driver;
mod medium;
mod modem;
mod parts;

use std::sync::Arc;

use meshmodem::link::Port;
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Eui64, MeshModem, Opener, Result, async_trait};
use meshmodem_conformance::{Outcome, Rig, Seat, scenarios};

use crate::driver::Acme;
use crate::medium::Medium;

#[derive(Default)]
struct Imaginary(Medium);

#[async_trait]
impl Rig for Imaginary {
    fn modems(&self) -> usize {
        4
    }

    fn config(&self, seat: Seat) -> Result<Config> {
        let mut config = Config::new("acme:unused")?;
        config.eui64 = Some(Eui64::from(seat.index() as u64 + 1));
        config.credentials.set("psk", &"5a".repeat(16))?;
        Ok(config)
    }

    async fn open(
        &self,
        _: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>> {
        let port = || async { Ok(Port::new("unused", tokio::io::empty())) };
        let opener = Opener::new().driver(Acme(self.0.clone())).port(port);
        opener.store(store).open(config).await
    }
}

#[tokio::test(start_paused = true)]
async fn it_conforms() {
    let rig = Imaginary::default();
    let mut skipped = Vec::new();
    for scenario in scenarios() {
        match scenario.run(&rig).await {
            Outcome::Passed => {}
            // This rig causes no faults.
            Outcome::Skipped(why) if why.starts_with("it needs a rig") => {}
            Outcome::Skipped(_) => skipped.push(scenario.name()),
            outcome => panic!("{} {outcome}", scenario.name()),
        }
    }
    let unclaimed = [
        "raw-ipv6",
        "path-discovery",
        "energy-scan",
        "rekey",
        "multicast-groups",
        "key-per-peer",
        "admit-any",
        "changed-peer-key",
        "rekey-without-devices",
        "keepalive-to-raw-socket",
    ];
    assert_eq!(skipped, unclaimed);
}
