//! The open modem: its attributes, and whether it still is as the host left it.

use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::driver::{Context, Hub, Peers, Turn};
use meshmodem_core::{
    Capabilities, Error, ErrorKind, Membership, Named, PanId, Result, ShortAddress, State, Typed,
};

use super::{Backend, Profile};
use crate::attributes::{MAC_PAN_ID, MAC_SHORT_ADDRESS};

#[derive(Debug)]
pub(super) struct Stack<B> {
    pub(super) backend: B,
    pub(super) profile: Profile,
    pub(super) context: Context,
    pub(super) turn: Turn,
    /// The modem has reported a kick, and the application has not heard yet.
    pub(super) is_kicked: AtomicBool,
    /// The procedure that has the turn is a rekeying, during which the modem must still answer.
    pub(super) is_rekeying: AtomicBool,
    /// Whether macPanId and macShortAddress had values right after joining. Only then does losing
    /// them mean that the modem has restarted.
    shows_membership: AtomicBool,
}

impl<B: Backend> Stack<B> {
    pub(super) fn new(backend: B, profile: Profile, context: Context) -> Self {
        Self {
            backend,
            profile,
            context,
            turn: Turn::default(),
            is_kicked: AtomicBool::new(false),
            is_rekeying: AtomicBool::new(false),
            shows_membership: AtomicBool::new(false),
        }
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
    }

    pub(super) fn peers(&self) -> &Peers {
        &self.context.peers
    }

    pub(super) fn has(&self, capability: Capabilities) -> bool {
        self.profile.info.capabilities.contains(capability)
    }

    pub(super) fn is_joined(&self) -> bool {
        matches!(self.hub().state(), State::Joined(_))
    }

    pub(super) fn require_key(&self) -> Result<()> {
        match self.profile.setup.psk {
            Some(_) => Ok(()),
            None => self.context.config.credentials.require_psk().map(drop),
        }
    }

    pub(super) async fn read<T: Typed>(&self, attribute: Named<T>) -> Result<T> {
        self.profile.catalogue.read(&self.backend, attribute).await
    }

    pub(super) async fn write<T: Typed>(&self, attribute: Named<T>, value: T) -> Result<()> {
        (self.profile.catalogue)
            .set(&self.backend, attribute.into(), value.into())
            .await
    }

    /// Some modems restart without a word, and only a call's error shows it. The hub then goes down.
    pub(super) fn report_reset<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.inspect_err(|error| {
            if error.kind() == ErrorKind::ModemReset {
                self.hub().down(error.clone());
            }
        })
    }

    /// Runs a join or start, and finds out whether the modem's attributes show that it succeeded.
    pub(super) async fn enter(
        &self,
        attempt: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        let membership = self.hub().joining(attempt).await?;
        if self.profile.setup.coordinator {
            self.peers().network_started();
        }
        let shows = self.report_reset(self.has_addresses().await);
        // A question that was lost on the line says nothing against the attributes.
        let shows = shows.unwrap_or_else(|error| error.kind().is_transient());
        self.shows_membership.store(shows, Ordering::Relaxed);
        self.hub().require_up().map(|()| membership)
    }

    async fn has_addresses(&self) -> Result<bool> {
        Ok(self.read(MAC_PAN_ID).await? != PanId::BROADCAST
            && self.read(MAC_SHORT_ADDRESS).await? != ShortAddress::BROADCAST)
    }

    /// Asks whether the modem is alive and still in its network. Says whether it was found in one.
    pub(super) async fn check(&self) -> Result<bool> {
        // A modem may be silent while it restarts, scans or joins, and that call has its own deadline.
        let turn = self.turn.try_take();
        if turn.is_none() && !self.is_rekeying.load(Ordering::Relaxed) {
            return Ok(false);
        }
        self.backend.check().await?;
        if turn.is_none() || !self.is_joined() {
            return Ok(false);
        }
        let has_forgotten = self.shows_membership.load(Ordering::Relaxed)
            && self.has_addresses().await == Ok(false);
        if has_forgotten && !self.is_kicked.load(Ordering::Relaxed) {
            return Err(Error::new(
                ErrorKind::ModemReset,
                "the modem has lost its network without saying so",
            ));
        }
        Ok(true)
    }
}
