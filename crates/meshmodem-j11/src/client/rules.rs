//! How the module takes requests: one at a time, but for a reset (section 2.1).

use meshmodem_core::Error;
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::Packet;
use tokio::sync::watch;

use super::status;
use crate::wire::{
    GetVersionRequest, GetVersionResponse, Message, PingNotification, ResetHardwareRequest,
    ResultCode, StartupCompletionNotification, Wire,
};

pub(super) struct J11Rules {
    /// The result of the module's latest ping, or `None` while that is under way. Only the order
    /// on the line tells which ping a result belongs to.
    pub(super) ping: watch::Sender<Option<PingNotification>>,
}

impl Rules<Wire> for J11Rules {
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        Lane::single(request.get::<ResetHardwareRequest>().is_some().into())
    }

    fn barrier(&self, (): &()) -> Packet<Wire> {
        Packet::new(GetVersionRequest)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        // The module refuses a request even while it works on another, so only success shows
        // that it has finished the earlier ones.
        let response = incoming.get::<GetVersionResponse>()?;
        Some(response.result == ResultCode::SUCCESS)
    }

    fn refusal(&self, _: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        incoming.message.refusal().map(status::refusal)
    }

    fn is_reset(&self, incoming: &Packet<Wire>) -> bool {
        incoming.get::<StartupCompletionNotification>().is_some()
    }

    fn on_incoming(&mut self, incoming: &Packet<Wire>) -> Option<Packet<Wire>> {
        let latest = match &incoming.message {
            Message::PingResponse(_) => None,
            Message::PingNotification(result) => Some(result.clone()),
            Message::StartupCompletionNotification(_) => Some(PingNotification {
                responded: false,
                echo: None,
            }),
            _ => return None,
        };
        self.ping.send_replace(latest);
        None
    }
}
