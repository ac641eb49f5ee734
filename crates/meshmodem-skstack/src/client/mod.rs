//! A dongle's commands as typed calls.

mod data;
mod pana;
mod rules;
mod scan;
pub(crate) mod status;

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::{Link, Options, Port, Subscription};
use meshmodem_wire::{Packet, Request};
use tokio::sync::Mutex;

use self::rules::{Activity, SkstackRules};
pub use self::scan::Beacon;
use self::status::has_code;
use crate::wire::limits::MAX_PAYLOAD;
use crate::wire::{
    ActiveSide, ErrorCode, GetInfo, GetVersion, Info, ReadRegister, Register, Reset, Side, Text,
    Version, Wire, WriteRegister,
};

/// How often a command is sent that the dongle has not understood.
const ATTEMPTS: u32 = 3;
/// How often a value is read in the hope of two equal answers in a row.
const MAX_READS: u32 = 5;

/// A dongle on a port.
///
/// It does one command at a time, so calls take turns. A scan keeps its turn to its end.
///
/// ```
/// use meshmodem_core::Result;
/// use meshmodem_link::{Options, Port};
/// use meshmodem_skstack::Client;
/// use meshmodem_skstack::wire::ReadPayloadForm;
///
/// async fn uses_hex(port: Port) -> Result<bool> {
///     let client = Client::open(port, Options::default()).await?;
///     Ok(client.request(ReadPayloadForm).await?.value == Some(1))
/// }
/// ```
#[derive(Debug)]
pub struct Client {
    pub(crate) link: Link<Wire>,
    pub(crate) version: Text,
    /// What `SKINFO` gave when the port was opened.
    pub(crate) info: Info,
    /// The time that the configuration adds to each limit.
    margin: Duration,
    activity: Arc<parking_lot::Mutex<Activity>>,
    /// Held for a command, and for the scan or the transmission that it starts.
    turn: Mutex<()>,
    /// Held for the length of a ping.
    ping: Mutex<()>,
}

impl Client {
    /// Makes contact with the dongle and finds out its stack. It changes no setting. On failure the
    /// port is released.
    pub async fn open(port: Port, options: Options) -> Result<Self> {
        let (activity, margin) = (Arc::default(), options.margin);
        let link = Link::open(port, SkstackRules::new(Arc::clone(&activity)), (), options);
        let identify = async {
            let Version { version } = match greet(&link).await {
                Err(error) if error.kind() == ErrorKind::Timeout => {
                    fill_unfinished_datagram(&link)?;
                    greet(&link).await?
                }
                outcome => outcome?,
            };
            Ok((version, read_twice(&link, GetInfo).await?))
        };
        match identify.await {
            Ok((version, info)) => Ok(Self {
                link,
                version,
                info,
                margin,
                activity,
                turn: Mutex::default(),
                ping: Mutex::default(),
            }),
            Err(error) => {
                link.close().await;
                Err(error)
            }
        }
    }

    /// The side that commands for Route B name. A single stack has none.
    pub fn side(&self) -> Option<Side> {
        (self.info.side != ActiveSide::SINGLE_STACK).then_some(Side::ROUTE_B)
    }

    /// Sends a command, and returns its line of data, or else its `OK`. `FAIL` is an error.
    pub async fn request<R: Request<Protocol = Wire> + Clone>(
        &self,
        command: R,
    ) -> Result<R::Reply> {
        let _turn = self.turn.lock().await;
        request(&self.link, command).await
    }

    /// Sends a command that only reads, until two answers in a row are equal. The line has no
    /// checksum, so nothing else shows a damaged digit.
    pub async fn read<R>(&self, command: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire, Reply: PartialEq> + Clone,
    {
        let _turn = self.turn.lock().await;
        read_twice(&self.link, command).await
    }

    /// Reads a register that holds a number.
    pub async fn register(&self, register: Register) -> Result<u64> {
        let number = self
            .read(ReadRegister { register })
            .await?
            .value
            .as_number();
        number.ok_or_else(|| {
            Error::new(
                ErrorKind::Protocol,
                format!("register {register} holds no number"),
            )
        })
    }

    /// Writes a number to a register.
    pub async fn set_register(&self, register: Register, value: u64) -> Result<()> {
        let digits = if register == Register::PAN_ID { 4 } else { 1 };
        let value = format!("{value:0digits$X}").into();
        self.request(WriteRegister { register, value })
            .await
            .map(drop)
    }

    /// Returns the stack to its defaults, and waits until it answers again. A peer is not told.
    pub async fn reset(&self) -> Result<()> {
        let _turn = self.turn.lock().await;
        request(&self.link, Reset).await?;
        greet(&self.link).await.map(drop)
    }

    /// Subscribes to the events, the datagrams and the rows of tables.
    pub fn subscribe(&self) -> Subscription<Wire> {
        self.link.subscribe()
    }

    /// Fails every call, and returns once the port is released. The dongle carries on as it is.
    pub async fn close(&self) {
        self.link.close().await;
    }

    /// Waits for what follows a command's `OK`, for `limit` and the configured margin.
    async fn within<T>(
        &self,
        limit: Duration,
        missing: &'static str,
        wait: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let outcome = tokio::time::timeout(limit.saturating_add(self.margin), wait).await;
        outcome.map_err(|_| Error::new(ErrorKind::Timeout, missing))?
    }
}

/// Repeats a command that damage on the line, or leftover characters before it, may have spoilt.
async fn repeat_if_spoilt<T, F: Future<Output = Result<T>>>(send: impl Fn() -> F) -> Result<T> {
    let is_spoilt = |error: &Error| {
        has_code(error, ErrorCode::UART_INPUT) || has_code(error, ErrorCode::UNKNOWN_COMMAND)
    };
    for _ in 1..ATTEMPTS {
        match send().await {
            Err(error) if is_spoilt(&error) => {}
            outcome => return outcome,
        }
    }
    send().await
}

async fn request<R: Request<Protocol = Wire> + Clone>(
    link: &Link<Wire>,
    command: R,
) -> Result<R::Reply> {
    repeat_if_spoilt(move || link.request((), command.clone())).await
}

async fn read_twice<R>(link: &Link<Wire>, command: R) -> Result<R::Reply>
where
    R: Request<Protocol = Wire, Reply: PartialEq> + Clone,
{
    let mut earlier = request(link, command.clone()).await?;
    for _ in 1..MAX_READS {
        let answer = request(link, command.clone()).await?;
        if answer == earlier {
            return Ok(answer);
        }
        earlier = answer;
    }
    let message = format!(
        "the answer to {} keeps changing: check the serial line",
        R::DECLARATION.name
    );
    Err(Error::new(ErrorKind::Busy, message))
}

/// Asks for the version. The first question may only end a command that an earlier host left
/// unfinished, and spoil it. A bare line end could make that command run, and write the flash.
async fn greet(link: &Link<Wire>) -> Result<Version> {
    match link.greet((), GetVersion).await {
        Err(error) if error.status().is_some() => {
            repeat_if_spoilt(|| link.greet((), GetVersion)).await
        }
        outcome => outcome,
    }
}

/// A host that died within `SKSENDTO` leaves the dongle waiting for the rest of the datagram. Spaces
/// complete it, at the cost of that one datagram.
fn fill_unfinished_datagram(link: &Link<Wire>) -> Result<()> {
    let mut filler = Packet::new(GetVersion);
    filler.trailing = vec![b' '; MAX_PAYLOAD];
    link.post(&filler)
}
