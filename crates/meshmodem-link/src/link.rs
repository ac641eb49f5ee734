//! The handle through which a client talks to the port's task.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use meshmodem_core::driver::{Context, Tally, Tap};
use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Member, Packet, Protocol, Request};
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast, oneshot, watch};

use crate::exchange::{Call, Exchange};
use crate::malformed::malformed;
use crate::record::Recorder;
use crate::subscription::Item;
use crate::{Control, Port, Rules, Subscription};

/// How many times [`Link::greet`] sends its request.
const GREETING_ATTEMPTS: u32 = 3;

/// How a link waits, counts and records.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Time added to each request's own limit, up to a day in all.
    pub margin: Duration,
    /// Where frames and faults are counted.
    pub tally: Tally,
    /// Where frames are recorded.
    pub tap: Option<Arc<dyn Tap>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            margin: Duration::from_secs(2),
            tally: Tally::default(),
            tap: None,
        }
    }
}

impl From<&Context> for Options {
    fn from(context: &Context) -> Self {
        Self {
            margin: context.config.timeout,
            tally: context.hub.tally().clone(),
            tap: context.tap.clone(),
        }
    }
}

/// What an observer is told, in the order of the line; see [`Link::observe`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice<'a, P: Protocol> {
    /// A packet that answers no request.
    Indication(&'a Packet<P>),
    /// A reply. The observer sees it before the caller does, and also if the caller was cancelled.
    Reply(&'a Packet<P>),
    /// The modem has restarted unasked, or the port is lost; the error's kind says which.
    Down(&'a Error),
}

pub(crate) type Observer<P> = Box<dyn FnMut(Notice<'_, P>) + Send>;

/// What the handles and the task share.
pub(crate) struct Shared<P: Protocol> {
    pub(crate) exchange: Mutex<Exchange<P>>,
    pub(crate) observer: Mutex<Option<Observer<P>>>,
    /// It is `None` once the link has ended.
    pub(crate) subscribers: Mutex<Option<broadcast::Sender<Item<P>>>>,
    pub(crate) controls: Mutex<Vec<(Control, oneshot::Sender<Result<()>>)>>,
    pub(crate) wake: Notify,
    pub(crate) bytes_read: AtomicU64,
    pub(crate) last_byte: Mutex<Option<u8>>,
    pub(crate) recorder: Recorder,
}

impl<P: Protocol> Shared<P> {
    /// Stops the task, and fails all present and future requests. If the link has ended already,
    /// they get the earlier error.
    pub(crate) fn end(&self, error: Error) {
        let mut exchange = self.exchange.lock();
        let error = exchange.ended.get_or_insert(error).clone();
        exchange.fail_all(&error);
        if let Some(subscribers) = self.subscribers.lock().take() {
            _ = subscribers.send(Err(error));
        }
        self.controls.lock().clear();
        self.wake.notify_one();
    }
}

/// A port with its task, which runs until the port is lost or this is closed or dropped.
pub struct Link<P: Protocol> {
    shared: Arc<Shared<P>>,
    name: String,
    /// Its sender is dropped when the task has let go of the port.
    running: watch::Receiver<()>,
}

impl<P: Protocol> Link<P> {
    /// Starts the task. It sends nothing by itself.
    pub fn open(port: Port, rules: impl Rules<P>, dialect: P::Dialect, options: Options) -> Self {
        let Options { margin, tally, tap } = options;
        let recorder = Recorder { tally, tap };
        let mut exchange = Exchange::new(Box::new(rules), dialect, margin, recorder.clone());
        exchange.baud = port.baud();
        let shared = Arc::new(Shared {
            exchange: Mutex::new(exchange),
            observer: Mutex::new(None),
            subscribers: Mutex::new(Some(broadcast::Sender::new(Subscription::<P>::CAPACITY))),
            controls: Mutex::default(),
            wake: Notify::new(),
            bytes_read: AtomicU64::new(0),
            last_byte: Mutex::new(None),
            recorder,
        });
        let (name, (finished, running)) = (port.name().to_owned(), watch::channel(()));
        let task = crate::task::run(shared.clone(), port);
        tokio::spawn(async move {
            task.await;
            drop(finished);
        });
        Self {
            shared,
            name,
            running,
        }
    }

    /// Sends a request when its lane is free, and returns its reply, whatever status that has.
    ///
    /// If the caller is cancelled before the request is sent, it never is. Afterwards its reply
    /// is still awaited, and discarded. A reply that is too short for its layout gives
    /// [`ErrorKind::Protocol`], with the status if it has one.
    pub async fn request<R: Request<Protocol = P>>(
        &self,
        header: P::Header,
        request: R,
    ) -> Result<R::Reply> {
        let timeout = request.timeout();
        self.request_within(header, request, timeout).await
    }

    /// As [`Link::request`], with another limit than the declared one.
    pub async fn request_within<R>(
        &self,
        header: P::Header,
        request: R,
        timeout: Duration,
    ) -> Result<R::Reply>
    where
        R: Request<Protocol = P>,
    {
        let (reply_to, reply) = oneshot::channel();
        self.shared.exchange.lock().submit(Call {
            request: Packet::with_header(header, request),
            is_answer: |request, incoming| {
                let pair = request.get::<R>().zip(incoming.get::<R::Reply>());
                pair.is_some_and(|(request, reply)| request.is_answered_by(reply))
            },
            malformed_answer: malformed::<R::Reply>,
            timeout,
            reply_to: Some(reply_to),
        })?;
        self.shared.wake.notify_one();
        let reply = reply.await.map_err(|_| closed())??;
        R::Reply::take(reply.message).ok_or_else(closed)
    }

    /// Makes first contact with the modem. `request` must be the barrier's request, which is repeated
    /// to get past noise, stale replies and a modem that is still starting. The error says whether
    /// the modem was silent or sent garbage.
    pub async fn greet<R: Request<Protocol = P> + Clone>(
        &self,
        header: P::Header,
        request: R,
    ) -> Result<R::Reply> {
        let (mut failure, mut has_restarted) = (closed(), false);
        let is_malformed = |error: &Error| error.kind() == ErrorKind::Protocol;
        for _ in 0..GREETING_ATTEMPTS {
            match self
                .request_within(header.clone(), request.clone(), Duration::ZERO)
                .await
            {
                Err(error)
                    if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::ModemReset)
                        || is_malformed(&error) =>
                {
                    has_restarted |= error.kind() == ErrorKind::ModemReset;
                    failure = error;
                }
                outcome => return outcome,
            }
        }
        if is_malformed(&failure) {
            return Err(failure);
        }
        if failure.kind() == ErrorKind::ModemReset {
            return Err(failure.context(format_args!("{} keeps restarting", self.name)));
        }
        let (name, vendor) = (&self.name, P::NAME);
        let message = match self.shared.bytes_read.load(Ordering::Relaxed) {
            0 => format!(
                "{name} is silent: no byte came back; check the modem's power and wiring, the baud rate and the vendor"
            ),
            _ if has_restarted => format!(
                "{name} announced a restart and has not answered since; reset the modem, or cycle its power"
            ),
            bytes => format!(
                "{name} sent {bytes} bytes of garbage and no {vendor} reply; check the baud rate and the vendor"
            ),
        };
        Err(Error::new(ErrorKind::Timeout, message))
    }

    /// The last byte from the modem. It identifies a boot loader, which sends single bytes and no frames.
    pub fn last_byte(&self) -> Option<u8> {
        *self.shared.last_byte.lock()
    }

    /// Sends a packet that has no reply, at once.
    pub fn post(&self, packet: &Packet<P>) -> Result<()> {
        let mut exchange = self.shared.exchange.lock();
        exchange.require_open()?;
        exchange.write(packet)?;
        self.shared.wake.notify_one();
        Ok(())
    }

    /// Subscribes to the packets that answer no request.
    pub fn subscribe(&self) -> Subscription<P> {
        let receiver = self
            .shared
            .subscribers
            .lock()
            .as_ref()
            .map(broadcast::Sender::subscribe);
        Subscription(receiver.unwrap_or_else(|| broadcast::channel(1).1))
    }

    /// Sets the one observer, which sees every packet on the port's task, before anybody else.
    ///
    /// It must not wait or call this method, and should hold whatever owns the link weakly.
    /// It fails if the link has ended already, since the observer would never hear of that.
    pub fn observe(&self, observer: impl FnMut(Notice<'_, P>) + Send + 'static) -> Result<()> {
        *self.shared.observer.lock() = Some(Box::new(observer));
        self.shared.exchange.lock().require_open()
    }

    /// The dialect in use.
    pub fn dialect(&self) -> P::Dialect {
        self.shared.exchange.lock().dialect.clone()
    }

    /// Changes the serial line; see [`Port::control`].
    pub async fn control(&self, control: Control) -> Result<()> {
        let (done, outcome) = oneshot::channel();
        {
            let exchange = self.shared.exchange.lock();
            exchange.require_open()?;
            self.shared.controls.lock().push((control, done));
        }
        self.shared.wake.notify_one();
        outcome.await.map_err(|_| closed())?
    }

    /// Fails every request, and returns once the port is released.
    pub async fn close(&self) {
        self.shared.end(closed());
        _ = self.running.clone().changed().await;
    }
}

fn closed() -> Error {
    Error::new(ErrorKind::Closed, "the link to the modem has been closed")
}

impl<P: Protocol> Drop for Link<P> {
    fn drop(&mut self) {
        self.shared.end(closed());
    }
}

impl<P: Protocol> fmt::Debug for Link<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Link({} on {})", P::NAME, self.name)
    }
}
