//! The whole host protocol as typed calls.

mod blob;
mod flash;
mod optional;
mod prime;
mod restart;
mod rules;
mod status;
mod transfer;
mod upgrade;
mod upload;

use std::sync::Arc;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::{Link, Options, Port, Subscription};
use meshmodem_wire::{Member, Packet, Protocol, Request, to_bytes};

pub use self::blob::BlobStore;
pub use self::prime::Session;
use self::rules::{HostRules, Service};
pub use self::upgrade::{UpgradeEvent, Upgrades};
use crate::wire::{
    AlarmSetup, AlarmType, Dialect, GetSystemInfoConfirm, GetSystemInfoRequest, Header, Message,
    SetupAlarmRequest, SetupFlags, Wire,
};

/// How often [`agreed`] asks again.
const REREADS: usize = 5;

/// A plcSUITE device of any kind: G3, PRIME, FLEX or PLC-Lite.
///
/// It acknowledges data that asks for that, and declines upgrades and blobs that nobody serves.
///
/// Modems send no payload CRC, so a payload that the serial line has damaged arrives as if it
/// were whole. Protect data with a checksum of your own, as UDP does.
///
/// A procedure's `progress` is called with how much is done, and the total.
///
/// ```
/// use meshmodem_core::Result;
/// use meshmodem_link::{Options, Port};
/// use meshmodem_plcsuite::{Client, wire::Lsap};
///
/// async fn greet_base_node(port: Port) -> Result<()> {
///     let prime = Client::open(port, Options::default()).await?;
///     let session = prime.attach(b"METER-1").await?;
///     prime.send_llc(Lsap(1), (session.base, Lsap(1)), b"hello").await
/// }
/// ```
#[derive(Debug)]
pub struct Client {
    pub(crate) link: Link<Wire>,
    blobs: Arc<Service>,
    upgrades: Arc<Service>,
    transfers: Arc<Service>,
    tried: optional::Tried,
}

impl Client {
    /// Takes the port and learns what the device is, waiting for one that is still starting.
    ///
    /// A device in its boot loader is accepted, and serves only flashing and uploading.
    pub async fn open(port: Port, options: Options) -> Result<Self> {
        let client = Self::new(port, options);
        match client.greet().await {
            Err(error) if error.kind() != ErrorKind::Unsupported => {
                client.close().await;
                Err(error)
            }
            _ => Ok(client),
        }
    }

    /// Takes the port and sends nothing, for a boot loader that ignores all but its own messages.
    ///
    /// The device counts as G3 until [`Client::system_info`] tells otherwise.
    pub fn new(port: Port, options: Options) -> Self {
        let rules = HostRules::default();
        Self {
            blobs: rules.blobs.clone(),
            upgrades: rules.upgrades.clone(),
            transfers: Arc::default(),
            tried: Default::default(),
            link: Link::open(port, rules, Dialect::default(), options),
        }
    }

    /// Sends a request and returns its reply. A failure status is an error.
    pub async fn request<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        status::check(self.request_unchecked(request).await?)
    }

    /// Sends a request and returns its reply, whatever status that has.
    ///
    /// One that belongs to another standard or mode is refused unsent: the device would read
    /// its bytes as another request.
    pub async fn request_unchecked<R>(&self, request: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire>,
    {
        let dialect = self.dialect();
        // The link reports a request that cannot be encoded.
        if to_bytes(&request, Wire::ORDER, &dialect).is_ok_and(|sent| !R::applies(&dialect, &sent))
        {
            let (name, Dialect { standard, mode, .. }) = (R::DECLARATION.name, dialect);
            let message = format!("this form of {name} is not for {standard} in mode {mode}");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        self.link.request(Header::default(), request).await
    }

    /// As [`Client::request`] for a request that is known to suit the device, which saves encoding it twice.
    pub(crate) async fn call<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        match self.link.request(Header::default(), request).await {
            Err(error) if error.kind() == ErrorKind::Timeout => {
                let hint = "the limit is assumed, so raise `timeout` if the modem is only slow";
                Err(Error::new(ErrorKind::Timeout, format!("{error}: {hint}")))
            }
            outcome => status::check(outcome?),
        }
    }

    /// Sends a message that has no reply.
    pub fn post(&self, message: impl Into<Message>) -> Result<()> {
        self.link.post(&Packet::new(message))
    }

    /// Subscribes to data, alarms and whatever else answers no request.
    pub fn subscribe(&self) -> Subscription<Wire> {
        self.link.subscribe()
    }

    /// The device's standard, mode and firmware, as it last reported them.
    pub fn dialect(&self) -> Dialect {
        self.link.dialect()
    }

    /// Asks what the device is and how it is configured.
    pub async fn system_info(&self) -> Result<GetSystemInfoConfirm> {
        self.call(GetSystemInfoRequest).await
    }

    /// Switches the reporting of an alarm on or off, until the device restarts.
    pub async fn set_alarm(&self, alarm_type: AlarmType, on: bool) -> Result<()> {
        self.call(alarm_request(alarm_type, on)).await.map(drop)
    }

    /// Fails every call, and returns once the port is released.
    pub async fn close(&self) {
        self.link.close().await;
    }
}

pub(crate) fn alarm_request(alarm_type: AlarmType, on: bool) -> SetupAlarmRequest {
    let mut flags = SetupFlags::empty();
    flags.set(SetupFlags::CLR, !on);
    let alarms = vec![AlarmSetup {
        alarm_type,
        flags: Some(flags),
    }];
    SetupAlarmRequest { alarms }
}

/// Turns the modem's own refusal into `None`, unless it may pass.
pub(crate) fn unless_refused<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.status().is_some() && error.kind() != ErrorKind::Busy => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The error for a successful reply of type `M` that lacks its `field`.
pub(crate) fn lacks<M: Member>(field: &str) -> Error {
    let name = M::DECLARATION.name;
    let message =
        format!("the modem's {name} reports success, but is too short: it has no {field}");
    Error::new(ErrorKind::Protocol, message)
}

/// Asks until two answers in a row agree, since no payload CRC tells a damaged one.
pub(crate) async fn agreed<T: PartialEq, F>(ask: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let message = "the modem's answers keep differing: check the serial line for noise";
    let (mut last, mut failure) = (None, Error::new(ErrorKind::Protocol, message));
    for _ in 0..=REREADS {
        match ask().await {
            Ok(answer) if last.as_ref() == Some(&answer) => return Ok(answer),
            Ok(answer) => last = Some(answer),
            // A damaged length makes an answer too short.
            Err(error) if error.kind() == ErrorKind::Protocol => failure = error,
            Err(error) => return Err(error),
        }
    }
    Err(failure)
}

/// The next packet for whoever serves the modem's requests, and so outlasts restarts and flashing.
async fn next_request(requests: &mut Subscription<Wire>) -> Result<Packet<Wire>> {
    loop {
        match requests.recv().await {
            Err(error) if matches!(error.kind(), ErrorKind::Busy | ErrorKind::ModemReset) => {}
            outcome => return outcome,
        }
    }
}
