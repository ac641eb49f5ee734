//! The ADP, LBP and MAC protocols as typed calls.

mod attributes;
mod buffer;
mod rekey;
mod routes;
mod rules;
mod scan;
mod status;

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use meshmodem_core::driver::optional;
use meshmodem_core::{Error, ErrorKind, Result, ShortAddress};
use meshmodem_g3::attributes::ADP_MAX_JOIN_WAIT_TIME;
use meshmodem_link::{Link, Options, Port, Subscription};
use meshmodem_wire::{Member, Packet, Request};
use tokio::sync::Mutex;

pub(crate) use attributes::CATALOGUE;
pub use buffer::SerialBuffer;
pub(crate) use rules::{GREETING, PIPELINE};

use crate::wire::{
    AdpDataRequest, AdpJoinRequest, AdpPathDiscoveryRequest, AdpStatusIndication, Handle, Id,
    Message, Qos, Wire,
};

/// How often the modem is asked whether it still runs, while a slow request is under way.
const POLL: Duration = Duration::from_secs(5);
/// How much longer than adpMaxJoinWaitTime a join's confirm may take.
const JOIN_MARGIN: Duration = Duration::from_secs(30);

/// A Microchip modem, through all of its messages.
///
/// The modem announces no reset. An ADP request that finds its stack stopped, after a reset or
/// before the first Initialize, fails with [`ErrorKind::ModemReset`].
///
/// A procedure's `progress` is called with how much is done, and the total.
///
/// ```
/// use meshmodem_core::Result;
/// use meshmodem_link::{Options, Port};
/// use meshmodem_usi::wire::{AdpInitializeRequest, Band};
/// use meshmodem_usi::{Client, SerialBuffer};
///
/// async fn count_beacons(port: Port) -> Result<usize> {
///     let client = Client::open(port, SerialBuffer::STOCK, Options::default()).await?;
///     client.request(AdpInitializeRequest { band: Band::FCC, coordinator: false }).await?;
///     Ok(client.discover(15).await?.len())
/// }
/// ```
#[derive(Debug)]
pub struct Client {
    pub(crate) link: Link<Wire>,
    buffer: SerialBuffer,
    next_handle: AtomicU8,
    /// Held during a path discovery.
    tracing: Mutex<()>,
}

impl Client {
    /// Makes contact with the modem on `port`, and changes nothing in it.
    pub async fn open(port: Port, buffer: SerialBuffer, options: Options) -> Result<Self> {
        let link = Link::open(port, rules::UsiRules::new(buffer), (), options);
        // A refusal is an answer too.
        if let Err(error) = link.greet((), GREETING).await
            && error.status().is_none()
        {
            link.close().await;
            return Err(error);
        }
        Ok(Self {
            link,
            buffer,
            next_handle: AtomicU8::new(0),
            tracing: Mutex::default(),
        })
    }

    /// Sends a request and returns its reply. A status other than success is an error.
    pub async fn request<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        checked(self.request_unchecked(request).await?)
    }

    /// As [`Client::request`], but returns a confirm whatever its status.
    ///
    /// What the firmware would mishandle silently is still refused and not sent: a frame too long
    /// for its buffer, and an attribute that it does not serialise. A path discovery waits for
    /// any other, and is preceded by a route discovery if need be, since it would hang the modem.
    pub async fn request_unchecked<R: Request<Protocol = Wire>>(
        &self,
        request: R,
    ) -> Result<R::Reply> {
        let packet = Packet::<Wire>::new(request);
        let _tracing = match packet.get::<AdpPathDiscoveryRequest>() {
            Some(path) => Some(self.prepare_path_discovery(path.destination).await?),
            None => None,
        };
        self.vetted(taken::<R>(packet.message)?).await
    }

    async fn vetted<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        let packet = Packet::new(request);
        self.vet(&packet)?;
        self.exchange(taken::<R>(packet.message)?).await
    }

    /// Sends a message that has no confirm, such as Kick, and returns once the modem has taken it.
    pub async fn post(&self, message: impl Member<Protocol = Wire>) -> Result<()> {
        let packet = Packet::<Wire>::new(message);
        self.vet(&packet)?;
        let (sent, statuses) = (packet.declaration(), self.subscribe());
        self.link.post(&packet)?;
        // The line keeps order, so a refusal comes before the answer to a later question.
        let ((), statuses) = statuses
            .collect_during::<AdpStatusIndication, _>(self.check())
            .await?;
        let mut refusals = statuses
            .into_iter()
            .filter_map(|each| Message::from(each).refusal());
        match refusals.find(|(id, _)| *id == sent.id) {
            Some((_, why)) => Err(status::refusal(sent.name, why)),
            None => Ok(()),
        }
    }

    /// Sends an IPv6 packet of up to [`SerialBuffer::max_packet`] bytes, finding a route if need be.
    pub async fn send(&self, packet: Vec<u8>) -> Result<()> {
        self.buffer.check_packet(&packet)?;
        let request = AdpDataRequest {
            handle: Handle(self.next_handle.fetch_add(1, Ordering::Relaxed)),
            discover_route: true,
            qos: Qos::NORMAL,
            packet,
        };
        checked(self.exchange(request).await?).map(drop)
    }

    /// Joins, and waits for the confirm at least as long as adpMaxJoinWaitTime lets the modem try.
    pub(crate) async fn join(&self, request: AdpJoinRequest) -> Result<ShortAddress> {
        let wait = optional(self.read(ADP_MAX_JOIN_WAIT_TIME).await)?.unwrap_or(0);
        let limit = request
            .timeout()
            .max(Duration::from_secs(wait.into()) + JOIN_MARGIN);
        Ok(checked(self.exchange_within(request, limit).await?)?.short_address)
    }

    /// Asks whether the adaptation layer is running. If not, the error is [`ErrorKind::ModemReset`].
    pub async fn check(&self) -> Result<()> {
        match self.link.request((), GREETING).await {
            Err(error) if error.kind() == ErrorKind::Refused => Err(status::stopped()),
            outcome => outcome.map(drop),
        }
    }

    /// Subscribes to the indications.
    pub fn subscribe(&self) -> Subscription<Wire> {
        self.link.subscribe()
    }

    /// Fails every call, and returns once the port is released.
    pub async fn close(&self) {
        self.link.close().await;
    }

    fn vet(&self, packet: &Packet<Wire>) -> Result<()> {
        attributes::require_serialised(&packet.message)?;
        // The link reports what cannot be encoded.
        packet
            .encode(&())
            .map_or(Ok(()), |frame| self.buffer.check_frame(&frame))
    }

    async fn exchange<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        let limit = request.timeout();
        self.exchange_within(request, limit).await
    }

    async fn exchange_within<R>(&self, request: R, limit: Duration) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire>,
    {
        let id = R::DECLARATION.id;
        let call = self.link.request_within((), request, limit);
        if !rules::needs_stack(id) {
            return call.await;
        }
        match self.watching(call).await {
            Err(error) if error.kind() == ErrorKind::Refused => Err(self.explain(id, error).await),
            outcome => outcome,
        }
    }

    /// Tells a stopped stack from the wrong role, which get the same "not allowed".
    async fn explain(&self, id: Id, refusal: Error) -> Error {
        match rules::depends_on_role(id) {
            true => self.check().await.err().unwrap_or(refusal),
            false => status::stopped(),
        }
    }

    /// Runs a slow call, and ends it early if the modem turns out to have restarted.
    async fn watching<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let restart = async {
            loop {
                tokio::time::sleep(POLL).await;
                match self.check().await {
                    Err(error) if error.kind() == ErrorKind::ModemReset => return error,
                    _ => {}
                }
            }
        };
        tokio::select! {
            biased;
            outcome = call => outcome,
            error = restart => Err(error),
        }
    }
}

fn checked<M: Member<Protocol = Wire>>(reply: M) -> Result<M> {
    let message = reply.into();
    match message.refusal() {
        Some((_, why)) => return Err(status::refusal(M::DECLARATION.name, why)),
        None => status::check(&message)?,
    }
    taken(message)
}

/// Takes a message back out of the set that it was put in.
fn taken<M: Member<Protocol = Wire>>(message: Message) -> Result<M> {
    M::take(message)
        .ok_or_else(|| Error::new(ErrorKind::Protocol, "the message is of another type"))
}
