//! Being the coordinator of one device.
//!
//! The dongle lets in whoever has the password, and no command tells who that is. So the driver
//! follows the events, keeps the device's address in the stored state, and ends a session that
//! [`Peers`](meshmodem_core::driver::Peers) does not allow.

use std::sync::Arc;

use meshmodem_core::driver::{DesiredNetwork, Eviction, Standing, optional, unused_pan_id};
use meshmodem_core::{
    Departure, Error, ErrorKind, Eui64, LinkQuality, Membership, PanId, Peer, Rejection, Result,
    Start, State,
};
use parking_lot::Mutex;

use super::dongle::{Dongle, Tuning};
use super::scan::Scanner;
use super::setup::{self, radio_channel};
use crate::wire::{Channel, Event, EventCode, GetInfo, Register, StartCoordinator};

/// The key in the stored state for the device that has the session.
const STORED_DEVICE: &str = "skstack_device";

#[derive(Debug)]
pub(super) struct Coordinator {
    dongle: Arc<Dongle>,
    session: Mutex<Session>,
    /// Held during an eviction, so that `kick` returns only once its own has ended.
    evicting: tokio::sync::Mutex<()>,
}

#[derive(Debug)]
struct Session {
    device: Option<Eui64>,
    /// The dongle is known to have the configured password. Until then, a join counts for nothing.
    is_serving: bool,
}

/// Starting and stopping the network.
impl Coordinator {
    pub(super) fn new(dongle: Arc<Dongle>) -> Self {
        let device =
            (dongle.context.saved).read(|stored| stored.driver.get(STORED_DEVICE)?.parse().ok());
        Self {
            dongle,
            session: Mutex::new(Session {
                device,
                is_serving: false,
            }),
            evicting: Default::default(),
        }
    }

    pub(super) async fn start(&self, start: &Start) -> Result<Membership> {
        let (dongle, context) = (&*self.dongle, &self.dongle.context);
        context.require_coordinator("start a network")?;
        setup::password(&context.config)?;
        let mut desired = DesiredNetwork::new(start, &context.config, radio_channel)?;
        match dongle.hub().state() {
            State::Joined(running) if desired.is_met_by(running) => return Ok(running),
            State::Joined(_) => self.leave().await?,
            _ => {}
        }
        desired.pan_id = (desired.pan_id).or(context.saved.read(|stored| stored.pan_id));
        desired.channel = desired.channel.or(dongle.known_channel());
        let network = dongle
            .hub()
            .joining(dongle.checked(self.adopt_or_form(desired)))
            .await?;
        context.peers.network_started();
        Ok(network)
    }

    /// A running network is taken over only for the sake of a device that may stay. That device's
    /// standing also shows that the dongle has the configured password, which cannot be read.
    async fn adopt_or_form(&self, desired: DesiredNetwork<Channel>) -> Result<Membership> {
        let (dongle, peers) = (&*self.dongle, &self.dongle.context.peers);
        let running = self.running_network().await?;
        let running =
            running.filter(|&it| desired.is_met_by(dongle.membership(it, dongle.info.eui64)));
        let device = self.session.lock().device;
        match running.zip(device) {
            Some((running, device)) => {
                peers.roll_call(&[(device, device.link_local())]);
                if matches!(
                    peers.standing(device),
                    Standing::Joined | Standing::AwaitingAdmission
                ) {
                    self.store(running).await?;
                    self.session.lock().is_serving = true;
                    dongle.adopt(running).await?;
                    return Ok(dongle.membership(running, dongle.info.eui64));
                }
            }
            None => peers.lost_all(),
        }
        self.form(desired)
            .await
            .inspect_err(|_| self.forget_session())
    }

    async fn running_network(&self) -> Result<Option<Tuning>> {
        let client = &self.dongle.client;
        if optional(client.register(Register::ANSWERS_BEACON_REQUESTS).await)? != Some(1) {
            return Ok(None);
        }
        let info = client.read(GetInfo).await?;
        Ok(Some(Tuning {
            pan_id: info.pan_id,
            channel: info.channel,
        }))
    }

    async fn form(&self, desired: DesiredNetwork<Channel>) -> Result<Membership> {
        let dongle = &*self.dongle;
        self.forget_session();
        dongle.restart().await?;
        let tuning = Tuning {
            channel: match desired.channel {
                Some(channel) => channel,
                None => Scanner(dongle).quietest_channel().await?,
            },
            // A scan finds only those who have our id, so chance must avoid the others.
            pan_id: match desired.pan_id {
                Some(pan_id) => pan_id,
                None => unused_pan_id(|id| (id != PanId::BROADCAST).then_some(id))?,
            },
        };
        self.store(tuning).await?;
        dongle.prepare(tuning).await?;
        self.session.lock().is_serving = true;
        dongle.client.request(StartCoordinator).await?;
        dongle.check().await?;
        Ok(dongle.membership(tuning, dongle.info.eui64))
    }

    async fn store(&self, tuning: Tuning) -> Result<()> {
        let place = (Some(tuning.pan_id), Some(tuning.channel.into()));
        (self.dongle.context.saved)
            .commit_if_changed(|stored| (stored.pan_id, stored.channel) = place)
            .await
    }

    /// Stops the network, also one that an earlier host has left running. Only a reset does that.
    pub(super) async fn leave(&self) -> Result<()> {
        let dongle = &*self.dongle;
        if dongle.hub().membership().is_err() && self.running_network().await?.is_none() {
            return Ok(());
        }
        self.forget_session();
        dongle.hub().left(Departure::Voluntary);
        dongle.restart().await
    }

    /// The session is about to end with the network. Its device is reported lost at the next start.
    pub(super) fn forget_session(&self) {
        let session = &mut *self.session.lock();
        session.is_serving = false;
        self.set_device(session, None);
    }
}

/// Who has the session.
impl Coordinator {
    fn set_device(&self, session: &mut Session, device: Option<Eui64>) {
        session.device = device;
        let context = &self.dongle.context;
        // A stranger is evicted at once, and must not cause a write.
        let admitted = device
            .filter(|&device| context.admission.allows(device))
            .map(|it| it.to_string());
        if context
            .saved
            .read(|stored| stored.driver.get(STORED_DEVICE) != admitted.as_ref())
        {
            context.saved.update(|stored| match admitted {
                Some(device) => stored.driver.insert(STORED_DEVICE.into(), device),
                None => stored.driver.remove(STORED_DEVICE),
            });
        }
    }

    fn end_session(&self, session: &mut Session, why: Departure) {
        if let Some(device) = session.device {
            self.set_device(session, None);
            if session.is_serving {
                self.dongle.context.peers.left(device, why);
            }
        }
    }

    fn note_authenticated(&self, session: &mut Session, device: Eui64) {
        let peers = &self.dongle.context.peers;
        if session.device != Some(device) {
            self.end_session(session, Departure::Lost);
        } else if matches!(
            peers.standing(device),
            Standing::Joined | Standing::AwaitingAdmission
        ) {
            // It has renewed its session.
            return;
        }
        if session.is_serving {
            self.set_device(session, Some(device));
            peers.joined(device, device.link_local(), None);
        }
    }

    /// Without a device there is no key, and the dongle would send nothing or send it unencrypted.
    pub(super) fn require_session(&self) -> Result<()> {
        let nobody = || {
            Error::new(
                ErrorKind::NoRoute,
                "no device has joined, so there is no key to send with",
            )
        };
        self.session.lock().device.map(drop).ok_or_else(nobody)
    }

    /// An event about the session. It runs on the port's task.
    pub(super) fn on_session_event(&self, event: &Event) {
        let (session, device) = (&mut *self.session.lock(), Eui64::from_ipv6(event.address));
        match event.code {
            EventCode::AUTHENTICATED => self.note_authenticated(session, device),
            EventCode::AUTHENTICATION_FAILED if session.device != Some(device) => {
                (self.dongle.context.peers).refused(device, Rejection::AuthenticationFailed);
            }
            EventCode::TERMINATION_REQUESTED => self.end_session(session, Departure::Voluntary),
            _ => self.end_session(session, Departure::Lost),
        }
    }

    /// Whether a datagram from this device may reach the application. An encrypted one shows who has
    /// the session, which makes up for an event that was lost or never printed.
    pub(super) fn accepts(&self, device: Eui64, secured: bool, link: Option<LinkQuality>) -> bool {
        let (context, session) = (&self.dongle.context, &mut *self.session.lock());
        let is_news = session
            .device
            .is_none_or(|known| known != device && context.admission.allows(device));
        if secured && is_news {
            self.note_authenticated(session, device);
        }
        context.peers.accepts(device, link)
    }
}

/// Admission.
impl Coordinator {
    pub(super) async fn admit(&self, peer: Peer) -> Result<()> {
        let context = &self.dongle.context;
        context.require_coordinator("admit devices")?;
        setup::require_network_password(&context.config, &peer)?;
        context.peers.admit(peer).await
    }

    pub(super) async fn kick(&self, device: Eui64) -> Result<()> {
        let context = &self.dongle.context;
        context.require_coordinator("kick devices")?;
        let stored = context.peers.kick(device).await;
        self.carry_out_evictions().await;
        stored
    }

    /// Carries out each eviction when it is owed. It never returns.
    pub(super) async fn keep_evicting(self: Arc<Self>) {
        loop {
            self.dongle.context.peers.wait_for_eviction().await;
            self.carry_out_evictions().await;
        }
    }

    async fn carry_out_evictions(&self) {
        let (_evicting, peers) = (self.evicting.lock().await, &self.dongle.context.peers);
        while let Some(eviction) = peers.take_eviction(None) {
            peers.evicted(eviction, self.evict(eviction).await);
        }
    }

    /// `SKTERM` names nobody, so it is sent only while this device has the session.
    async fn evict(&self, eviction: Eviction) -> Result<()> {
        if self.session.lock().device != Some(eviction.eui64) {
            return Ok(());
        }
        self.dongle.client.terminate().await
    }
}
