//! Where a driver puts what the application sees.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{broadcast, watch};

use super::sockets::{Attachment, Limits, Sockets};
use super::{Carrier, DropReason, Tally};
use crate::queue::Queue;
use crate::socket::check_size;
use crate::{
    Capabilities, Datagram, Delivery, Departure, Error, ErrorKind, Event, Events, Info, Membership,
    Ping, RawSocket, Result, State, UdpSocket,
};

/// One modem's state, events, sockets and counters. Clones share them.
///
/// Each change of state and its event happen as one step, so they cannot disagree. Once the
/// hub is down, only [`Hub::attach`] brings it up: a procedure that ends late changes nothing.
///
/// The hub reports the events about this modem, and counts datagrams that are sent, delivered or
/// unbound. [`Peers`](super::Peers) reports those about peers. The driver reports what it drops itself to [`Tally::drop_packet`].
#[derive(Clone, Debug)]
pub struct Hub(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    status: Mutex<Status>,
    state: watch::Sender<State>,
    sockets: Mutex<Sockets>,
    tally: Tally,
}

#[derive(Debug)]
struct Status {
    /// Gone once closed.
    events: Option<broadcast::Sender<Event>>,
    /// Why the state is down.
    outage: Error,
    departure: Option<Departure>,
    /// `LinkDown` has been reported, and `LinkUp` has not.
    link_down: bool,
}

impl Status {
    fn emit(&self, event: Event) {
        if !matches!(event, Event::Vendor(_)) {
            tracing::info!(target: "meshmodem::event", "{event}");
        }
        if let Some(events) = &self.events {
            // An error means only that nobody subscribes.
            _ = events.send(event);
        }
    }
}

impl Hub {
    pub(super) fn new() -> Self {
        Self(Arc::new(Inner {
            status: Mutex::new(Status {
                events: Some(broadcast::Sender::new(Events::CAPACITY)),
                outage: Error::new(ErrorKind::LinkDown, "the modem is not open yet"),
                departure: None,
                link_down: false,
            }),
            state: watch::Sender::new(State::Down),
            sockets: Mutex::default(),
            tally: Tally::default(),
        }))
    }

    /// The state.
    pub fn state(&self) -> State {
        *self.0.state.borrow()
    }

    /// Waits for a state that `wanted` accepts, which may be the present one.
    pub async fn wait_for(&self, wanted: impl FnMut(&State) -> bool) -> State {
        let mut states = self.0.state.subscribe();
        states
            .wait_for(wanted)
            .await
            .map_or(State::Down, |state| *state)
    }

    /// Runs a procedure, but fails as soon as the state is one that `ends_it` accepts.
    pub async fn run_until<T>(
        &self,
        ends_it: impl Fn(State) -> bool,
        procedure: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            outcome = procedure => outcome,
            _ = self.wait_for(|state| ends_it(*state)) => {
                self.require_up()?;
                Err(Error::new(ErrorKind::NotJoined, "the network has stopped"))
            }
        }
    }

    /// Refuses a ping that the modem cannot send, and otherwise returns its membership.
    pub fn check_ping(&self, ping: &Ping) -> Result<Membership> {
        if ping.size == 0 || ping.to.is_unspecified() {
            return Err(Error::argument(
                "a ping needs an address, and a size of 1 at least",
            ));
        }
        check_size("ping", ping.size, self.carrier()?.1.max_payload)?;
        self.membership()
    }

    /// Waits for the reply to a ping that has been sent, unless the modem goes down first.
    pub async fn await_pong<T, E>(
        &self,
        ping: &Ping,
        reply: impl Future<Output = Result<T, E>>,
    ) -> Result<T> {
        let before = self.tally().read();
        tokio::select! {
            biased;
            reply = tokio::time::timeout(ping.timeout, reply) => {
                if let Ok(Ok(reply)) = reply {
                    return Ok(reply);
                }
            }
            _ = self.wait_for(|state| *state == State::Down) => {}
        }
        self.require_up()?;
        let silence = Error::new(
            ErrorKind::Timeout,
            format!("{} did not answer the ping", ping.to),
        );
        Err(self.tally().read().mention_drops(before, silence))
    }

    /// Fails with the reason while the modem is down. An application's handle checks this before
    /// each call.
    pub fn require_up(&self) -> Result<()> {
        match self.state() {
            State::Down => Err(self.0.status.lock().outage.clone()),
            _ => Ok(()),
        }
    }

    /// Replaces the error of a call whose driver was closed under it with the reason for that.
    #[doc(hidden)]
    pub fn explain<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Closed => self.0.status.lock().outage.clone(),
            _ => error,
        })
    }

    /// Whether [`Hub::close`] has been called.
    #[doc(hidden)]
    pub fn is_closed(&self) -> bool {
        self.0.status.lock().events.is_none()
    }

    /// The membership, or why there is none.
    pub fn membership(&self) -> Result<Membership> {
        if let State::Joined(membership) = self.state() {
            return Ok(membership);
        }
        self.require_up()?;
        Err(Error::new(
            ErrorKind::NotJoined,
            "the modem is in no network: connect first",
        ))
    }

    /// Why the modem left its last network, unless it was reset or lost since.
    #[doc(hidden)]
    pub fn departure(&self) -> Option<Departure> {
        self.0.status.lock().departure
    }

    /// A new subscriber.
    pub fn events(&self) -> Events {
        let subscribed = self
            .0
            .status
            .lock()
            .events
            .as_ref()
            .map(broadcast::Sender::subscribe);
        Events::new(subscribed.unwrap_or_else(|| broadcast::channel(1).1))
    }

    /// The counters.
    pub fn tally(&self) -> &Tally {
        &self.0.tally
    }

    /// Reports an event that does not change the state.
    pub fn emit(&self, event: Event) {
        self.0.status.lock().emit(event);
    }

    /// The driver is open and idle. Sockets send through `carrier`, for as long as the driver keeps
    /// that alive, and refuse what `info` does not allow.
    pub fn attach<C: Carrier + 'static>(&self, carrier: &Arc<C>, info: &Info) {
        let mut status = self.0.status.lock();
        if status.events.is_some() {
            self.sockets().attachment = Some(Attachment {
                carrier: Arc::<C>::downgrade(carrier),
                limits: Limits {
                    max_payload: info.max_payload,
                    capabilities: info.capabilities,
                },
            });
            self.0.state.send_replace(State::Idle);
            if std::mem::take(&mut status.link_down) {
                status.emit(Event::LinkUp);
            }
        }
    }

    /// Runs a join or start, in the state [`State::Joining`], and reports how it ends.
    pub async fn joining(
        &self,
        attempt: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        self.require_up()?;
        self.shift(|state| state == State::Idle, State::Joining, None);
        let outcome = attempt.await;
        match &outcome {
            Ok(membership) => self.joined(*membership),
            Err(_) => self.shift(|state| state == State::Joining, State::Idle, None),
        }
        outcome.and_then(|membership| self.require_up().map(|()| membership))
    }

    /// A join has succeeded. Call it early if data can follow the modem's confirmation at once.
    pub fn joined(&self, membership: Membership) {
        let event = Some(Event::Joined(membership));
        self.shift(
            |state| state == State::Joining,
            State::Joined(membership),
            event,
        );
    }

    /// The modem is out of its network.
    pub fn left(&self, why: Departure) {
        self.shift(
            |state| matches!(state, State::Joined(_)),
            State::Idle,
            Some(Event::Left(why)),
        );
    }

    fn shift(&self, from: impl FnOnce(State) -> bool, to: State, event: Option<Event>) {
        let mut status = self.0.status.lock();
        if from(self.state()) {
            if let Some(Event::Left(why)) = event {
                status.departure = Some(why);
            }
            self.0.state.send_replace(to);
            event.into_iter().for_each(|event| status.emit(event));
        }
    }

    /// The driver is finished. An error of the kind [`ErrorKind::ModemReset`] is reported as a
    /// reset, [`ErrorKind::Closed`] not at all, and any other as a lost link.
    pub fn down(&self, why: Error) {
        let mut status = self.0.status.lock();
        let was_up = self.0.state.send_replace(State::Down) != State::Down;
        if status.events.is_none() {
            return;
        }
        status.departure = None;
        status.outage = match why.kind() {
            ErrorKind::ModemReset | ErrorKind::LinkDown => why.clone(),
            ErrorKind::Closed if !was_up => return,
            ErrorKind::Closed => why.clone(),
            _ => Error::new(ErrorKind::LinkDown, why.to_string()),
        };
        match why.kind() {
            ErrorKind::ModemReset if was_up => {
                self.tally().count(|counters| &mut counters.resets);
                status.emit(Event::ModemReset);
            }
            ErrorKind::ModemReset | ErrorKind::Closed => {}
            _ if std::mem::replace(&mut status.link_down, true) => {}
            _ => status.emit(Event::LinkDown(why)),
        }
    }

    /// Ends events and sockets for good. It is for whoever made the context, not for a driver.
    pub fn close(&self) {
        self.close_because(Error::closed());
    }

    /// As [`Hub::close`], with the error that calls and sockets then give.
    #[doc(hidden)]
    pub fn close_because(&self, why: Error) {
        let mut status = self.0.status.lock();
        (status.events, status.outage) = (None, why);
        self.0.state.send_replace(State::Down);
        self.sockets().close();
    }

    /// Takes on the state of a modem that another process drives, and reports no event. An error
    /// means that the modem is down.
    #[doc(hidden)]
    pub fn mirror(&self, state: Result<State>) {
        let mut status = self.0.status.lock();
        if status.events.is_some() {
            let state = state.unwrap_or_else(|outage| {
                status.outage = outage;
                State::Down
            });
            self.0.state.send_replace(state);
        }
    }

    /// Each bound port with the multicast groups that it has joined, and whether the raw socket is open.
    #[doc(hidden)]
    pub fn bindings(&self) -> (BTreeMap<u16, BTreeSet<Ipv6Addr>>, bool) {
        let sockets = self.sockets();
        (sockets.groups_by_port(), sockets.raw.is_some())
    }

    /// Opens a UDP port.
    pub async fn bind(&self, port: u16) -> Result<UdpSocket> {
        let (carrier, _) = self.carrier()?;
        let (port, queue) = self.sockets().bind(port)?;
        let socket = UdpSocket {
            hub: self.clone(),
            port,
            queue,
        };
        carrier.rebind().await?;
        Ok(socket)
    }

    /// Opens the raw socket.
    pub fn bind_raw(&self) -> Result<RawSocket> {
        let (_, limits) = self.carrier()?;
        if !limits.capabilities.contains(Capabilities::RAW_IPV6) {
            return Err(Error::only_udp());
        }
        let raw = &mut self.sockets().raw;
        if raw.is_some() {
            return Err(Error::new(
                ErrorKind::PortInUse,
                "the raw socket is open already",
            ));
        }
        Ok(RawSocket {
            hub: self.clone(),
            queue: raw.insert(Arc::new(Queue::new())).clone(),
        })
    }

    /// The bound ports.
    pub fn ports(&self) -> BTreeSet<u16> {
        self.sockets().ports()
    }

    /// The multicast groups that sockets have joined, without [`ALL_NODES`](crate::ALL_NODES).
    pub fn groups(&self) -> BTreeSet<Ipv6Addr> {
        self.sockets().groups()
    }

    /// Whether a socket would take a datagram for this address and port.
    pub fn wants(&self, to: SocketAddrV6) -> bool {
        self.sockets().queue_for(to).is_some()
    }

    /// Hands a datagram to its socket, or counts it as unbound.
    pub fn deliver(&self, datagram: Datagram) {
        let source = *datagram.from.ip();
        let overflowed = self
            .sockets()
            .queue_for(datagram.to)
            .map(|queue| queue.push(datagram));
        match overflowed {
            Some(overflowed) => self.note_arrival(overflowed),
            None => self.tally().drop_packet(DropReason::Unbound, Some(source)),
        }
    }

    /// Hands a packet to the raw socket, and says whether there is one.
    pub fn deliver_raw(&self, packet: &[u8]) -> bool {
        let overflowed = self
            .sockets()
            .raw
            .as_ref()
            .map(|queue| queue.push(packet.to_vec()));
        overflowed
            .map(|overflowed| self.note_arrival(overflowed))
            .is_some()
    }

    fn note_arrival(&self, overflowed: bool) {
        self.tally()
            .count(|counters| &mut counters.datagrams_received);
        if overflowed {
            self.tally().drop_packet(DropReason::Overflow, None);
        }
    }

    pub(crate) fn note_sending(&self, outcome: Result<Delivery>) -> Result<Delivery> {
        match outcome {
            Ok(_) => self.tally().count(|counters| &mut counters.datagrams_sent),
            Err(_) => self
                .tally()
                .count(|counters| &mut counters.datagrams_failed),
        }
        self.explain(outcome)
    }

    pub(crate) fn sockets(&self) -> MutexGuard<'_, Sockets> {
        self.0.sockets.lock()
    }

    pub(crate) fn carrier(&self) -> Result<(Arc<dyn Carrier>, Limits)> {
        self.require_up()?;
        let attachment = self.sockets().attachment.clone();
        attachment
            .and_then(|it| Some((it.carrier.upgrade()?, it.limits)))
            .ok_or_else(Error::closed)
    }

    pub(crate) fn unbind(&self, port: u16) {
        self.sockets().unbind(port);
        self.rebind_soon();
    }

    /// Tells the driver that the sockets have changed, without waiting for it.
    #[doc(hidden)]
    pub fn rebind_soon(&self) {
        if let (Ok((carrier, _)), Ok(runtime)) =
            (self.carrier(), tokio::runtime::Handle::try_current())
        {
            // If this fails the modem keeps a port that nobody reads, until the next change.
            runtime.spawn(async move { _ = carrier.rebind().await });
        }
    }
}
