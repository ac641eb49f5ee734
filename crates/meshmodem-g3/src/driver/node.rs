//! An open G3 modem, and its way into and out of a network.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use meshmodem_core::driver::{Context, Hub, Turn, optional};
use meshmodem_core::{
    Departure, Effort, Error, ErrorKind, Membership, Named, Network, PanId, Result, Scan,
    ShortAddress, State, Typed,
};
use parking_lot::Mutex;

use super::agents::Agents;
use super::chores::{Chore, Chores};
use super::counters::Floor;
use super::data::DataPath;
use super::inbox::{Recipient, Report};
use super::roster::Roster;
use super::{Backend, Profile, Restart};
use crate::address::link_local;
use crate::attributes::{MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, MAC_PAN_ID, MAC_SHORT_ADDRESS};

/// G.9903's default of macBeaconRandomizationWindowLength, in seconds.
const BEACON_WINDOW: u8 = 12;
/// How much longer than the beacon window a scan listens.
const SCAN_MARGIN: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(super) struct Node<B> {
    pub(super) backend: B,
    pub(super) profile: Profile,
    pub(super) context: Context,
    pub(super) turn: Turn,
    pub(super) floor: Floor,
    pub(super) roster: Mutex<Roster>,
    pub(super) chores: Chores,
    pub(super) data: DataPath,
    pub(super) agents: Mutex<Agents>,
    /// Whether macPanId and macShortAddress had values right after joining. Only then does losing
    /// them mean that the modem has restarted.
    pub(super) shows_membership: AtomicBool,
}

impl<B: Backend> Node<B> {
    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
    }

    pub(super) async fn read<T: Typed>(&self, attribute: Named<T>) -> Result<T> {
        self.profile.catalogue.read(&self.backend, attribute).await
    }

    pub(super) async fn write<T: Typed>(&self, attribute: Named<T>, value: T) -> Result<()> {
        self.profile
            .catalogue
            .set(&self.backend, attribute.into(), value.into())
            .await
    }

    /// Some modems restart without a word, and only a call's error shows it.
    pub(super) fn watch<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.inspect_err(|error| {
            if error.kind() == ErrorKind::ModemReset {
                self.hub().down(error.clone());
            }
        })
    }

    pub(super) async fn initialize(&self, restart: Restart) -> Result<()> {
        self.rescue_counters().await?;
        self.backend.initialize(restart).await?;
        self.data.queue.forget_routes();
        (self.context)
            .write_attributes(&self.profile.catalogue, &self.backend)
            .await
    }

    /// Restarts the stack and is then out of any network. If that fails, the modem is down.
    pub(super) async fn start_over(&self, why: Departure) -> Result<()> {
        let outcome = self.initialize(Restart::Always).await;
        self.hub().left(why);
        outcome.inspect_err(|error| self.hub().down(error.clone()))
    }

    /// What the modem needs before it enters a network.
    pub(super) async fn prepare(&self) -> Result<()> {
        self.restore_counters().await?;
        self.restore_groups().await
    }

    pub(super) async fn discover(&self, scan: &Scan) -> Result<Vec<Network>> {
        let time = match scan.time {
            Some(time) => time,
            None => self.scan_time(scan.effort).await?,
        };
        let seconds = u8::try_from(time.as_secs().max(1)).unwrap_or(u8::MAX);
        let beacons = self.backend.discover(seconds).await?;
        Ok(self.agents.lock().rank(beacons))
    }

    /// Neighbours spread their beacons over their beacon window, which is taken to be our own.
    /// `scan_time` can cut only a window that is not configured, and never for a thorough scan.
    async fn scan_time(&self, effort: Effort) -> Result<Duration> {
        let (config, attribute) = (&self.context.config, MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH);
        let configured = config
            .attributes
            .get(&attribute.attribute())
            .and_then(u8::from_value);
        let window = configured.max(optional(self.read(attribute).await)?);
        let whole = Duration::from_secs(window.unwrap_or(BEACON_WINDOW).into()) + SCAN_MARGIN;
        Ok(match (config.scan_time, effort) {
            (None, Effort::Thorough) => 2 * whole,
            (None, _) => whole,
            (Some(time), _) if configured.is_some() || effort == Effort::Thorough => {
                time.max(whole)
            }
            (Some(time), _) => time,
        })
    }

    pub(super) fn require_key(&self) -> Result<()> {
        match self.profile.setup.psk {
            Some(_) => Ok(()),
            None => self.context.config.credentials.require_psk().map(drop),
        }
    }

    pub(super) async fn join(&self, network: &Network) -> Result<Membership> {
        self.context.require_joiner()?;
        self.require_key()?;
        if self.chores.take_kick() {
            self.start_over(Departure::Kicked).await?;
        }
        match self.hub().state() {
            State::Joined(membership) if membership.pan_id == network.pan_id => {
                return Ok(membership);
            }
            _ => self.leave().await?,
        }
        if self.backend.has_joined_unasked().await? {
            self.start_over(Departure::Lost).await?;
        }
        let (mut candidates, mut agent) = (
            self.agents.lock().candidates(network).into_iter().skip(1),
            network.clone(),
        );
        let membership = loop {
            let error = match self.join_through(&agent).await {
                Ok(membership) => break membership,
                Err(error) => error,
            };
            if !may_be_the_agents_fault(&error) || self.hub().require_up().is_err() {
                return Err(self.explain_join_failure(error));
            }
            self.agents.lock().note_failure(&agent);
            agent = candidates
                .next()
                .ok_or_else(|| self.explain_join_failure(error))?;
        };
        // Until a device has discovered this route, its beacons say that it has none, and other
        // devices do not join through it. It also gives the coordinator its route back.
        if self.profile.setup.route_b.is_none()
            && let Err(error) =
                self.watch(self.backend.discover_route(ShortAddress::COORDINATOR).await)
        {
            tracing::info!("no route to the coordinator has been discovered yet: {error}");
        }
        self.hub().require_up().map(|()| membership)
    }

    async fn join_through(&self, agent: &Network) -> Result<Membership> {
        let attempt = async {
            self.prepare().await?;
            let address = self.backend.join(agent).await?;
            Ok(membership(agent.pan_id, address))
        };
        let outcome = self.enter(attempt).await;
        // Without the modem's own verdict it may have joined, or may yet.
        if outcome.as_ref().is_err_and(|error| {
            error.kind() == ErrorKind::Protocol
                || (error.kind() == ErrorKind::Timeout && error.status().is_none())
        }) {
            self.start_over(Departure::Lost).await?;
        }
        outcome
    }

    /// Gives a join that nobody answered one kind on every vendor, and adds that the key may be
    /// the cause.
    fn explain_join_failure(&self, mut error: Error) -> Error {
        if may_be_the_agents_fault(&error) && error.kind() != ErrorKind::Refused {
            error = error.with_kind(ErrorKind::NoNetwork);
        }
        let is_derived = self.profile.setup.route_b.is_some()
            && self.context.config.credentials.route_b_psk.is_none();
        match error.kind() {
            ErrorKind::NoNetwork | ErrorKind::AuthenticationFailed if is_derived => error.hint(
                "the key is derived from route_b_password by an assumed rule: if the password is right, set route_b_psk",
            ),
            ErrorKind::NoNetwork => error.hint(
                "if the network is in reach, the likely cause is a wrong key, which some coordinators answer with silence",
            ),
            _ => error,
        }
    }

    pub(super) async fn leave(&self) -> Result<()> {
        if !matches!(self.hub().state(), State::Joined(_)) {
            return Ok(());
        }
        if !self.profile.setup.coordinator
            && let Err(error) = self.backend.leave().await
        {
            tracing::warn!("the coordinator may not have heard that this device leaves: {error}");
        }
        self.hub().require_up()?;
        self.start_over(Departure::Voluntary).await
    }

    async fn has_addresses(&self) -> Result<bool> {
        Ok(self.read(MAC_PAN_ID).await? != PanId::BROADCAST
            && self.read(MAC_SHORT_ADDRESS).await? != ShortAddress::BROADCAST)
    }

    /// Runs a join or start, and finds out whether the modem's attributes show that it succeeded.
    pub(super) async fn enter(
        &self,
        attempt: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        let membership = self.hub().joining(attempt).await?;
        let shows = self.watch(self.has_addresses().await);
        // A question that was lost on the line says nothing against the attributes.
        let shows = shows.unwrap_or_else(|error| error.kind().is_transient());
        self.shows_membership.store(shows, Ordering::Relaxed);
        self.hub().require_up().map(|()| membership)
    }

    pub(super) async fn check(&self) -> Result<()> {
        // While a procedure runs, the modem may be rightly silent, and its own deadline watches it.
        let Some(_turn) = self.turn.try_take() else {
            return Ok(());
        };
        self.backend.check().await?;
        if !matches!(self.hub().state(), State::Joined(_)) {
            return Ok(());
        }
        let has_forgotten = self.shows_membership.load(Ordering::Relaxed)
            && self.has_addresses().await == Ok(false);
        if has_forgotten && !self.chores.is_kicked() {
            return Err(Error::new(
                ErrorKind::ModemReset,
                "the modem has lost its network without saying so",
            ));
        }
        self.follow_counters().await
    }
}

/// Whether the modem has reported a failure that another agent might not have.
fn may_be_the_agents_fault(error: &Error) -> bool {
    use ErrorKind::{NoNetwork, NoRoute, NotDelivered, Refused, Timeout};
    matches!(
        error.kind(),
        NoNetwork | NoRoute | NotDelivered | Refused | Timeout
    ) && error.status().is_some()
}

pub(super) fn membership(pan_id: PanId, address: ShortAddress) -> Membership {
    Membership::new(
        pan_id,
        link_local(pan_id, address),
        link_local(pan_id, ShortAddress::COORDINATOR),
    )
}

impl<B: Backend> Recipient for Node<B> {
    fn report(self: Arc<Self>, report: Report<'_>) {
        match report {
            Report::Packet {
                bytes,
                lqi,
                secured,
            } => self.receive(bytes, lqi, secured),
            Report::Kicked if !self.profile.setup.coordinator => {
                _ = self.chores.push(Chore::AfterKick)
            }
            Report::CountersMoved => _ = self.chores.push(Chore::FollowCounters),
            _ if !self.profile.setup.coordinator => {}
            Report::JoinRequested(device) => self.join_requested(device),
            Report::PeerJoined(device, address) => self.peer_joined(device, address),
            Report::PeerLeft(device) => self.peer_left(device, Departure::Voluntary),
            Report::AddressLeft(address) => {
                let holder = self.roster.lock().holder(address);
                holder
                    .into_iter()
                    .for_each(|device| self.peer_left(device, Departure::Voluntary));
            }
            Report::Kicked => {}
        }
    }
}
