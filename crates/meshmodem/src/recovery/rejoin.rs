//! Getting back into the network that the modem was in.

use std::collections::HashMap;
use std::time::Duration;

use meshmodem_core::driver::is_retryable_join;
use meshmodem_core::{
    Departure, Effort, Error, ErrorKind, Eui64, Event, LinkQuality, Membership, MeshModem, Network,
    PanId, Result, Role, Scan, Start, State,
};
use tokio::time::{Instant, sleep};

use super::backoff::Backoff;
use super::driver_slot::DriverSlot;

/// For how long another network that has refused us is not asked again.
const NEIGHBOUR_PAUSE: Duration = Duration::from_secs(600);

/// The membership that was last achieved.
#[derive(Clone, Debug)]
pub(super) struct DesiredNetwork {
    pub(super) membership: Membership,
    /// The network that the application named in `join`. No other will do then.
    pub(super) chosen: Option<Network>,
}

impl DesiredNetwork {
    /// A smart meter's network on the radio. Its channel and address are all that a join needs.
    fn remembered_meter(&self) -> Option<Network> {
        let mut network = Network::new(self.membership.pan_id, LinkQuality::from_percent(0));
        network.channel = Some(self.membership.channel?);
        network.eui64 = Some(Eui64::from_ipv6(self.membership.coordinator));
        Some(network)
    }
}

/// How far rejoining has escalated. It outlasts drivers, so a reset does not hasten retries.
#[derive(Debug)]
pub(super) struct Rejoiner {
    failures: u32,
    /// Our own network has refused the last attempt.
    was_refused: bool,
    /// When each other network last refused us.
    refusing_neighbours: HashMap<PanId, Instant>,
    pause: Backoff,
    /// Meters lock out a key that is tried too often, and a kicked device is not wanted.
    long_pause: Backoff,
}

impl Rejoiner {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            failures: 0,
            was_refused: false,
            refusing_neighbours: HashMap::new(),
            pause: Backoff::new(Duration::from_millis(500), Duration::from_secs(60), seed),
            long_pause: Backoff::new(Duration::from_secs(120), Duration::from_secs(1800), seed),
        }
    }

    pub(super) fn note_success(&mut self) {
        (self.failures, self.was_refused) = (0, false);
    }

    /// Pauses, and then makes one attempt unless the modem has joined or gone down meanwhile.
    pub(super) async fn attempt(&mut self, slot: &DriverSlot, desired: &DesiredNetwork) {
        let hub = slot.hub();
        // Being put out of a network, or failing to enter one, can restart the stack.
        if (hub.departure().is_some() || self.failures > 0)
            && let Err(error) = slot.settings.replay(&*slot.current()).await
        {
            tracing::info!("settings are missing until the next attempt to join: {error}");
        }
        let is_unwanted =
            self.was_refused || (self.failures == 0 && hub.departure() == Some(Departure::Kicked));
        tokio::select! {
            biased;
            _ = hub.wait_for(|state| *state != State::Idle) => return,
            () = sleep(self.backoff(is_unwanted).next()) => {}
        }
        let outcome = hub.explain(self.rejoin(slot, desired).await);
        self.backoff(is_unwanted).note_attempt();
        if let Err(error) = outcome {
            self.failures = self.failures.wrapping_add(1);
            self.was_refused = error.kind() == ErrorKind::AuthenticationFailed;
            hub.emit(Event::RejoinFailed(error));
        }
    }

    fn backoff(&mut self, is_unwanted: bool) -> &mut Backoff {
        if is_unwanted {
            &mut self.long_pause
        } else {
            &mut self.pause
        }
    }

    /// Attempts come in rounds of five. The first two make a quick scan, or none if the network is
    /// known. The next two scan for longer, and the last resets the modem first.
    async fn rejoin(&mut self, slot: &DriverSlot, desired: &DesiredNetwork) -> Result<Membership> {
        let (modem, step) = (slot.serving().await?, self.failures % 5);
        if step == 4 {
            modem.reset().await?;
        }
        let effort = match step {
            0 | 1 => Effort::Quick,
            3 => Effort::Thorough,
            _ => Effort::Normal,
        };
        let meter = (desired.remembered_meter()).filter(|_| step == 0 && slot.is_route_b());
        let attempt = async {
            match desired.chosen.as_ref().or(meter.as_ref()) {
                _ if modem.info().role == Role::Coordinator => {
                    let mut start = Start::with_pan_id(desired.membership.pan_id);
                    start.channel = desired.membership.channel;
                    modem.start_network(start).await
                }
                Some(network) if effort == Effort::Quick => modem.join(network).await,
                _ => self.scan_and_join(&*modem, desired, effort).await,
            }
        };
        slot.enter(&*modem, attempt).await
    }

    /// Tries our own network first. Once the quick attempts have failed, a device that was not told
    /// which network to join tries the others too. The error is always about our own.
    async fn scan_and_join(
        &mut self,
        modem: &dyn MeshModem,
        desired: &DesiredNetwork,
        effort: Effort,
    ) -> Result<Membership> {
        let pan_id = desired.membership.pan_id;
        let may_move =
            desired.chosen.is_none() && modem.info().pan_id.is_none() && effort != Effort::Quick;
        self.refusing_neighbours
            .retain(|_, at| at.elapsed() < NEIGHBOUR_PAUSE);
        let mut found = modem.discover(Scan::new(effort)).await?;
        found.retain(|each| {
            each.pan_id == pan_id
                || (may_move && !self.refusing_neighbours.contains_key(&each.pan_id))
        });
        found.sort_by_key(|each| each.pan_id != pan_id);

        let mut failure = Error::new(
            ErrorKind::NoNetwork,
            format!("PAN {pan_id} was not found: check that its coordinator is running"),
        );
        for network in found {
            let error = match modem.join(&network).await {
                Ok(membership) => return Ok(membership),
                Err(error) => error,
            };
            let is_refusal = error.kind() == ErrorKind::AuthenticationFailed;
            if !is_refusal && !is_retryable_join(&error) {
                return Err(error);
            }
            if network.pan_id == pan_id {
                failure = error;
            } else if is_refusal {
                tracing::info!(
                    "PAN {} does not let this device in: {error}",
                    network.pan_id
                );
                self.refusing_neighbours
                    .insert(network.pan_id, Instant::now());
            }
        }
        Err(failure)
    }
}
