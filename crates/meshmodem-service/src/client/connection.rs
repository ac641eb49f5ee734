//! Staying connected to the service, and mirroring what it reports.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use meshmodem_core::driver::Hub;
use meshmodem_core::{
    Attribute, Counters, Error, ErrorKind, Eui64, Event, Info, Result, Role, State,
};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::codec::{FramedRead, LinesCodec};

use super::rpc::{Rpc, malformed};
use super::sockets::Sockets;
use crate::json::{Json, JsonForm, Mismatch, member};
use crate::request::Call;

/// The longest line from the service, which is a backup of the largest state.
const MAX_LINE: usize = 64 << 20;
/// How often the client asks whether the service is alive. The answer also brings fresh counters.
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A service that does not answer that question in this time counts as ended.
const ANSWER_LIMIT: Duration = Duration::from_secs(10);
const RECONNECT_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Mirror {
    /// The service's socket, for messages.
    pub(super) place: String,
    pub(super) rpc: Arc<Rpc>,
    pub(super) hub: Hub,
    pub(super) sockets: Arc<Sockets>,
    pub(super) status: Mutex<Status>,
}

pub(super) struct Status {
    pub(super) info: Info,
    pub(super) attributes: Arc<[Attribute]>,
    pub(super) counters: Counters,
}

impl Mirror {
    pub(super) fn new(place: String, hub: Hub) -> Self {
        let rpc = Arc::new(Rpc::new());
        // The service's first report replaces this before the application can see it.
        let status = Status {
            info: Info::new("", String::new(), Eui64::default(), Role::default()),
            attributes: Arc::default(),
            counters: Counters::default(),
        };
        Self {
            sockets: Arc::new(Sockets::new(rpc.clone(), hub.clone())),
            status: Mutex::new(status),
            place,
            rpc,
            hub,
        }
    }

    /// Reports how the first connection went, and makes further ones if `reconnects`.
    pub(super) async fn stay_connected<S: AsyncRead + AsyncWrite, F: Future<Output = Result<S>>>(
        self: Arc<Self>,
        connect: impl Fn() -> F,
        reconnects: bool,
        report: oneshot::Sender<Result<()>>,
    ) {
        let mut report = Some(report);
        loop {
            let mut was_up = false;
            let on_ready = || {
                was_up = true;
                match report.take() {
                    Some(report) => _ = report.send(Ok(())),
                    None => self.announce_return(),
                }
            };
            let Err(why) = match connect().await {
                Ok(stream) => self.converse(stream, on_ready).await,
                Err(error) => Err(error),
            };
            if let Some(report) = report.take() {
                _ = report.send(Err(why));
                return;
            }
            let why = why.with_kind(if reconnects {
                ErrorKind::LinkDown
            } else {
                ErrorKind::Closed
            });
            self.hub.mirror(Err(why.clone()));
            self.rpc.disconnect(why.clone());
            match was_up {
                true => self
                    .hub
                    .emit(Event::LinkDown(why.clone().with_kind(ErrorKind::LinkDown))),
                false => tracing::info!("cannot return to the service yet: {why}"),
            }
            if !reconnects {
                return self.hub.close_because(why);
            }
            sleep(RECONNECT_PAUSE).await;
        }
    }

    /// To the application, a service that is back is a modem that is back.
    fn announce_return(&self) {
        let state = self.hub.state();
        if state != State::Down {
            self.hub.emit(Event::LinkUp);
        }
        if let State::Joined(membership) = state {
            self.hub.emit(Event::Joined(membership));
        }
    }

    /// Runs one connection, and returns why it has ended.
    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite,
        on_ready: impl FnOnce(),
    ) -> Result<Infallible> {
        let ended = |what: &str| {
            Error::new(
                ErrorKind::LinkDown,
                format!("the service at {} {what}", self.place),
            )
        };
        let ((reader, mut writer), mut requests) = (tokio::io::split(stream), self.rpc.connect());
        let read = async {
            let mut lines = FramedRead::new(reader, LinesCodec::new_with_max_length(MAX_LINE));
            while let Some(Ok(line)) = lines.next().await {
                self.take(serde_json::from_str(&line).map_err(malformed)?)?;
            }
            Err(ended("has ended"))
        };
        // After a failed write, the reader finds the end, and before it any last word of the service.
        let write = async {
            while let Some(line) = requests.recv().await
                && writer.write_all(line.as_bytes()).await.is_ok()
            {}
            std::future::pending().await
        };
        let set_up = async {
            self.sockets.reopen().await?;
            self.rpc
                .call::<()>(Call::Events { status: Some(true) })
                .await?;
            on_ready();
            std::future::pending().await
        };
        let heartbeat = async {
            loop {
                sleep(HEARTBEAT).await;
                let answer = timeout(ANSWER_LIMIT, self.rpc.call::<()>(Call::State {})).await;
                answer.map_err(|_| ended(&format!("has not answered for {ANSWER_LIMIT:?}")))??;
            }
        };
        tokio::select! {
            biased;
            end = read => end,
            end = set_up => end,
            end = heartbeat => end,
            end = write => end,
        }
    }

    /// Takes in one message from the service. A notification that this release lacks is passed over.
    fn take(&self, message: Json) -> Result<()> {
        let params = message.get("params").unwrap_or(&Json::Null);
        match message.get("method").and_then(Json::as_str) {
            None => return self.rpc.take_response(message),
            Some("status") => self.take_status(params).map_err(malformed)?,
            Some("event") => Event::from_json(params)
                .into_iter()
                .for_each(|event| self.hub.emit(event)),
            Some(_) => {}
        }
        Ok(())
    }

    fn take_status(&self, changes: &Json) -> Result<(), Mismatch> {
        let mut status = self.status.lock();
        status.counters = member::<Option<_>>(changes, "counters")?.unwrap_or(status.counters);
        if let Some(attributes) = member::<Option<Vec<Attribute>>>(changes, "attributes")? {
            status.attributes = attributes.into();
        }
        let mut state = self.hub.require_up().map(|()| self.hub.state());
        let was_down = state.is_err();
        if let Some(info) = member(changes, "info")? {
            self.hub.attach(&self.sockets, &info);
            status.info = info;
        }
        if let Some(new_state) = member(changes, "state")? {
            state = member::<Option<Error>>(changes, "outage")?.map_or(Ok(new_state), Err);
        }
        self.hub.mirror(state);
        // A socket that was dropped during the outage is still open in the service.
        if was_down {
            self.hub.rebind_soon();
        }
        Ok(())
    }
}
