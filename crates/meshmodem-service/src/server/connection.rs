//! One client's connection: reading its lines, running its calls and writing the responses.
//!
//! Calls never wait for the client to read, since a call may hold something that others need.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, OptionFuture, join_all};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use meshmodem_core::{Error, MeshModem};
use serde_json::json;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until};
use tokio_util::codec::{AnyDelimiterCodec, AnyDelimiterCodecError, FramedRead};

use super::session::Session;
use super::subscription::Subscription;
use crate::json::{Json, JsonForm};
use crate::request::{ErrorCode, Line, MAX_LINE, Refusal, Request};

/// While this many bytes wait for the client, no further request or event is taken.
const BACKLOG: usize = 1 << 20;
/// A client is dropped if calls that were under way take the backlog beyond this.
const MAX_BACKLOG: usize = 64 << 20;
/// A client is dropped if it reads nothing of what waits for it in this time.
const STALL_LIMIT: Duration = Duration::from_secs(30);

/// Why a request gets an error for its response.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("{}", .0.message)]
    Refused(Refusal),
    #[error(transparent)]
    Call(#[from] Error),
}

pub(super) fn response(id: Json, outcome: Result<Json, Failure>) -> Json {
    let failure = match outcome {
        Ok(result) => return json!({"jsonrpc": "2.0", "id": id, "result": result}),
        Err(failure) => failure,
    };
    let message = failure.to_string();
    let error = match failure {
        Failure::Refused(refusal) => json!({"code": refusal.code as i32, "message": message}),
        Failure::Call(error) => {
            json!({"code": ErrorCode::Failed as i32, "message": message, "data": error.to_json()})
        }
    };
    json!({"jsonrpc": "2.0", "id": id, "error": error})
}

/// What has yet to be written to the client.
struct Outbox {
    bytes: VecDeque<u8>,
    last_progress: Instant,
}

impl Outbox {
    fn push(&mut self, messages: impl IntoIterator<Item = Json>) {
        if self.bytes.is_empty() {
            self.last_progress = Instant::now();
        }
        for message in messages {
            self.bytes.extend(format!("{message}\n").as_bytes());
        }
    }

    fn note_written(&mut self, count: usize) {
        self.bytes.drain(..count.min(self.bytes.len()));
        self.last_progress = Instant::now();
    }
}

/// Serves one client until it disconnects or is dropped. Its sockets end with it.
///
/// A client that only stops writing still gets the responses to the calls that it has made.
pub async fn serve_connection(modem: Arc<dyn MeshModem>, stream: impl AsyncRead + AsyncWrite) {
    let (reader, mut writer) = tokio::io::split(stream);
    let mut lines = FramedRead::new(
        reader,
        AnyDelimiterCodec::new_with_max_length(b"\n".into(), Vec::new(), MAX_LINE),
    );
    let session = Session::new(modem);
    let mut calls = FuturesUnordered::new();
    let mut outbox = Outbox {
        bytes: VecDeque::new(),
        last_progress: Instant::now(),
    };
    let (mut subscription, mut is_reading) = (None::<Subscription>, true);
    while is_reading || !calls.is_empty() || !outbox.bytes.is_empty() {
        let (is_waiting, has_room) = (!outbox.bytes.is_empty(), outbox.bytes.len() < BACKLOG);
        if outbox.bytes.len() > MAX_BACKLOG {
            return tracing::warn!("a client is dropped, since it does not read its responses");
        }
        tokio::select! {
            biased;
            written = writer.write(outbox.bytes.as_slices().0), if is_waiting => match written {
                Ok(count @ 1..) => outbox.note_written(count),
                _ => return,
            },
            Some(response) = calls.next() => {
                subscription = subscription.or_else(|| session.take_subscription());
                // A client that sees a call return has also seen what the call has changed.
                outbox.push(subscription.iter_mut().flat_map(Subscription::pending).chain(response));
            }
            Some(news) = OptionFuture::from(subscription.as_mut().map(Subscription::next)), if has_room => match news {
                Some(notifications) => outbox.push(notifications),
                None => return,
            },
            line = lines.next(), if is_reading && has_room => match line {
                Some(Ok(line)) => calls.push(answer(&session, Line::parse(&line))),
                end => {
                    if let Some(Err(AnyDelimiterCodecError::MaxChunkLengthExceeded)) = end {
                        let message = format!("the line is longer than the limit of {MAX_LINE} bytes");
                        calls.push(answer(&session, Line::Single(Request::refused(Json::Null, ErrorCode::InvalidRequest, message))));
                    }
                    calls.push(session.end().map(|()| None).boxed());
                    is_reading = false;
                }
            },
            () = sleep_until(outbox.last_progress + STALL_LIMIT), if is_waiting => {
                return tracing::warn!("a client is dropped, since it has read nothing for {STALL_LIMIT:?}");
            }
        }
    }
}

/// Carries out the requests of a line, and gives what is to be written back.
fn answer(session: &Session, line: Line) -> BoxFuture<'_, Option<Json>> {
    let answer_one = async |Request { id, call }| {
        let outcome = match call {
            Ok(call) => session.run(id.as_ref(), call).await,
            Err(refusal) => Err(Failure::Refused(refusal)),
        };
        id.map(|id| response(id, outcome))
    };
    Box::pin(async move {
        match line {
            Line::Blank => None,
            Line::Single(request) => answer_one(request).await,
            Line::Batch(requests) => {
                let responses = join_all(requests.into_iter().map(answer_one)).await;
                let responses: Vec<Json> = responses.into_iter().flatten().collect();
                (!responses.is_empty()).then_some(responses.into())
            }
        }
    })
}
