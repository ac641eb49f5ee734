//! An open modem and its sockets, with the steps that scenarios share.

use std::fmt;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{
    Capabilities, Datagram, Departure, ErrorKind, Eui64, Event, Events, Membership, MeshModem,
    Network, PanId, Peer, Scan, State, UdpSocket,
};
use tokio::sync::Mutex;
use tokio::time::timeout;

use crate::Seat;
use crate::check::{
    ARRIVAL_LIMIT, Assertions, EarlyExit, QUIET_TIME, RECOVERY_LIMIT, StepResult, within,
};

/// 6LoWPAN compresses these two ports, and no modem reserves them.
pub(crate) const PORT: u16 = 61616;
pub(crate) const OTHER_PORT: u16 = 61617;

/// An open modem, with its events since it was opened.
#[derive(Clone)]
pub(crate) struct Endpoint {
    pub(crate) seat: Seat,
    pub(crate) modem: Arc<dyn MeshModem>,
    events: Arc<Mutex<Events>>,
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.seat.fmt(f)
    }
}

impl Assertions for Endpoint {}

impl Endpoint {
    pub(crate) fn new(seat: Seat, modem: Arc<dyn MeshModem>) -> Self {
        Self {
            seat,
            events: Arc::new(Mutex::new(modem.events())),
            modem,
        }
    }

    pub(crate) fn eui64(&self) -> Eui64 {
        self.modem.info().eui64
    }

    pub(crate) fn claims(&self, capability: Capabilities) -> bool {
        self.modem.info().capabilities.contains(capability)
    }

    pub(crate) fn has_state(&self, when: &str, state: State) -> StepResult {
        self.equal(&format!("state {when}"), state, self.modem.state())
    }

    pub(crate) fn membership(&self) -> StepResult<Membership> {
        match self.modem.state() {
            State::Joined(membership) => Ok(membership),
            state => Err(EarlyExit::mismatch(
                self.step("state"),
                "Joined",
                format_args!("{state:?}"),
            )),
        }
    }

    pub(crate) fn address(&self) -> StepResult<Ipv6Addr> {
        Ok(self.membership()?.address)
    }

    pub(crate) async fn connect(&self) -> StepResult<Membership> {
        let membership = self.succeeds("connect", self.modem.connect()).await?;
        self.has_state("after connect", State::Joined(membership))?;
        Ok(membership)
    }

    /// Connects, and waits for the coordinator's `PeerJoined`.
    pub(crate) async fn connect_to(&self, coordinator: &Self) -> StepResult<Membership> {
        let membership = self.connect().await?;
        coordinator.sees_join(self).await?;
        Ok(membership)
    }

    pub(crate) async fn scan(&self) -> StepResult<Vec<Network>> {
        self.succeeds("scan", self.modem.discover(Scan::default()))
            .await
    }

    /// The network with this id, which a scan must have listed once.
    pub(crate) fn pick(&self, found: &[Network], pan_id: PanId) -> StepResult<Network> {
        let mut matching = found.iter().filter(|network| network.pan_id == pan_id);
        match (matching.next(), matching.next()) {
            (Some(network), None) => Ok(network.clone()),
            _ => Err(EarlyExit::mismatch(
                self.step("scan"),
                format_args!("PAN {pan_id} once"),
                format_args!("{found:?}"),
            )),
        }
    }

    pub(crate) async fn leave(&self) -> StepResult {
        self.succeeds("leave", self.modem.leave()).await?;
        self.has_state("after leave", State::Idle)
    }

    pub(crate) async fn reset(&self) -> StepResult {
        self.succeeds("reset", self.modem.reset()).await?;
        self.has_state("after reset", State::Idle)
    }

    pub(crate) async fn close(&self) -> StepResult {
        self.succeeds("close", self.modem.close()).await?;
        self.has_state("after close", State::Down)
    }

    pub(crate) async fn admit(&self, peer: Peer) -> StepResult {
        self.succeeds("admit", self.modem.admit(peer)).await
    }

    /// Kicks a device that has joined, and waits until both modems have reported that.
    pub(crate) async fn kick(&self, device: &Self) -> StepResult {
        self.succeeds("kick", self.modem.kick(device.eui64()))
            .await?;
        self.evicts(device).await
    }

    /// Both modems must report that this coordinator has removed the device.
    pub(crate) async fn evicts(&self, device: &Self) -> StepResult {
        self.sees(Event::PeerLeft(device.eui64(), Departure::Kicked))
            .await?;
        device.sees(Event::Left(Departure::Kicked)).await?;
        device.has_state("after a kick", State::Idle)
    }

    /// Skips the scenario unless the modem claims the capability.
    pub(crate) fn needs(&self, capability: Capabilities) -> StepResult {
        require(self.claims(capability), capability)
    }

    /// Changes the group key, which must reach every peer.
    pub(crate) async fn rekey(&self) -> StepResult {
        let missed = self.succeeds("rekey", self.modem.rekey()).await?;
        self.equal("peers that rekey missed", Vec::new(), missed)
    }

    pub(crate) async fn has_peers(&self, devices: &[&Self]) -> StepResult {
        let peers = self.succeeds("peers", self.modem.peers()).await?;
        let seen = peers.iter().map(|peer| (peer.eui64, peer.address));
        let expected = devices
            .iter()
            .map(|each| Ok((each.eui64(), each.address()?)));
        let expected: Vec<_> = expected.collect::<StepResult<_>>()?;
        self.equal("peers", expected, seen.collect())
    }

    /// Waits for an event, passing over others.
    pub(crate) async fn sees_matching(
        &self,
        expected: &str,
        wanted: impl Fn(&Event) -> bool,
    ) -> StepResult {
        self.sees_within(ARRIVAL_LIMIT, expected, wanted).await
    }

    pub(crate) async fn sees_within(
        &self,
        limit: Duration,
        expected: &str,
        wanted: impl Fn(&Event) -> bool,
    ) -> StepResult {
        let (mut events, mut others) = (self.events.lock().await, Vec::new());
        let search = async {
            while let Some(event) = events.recv().await {
                if wanted(&event) {
                    return true;
                }
                others.extend((!matches!(event, Event::Vendor(_))).then_some(event));
            }
            false
        };
        let found = timeout(limit, search).await == Ok(true);
        let expected = format!("{expected} within {limit:?}");
        self.holds("events", &expected, found, &others)
    }

    pub(crate) async fn sees(&self, event: Event) -> StepResult {
        self.sees_matching(&format!("{event:?}"), |seen| *seen == event)
            .await
    }

    pub(crate) async fn sees_join(&self, device: &Self) -> StepResult {
        let (eui64, address) = (device.eui64(), device.address()?);
        let joined = |event: &Event| matches!(event, Event::PeerJoined(peer) if (peer.eui64, peer.address) == (eui64, address));
        self.sees_matching(&format!("PeerJoined of {eui64} as {address}"), joined)
            .await
    }

    /// Waits until recovery has brought the modem back into this network.
    pub(crate) async fn rejoins(&self, pan_id: PanId) -> StepResult {
        let is_joined = |event: &Event| matches!(event, Event::Joined(_));
        self.sees_within(RECOVERY_LIMIT, "Joined", is_joined)
            .await?;
        self.equal("PAN id after recovery", pan_id, self.membership()?.pan_id)
    }

    pub(crate) async fn sees_link_down(&self, limit: Duration) -> StepResult {
        let is_down = |event: &Event| matches!(event, Event::LinkDown(_));
        self.sees_within(limit, "LinkDown", is_down).await
    }

    /// The device must still be in its network, and must not have left it since its last event was read.
    pub(crate) async fn has_stayed(&self, membership: Membership) -> StepResult {
        let events = self.recent_events().await;
        let has_left = events.iter().any(|event| matches!(event, Event::Left(_)));
        self.holds("events", "no Left", !has_left, &events)?;
        self.has_state("in the end", State::Joined(membership))
    }

    /// A scan must not list this network.
    pub(crate) async fn does_not_find(&self, pan_id: PanId) -> StepResult {
        let found = self.scan().await?;
        let is_gone = found.iter().all(|each| each.pan_id != pan_id);
        self.holds("scan", "the stopped network to be gone", is_gone, &found)
    }

    /// The unread events, and those of the next few seconds, without the vendor's own.
    pub(crate) async fn recent_events(&self) -> Vec<Event> {
        let mut recent = drain(&mut *self.events.lock().await).await;
        recent.retain(|event| !matches!(event, Event::Vendor(_)));
        recent
    }

    pub(crate) async fn bind(&self, port: u16) -> StepResult<Socket> {
        let socket = self.succeeds("bind", self.modem.bind(port)).await?;
        Ok(Socket {
            endpoint: self.clone(),
            socket,
        })
    }

    /// Whether the modem claims the capability. If it does not, `call` must be unsupported.
    pub(crate) async fn offers<T>(
        &self,
        capability: Capabilities,
        call: impl Future<Output = meshmodem_core::Result<T>>,
    ) -> StepResult<bool> {
        if !self.claims(capability) {
            let what = format!("a call that needs {}, unclaimed", name(capability));
            self.fails_with(&what, &[ErrorKind::Unsupported], call)
                .await?;
        }
        Ok(self.claims(capability))
    }
}

/// Skips the scenario unless a modem has offered the capability.
pub(crate) fn require(offered: bool, capability: Capabilities) -> StepResult {
    let skip = || EarlyExit::Skipped(format!("{} is not claimed", name(capability)));
    offered.then_some(()).ok_or_else(skip)
}

fn name(capability: Capabilities) -> String {
    capability.iter_names().map(|(name, _)| name).collect()
}

/// Collects the events that a subscriber gets within a few seconds.
pub(crate) async fn drain(events: &mut Events) -> Vec<Event> {
    let mut seen = Vec::new();
    let collect = async {
        while let Some(event) = events.recv().await {
            seen.push(event);
        }
    };
    _ = timeout(QUIET_TIME, collect).await;
    seen
}

/// A bound socket.
pub(crate) struct Socket {
    pub(crate) endpoint: Endpoint,
    pub(crate) socket: UdpSocket,
}

impl Socket {
    pub(crate) fn address(&self) -> StepResult<SocketAddrV6> {
        Ok(self.at(self.endpoint.address()?))
    }

    /// This port at another address, such as a group's.
    pub(crate) fn at(&self, address: Ipv6Addr) -> SocketAddrV6 {
        SocketAddrV6::new(address, self.socket.port(), 0, 0)
    }

    pub(crate) async fn send(&self, payload: &[u8], to: SocketAddrV6) -> StepResult {
        let what = format!("sending {} bytes to {to}", payload.len());
        let sent = self
            .endpoint
            .succeeds(&what, self.socket.send_to(payload, to));
        sent.await.map(drop)
    }

    /// Sends as a device that is being removed, for which the call may fail in any way.
    pub(crate) async fn try_send(&self, payload: &[u8], to: SocketAddrV6) -> StepResult {
        let send = self.socket.send_to(payload, to);
        self.endpoint.completes("send", send).await.map(drop)
    }

    pub(crate) async fn receive(&self) -> StepResult<Datagram> {
        let next = self.endpoint.succeeds("receive", self.socket.recv_from());
        within(ARRIVAL_LIMIT, &self.endpoint.step("a datagram"), next).await?
    }

    /// The next datagram must be this one.
    pub(crate) async fn gets(
        &self,
        payload: &[u8],
        from: SocketAddrV6,
        to: SocketAddrV6,
    ) -> StepResult {
        let (endpoint, datagram) = (&self.endpoint, self.receive().await?);
        endpoint.equal("datagram's length", payload.len(), datagram.payload.len())?;
        let pairs = payload.iter().zip(&datagram.payload).enumerate();
        for (at, (sent, received)) in pairs.filter(|(_, (sent, received))| sent != received) {
            endpoint.equal(&format!("datagram's byte {at}"), sent, received)?;
        }
        endpoint.equal("datagram's source", from, datagram.from)?;
        endpoint.equal("datagram's destination", to, datagram.to)?;
        endpoint.equal("datagrams missed", 0, datagram.missed)
    }

    pub(crate) async fn gets_nothing(&self, when: &str) -> StepResult {
        let seen = timeout(QUIET_TIME, self.socket.recv_from()).await.ok();
        self.endpoint
            .holds(when, "no datagram", seen.is_none(), &seen)
    }

    /// Sends the payload to `to`. It must be the next datagram that `receiver` gets.
    pub(crate) async fn reaches_at(
        &self,
        receiver: &Self,
        to: SocketAddrV6,
        payload: &[u8],
    ) -> StepResult {
        self.send(payload, to).await?;
        receiver.gets(payload, self.address()?, to).await
    }

    pub(crate) async fn reaches(&self, receiver: &Self, payload: &[u8]) -> StepResult {
        self.reaches_at(receiver, receiver.address()?, payload)
            .await
    }

    /// Sends the payload there and back.
    pub(crate) async fn exchange(&self, other: &Self, payload: &[u8]) -> StepResult {
        self.reaches(other, payload).await?;
        other.reaches(self, payload).await
    }
}
