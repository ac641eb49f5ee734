//! Matching responses to the calls that wait for them.

use std::collections::HashMap;

use meshmodem_core::{Error, ErrorKind, Result};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::json::{Json, JsonForm, Mismatch, member};
use crate::request::{Call, ErrorCode, MAX_LINE};

pub(super) struct Rpc(Mutex<Calls>);

struct Calls {
    /// Where requests go, or why there is no connection. It holds two lines for each call at most.
    outbox: Result<mpsc::UnboundedSender<String>>,
    waiting: HashMap<u64, oneshot::Sender<Result<Json>>>,
    last_id: u64,
}

/// Cancels a call in the service, if it is dropped before the response has come.
struct Pending<'a>(&'a Rpc, u64);

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        let mut calls = self.0.0.lock();
        if calls.waiting.remove(&self.1).is_some() {
            _ = calls.send(&Call::Cancel { id: self.1.into() }, None);
        }
    }
}

impl Calls {
    fn is_closed(&self) -> bool {
        self.outbox
            .as_ref()
            .is_err_and(|why| why.kind() == ErrorKind::Closed)
    }

    fn send(&self, call: &Call, id: Option<u64>) -> Result<()> {
        let line = format!("{}\n", call.to_request(id));
        if line.len() > MAX_LINE {
            let message =
                format!("the request is longer than the service's limit of {MAX_LINE} bytes");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        // If the connection is just ending, `disconnect` follows and fails the call.
        _ = self.outbox.as_ref().map_err(Error::clone)?.send(line);
        Ok(())
    }
}

impl Rpc {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Calls {
            outbox: Err(Error::new(
                ErrorKind::LinkDown,
                "the service is not connected yet",
            )),
            waiting: HashMap::new(),
            last_id: 0,
        }))
    }

    /// Begins a connection, and returns the lines that are to be written to it.
    pub(super) fn connect(&self) -> mpsc::UnboundedReceiver<String> {
        let (outbox, lines) = mpsc::unbounded_channel();
        let mut calls = self.0.lock();
        if !calls.is_closed() {
            calls.outbox = Ok(outbox);
        }
        lines
    }

    /// Fails the calls that are waiting, and later ones until the next connection.
    pub(super) fn disconnect(&self, why: Error) {
        let mut calls = self.0.lock();
        calls
            .waiting
            .drain()
            .for_each(|(_, waiter)| _ = waiter.send(Err(why.clone())));
        if !calls.is_closed() {
            calls.outbox = Err(why);
        }
    }

    pub(super) async fn call<T: JsonForm>(&self, call: Call) -> Result<T> {
        T::from_json(&self.result_of(call).await?).map_err(malformed)
    }

    /// As [`Rpc::call`], for one member of the result.
    pub(super) async fn call_for<T: JsonForm>(&self, key: &str, call: Call) -> Result<T> {
        member(&self.result_of(call).await?, key).map_err(malformed)
    }

    async fn result_of(&self, call: Call) -> Result<Json> {
        let (waiter, response) = oneshot::channel();
        let _pending = {
            let mut calls = self.0.lock();
            calls.last_id += 1;
            let id = calls.last_id;
            calls.send(&call, Some(id))?;
            calls.waiting.insert(id, waiter);
            Pending(self, id)
        };
        response.await.unwrap_or_else(|_| Err(Error::closed()))
    }

    /// Hands a response to its call. An error that belongs to no call is returned.
    pub(super) fn take_response(&self, mut response: Json) -> Result<()> {
        let outcome = match response.get("error") {
            Some(error) => Err(read_error(error).unwrap_or_else(malformed)),
            None => Ok(response
                .get_mut("result")
                .map(Json::take)
                .unwrap_or_default()),
        };
        let Some(id) = response.get("id").and_then(Json::as_u64) else {
            return outcome.map(drop);
        };
        if let Some(waiter) = self.0.lock().waiting.remove(&id) {
            _ = waiter.send(outcome);
        }
        Ok(())
    }
}

fn read_error(error: &Json) -> Result<Error, Mismatch> {
    if let Some(cause) = member(error, "data")? {
        return Ok(cause);
    }
    let kind = match member::<i64>(error, "code")? {
        code if code == ErrorCode::MethodNotFound as i64 => ErrorKind::Unsupported,
        _ => ErrorKind::InvalidArgument,
    };
    Ok(Error::new(kind, member::<String>(error, "message")?)
        .context("the service refuses the request"))
}

pub(super) fn malformed(why: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Protocol,
        format!("the service's answer is malformed: {why}"),
    )
}
