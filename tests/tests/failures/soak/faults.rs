//! What goes wrong in the soak, and when.

use std::time::Duration;

use fastrand::Rng;
use meshmodem::sim::{self, Fault, FaultRate};
use meshmodem_tests::{Pair, soon};
use tokio::time::{Instant, sleep, sleep_until};

use crate::support::{MINUTE, SECOND};

#[derive(Clone, Copy, Debug)]
enum Mishap {
    Fault(Fault),
    Unplugged,
    PowerCut,
    /// A CPX3 in its fatal state, until something resets it.
    Fatal,
}

pub struct Saboteur {
    modems: [sim::Modem; 2],
    rng: Rng,
    /// Every mishap for each modem, dealt out before any comes again.
    deck: Vec<(usize, Mishap)>,
}

impl Saboteur {
    pub fn new(pair: &Pair, seed: u64) -> Self {
        Self {
            modems: [&pair.coordinator, &pair.device].map(|node| node.station.sim.clone()),
            rng: Rng::with_seed(seed),
            deck: Vec::new(),
        }
    }

    fn deal(&mut self) -> (usize, Mishap) {
        if self.deck.is_empty() {
            let named = FaultRate::names().map(|name| name.parse::<FaultRate>().unwrap().fault());
            let faults = named.chain([Fault::LateReply(20 * SECOND), Fault::Silence(3 * MINUTE)]);
            let all = faults.map(Mishap::Fault).chain([
                Mishap::Unplugged,
                Mishap::PowerCut,
                Mishap::Fatal,
            ]);
            self.deck
                .extend(all.flat_map(|mishap| [(0, mishap), (1, mishap)]));
            self.rng.shuffle(&mut self.deck);
        }
        self.deck.pop().unwrap()
    }

    /// Spreads `count` mishaps over `span`. A third follow the one before at once, to hit its recovery.
    pub async fn strike(&mut self, count: u32, span: Duration) {
        let start = Instant::now();
        for number in 0..count {
            if self.rng.u8(..3) > 0 {
                sleep_until(start + span / count * number).await;
            }
            sleep(Duration::from_millis(self.rng.u64(..10_000))).await;
            let (victim, mishap) = self.deal();
            let (modem, outage) = (&self.modems[victim], self.rng.u32(1..120) * SECOND);
            tracing::info!("{modem:?}: {mishap:?}");
            match mishap {
                Mishap::Fault(fault) => modem.fault_after(self.rng.u64(..12), fault),
                Mishap::Unplugged => {
                    modem.unplug();
                    sleep(outage).await;
                    modem.plug();
                }
                Mishap::Fatal => {
                    // Earlier faults have their turn first, so that none takes its request away.
                    sleep(3 * MINUTE).await;
                    modem.clear_faults();
                    let before = modem.stats().requests;
                    modem.fault(Fault::Fatal);
                    // It strikes at the next request, which must not come after the reset.
                    soon(async {
                        while modem.stats().requests == before {
                            sleep(SECOND).await;
                        }
                    })
                    .await;
                    sleep(outage).await;
                    modem.reset();
                }
                Mishap::PowerCut => {
                    modem.power_off();
                    sleep(outage).await;
                    modem.power_on();
                }
            }
        }
        sleep_until(start + span).await;
    }

    pub fn reset_both(&self) {
        self.modems.iter().for_each(sim::Modem::reset);
    }

    /// Lets the last faults strike and the last strangers go.
    pub async fn relent(&self) {
        sleep(10 * MINUTE).await;
        self.modems.iter().for_each(sim::Modem::clear_faults);
        sleep(10 * MINUTE).await;
    }
}
