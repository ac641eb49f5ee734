//! An open G3 modem, and its way into and out of a network.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use meshmodem_core::driver::{Context, Hub, Turn};
use meshmodem_core::{
    Departure, Effort, Error, ErrorKind, Membership, Named, Network, PanId, Result, Scan,
    ShortAddress, State, Typed,
};
use parking_lot::Mutex;

use super::chores::{Chore, Chores};
use super::counters::Floor;
use super::data::DataPath;
use super::inbox::{Recipient, Report};
use super::roster::Roster;
use super::{Backend, Profile, Restart};
use crate::address::link_local;
use crate::attributes::{MAC_PAN_ID, MAC_SHORT_ADDRESS};

/// A beacon can come 12 seconds after its request (macBeaconRandomizationWindowLength).
const SCAN_TIME: Duration = Duration::from_secs(15);
/// Below this a link is too weak to prefer, whatever the route behind it costs.
const USABLE_LQI: u8 = 53;
/// The route cost of an agent that has no route to its coordinator.
const NO_ROUTE: u16 = 0x7fff;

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
        self.backend.initialize(restart).await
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
        let time = scan
            .time
            .or(self.context.config.scan_time)
            .unwrap_or(match scan.effort {
                Effort::Thorough => 2 * SCAN_TIME,
                _ => SCAN_TIME,
            });
        let seconds = u8::try_from(time.as_secs().max(1)).unwrap_or(u8::MAX);
        let mut found = self.backend.discover(seconds).await?;
        found.sort_by_key(|network| {
            let (lqi, cost) = (
                network.link.lqi.map_or(0, |lqi| lqi.0),
                network.route_cost.unwrap_or(0),
            );
            let is_relay = network.agent != Some(ShortAddress::COORDINATOR);
            (
                cost >= NO_ROUTE,
                lqi < USABLE_LQI,
                cost,
                is_relay && network.route_cost.is_none(),
                Reverse(lqi),
            )
        });
        let mut seen = HashSet::new();
        found.retain(|network| seen.insert(network.pan_id));
        Ok(found)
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
        let attempt = async {
            self.prepare().await?;
            let address = self.backend.join(network).await?;
            Ok(membership(network.pan_id, address))
        };
        let outcome = self.enter(attempt).await;
        // Without the modem's own verdict it may have joined, or may yet.
        if outcome
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Timeout && error.status().is_none())
        {
            self.start_over(Departure::Lost).await?;
        }
        outcome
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
        let shows = shows.unwrap_or_else(|error| error.kind().is_passing());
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
