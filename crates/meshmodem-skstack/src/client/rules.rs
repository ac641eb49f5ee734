//! How a dongle takes commands: one at a time, with answers that do not name their command.

use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem_core::Error;
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::Packet;
use parking_lot::Mutex;

use super::status;
use crate::wire::limits::PANA_PORT;
use crate::wire::{
    Event, EventCode, Failure, GetVersion, Message, Side, TransmitResult, Version, Wire,
};

/// What the radio is doing. Only the order of the lines tells that, so the link's task keeps it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Activity {
    /// The dongle is authenticating, and the host must not transmit.
    pub(super) is_authenticating: bool,
    /// Where the latest datagram was to go.
    destination: Option<Ipv6Addr>,
    /// What has become of it.
    pub(super) result: Option<TransmitResult>,
    /// Its destination has answered a neighbour solicitation since.
    pub(super) is_resolved: bool,
}

pub(super) struct SkstackRules {
    activity: Arc<Mutex<Activity>>,
    /// A line of data that awaits its `OK`.
    data: Option<Packet<Wire>>,
    /// The last line makes PANA transmit. Its event looks like that about a datagram of the host.
    pana_transmits: bool,
}

impl SkstackRules {
    pub(super) fn new(activity: Arc<Mutex<Activity>>) -> Self {
        Self {
            activity,
            data: None,
            pana_transmits: false,
        }
    }
}

impl Activity {
    fn note(&mut self, event: &Event, is_panas: bool) {
        let is_ours = self
            .destination
            .is_some_and(|to| to == event.address || to.is_multicast());
        match event.code {
            EventCode::TRANSMISSION_DONE if is_ours && !is_panas => self.result = event.result,
            EventCode::NEIGHBOR_ADVERTISEMENT if is_ours => self.is_resolved = true,
            EventCode::SESSION_EXPIRED => self.is_authenticating = true,
            EventCode::AUTHENTICATED
            | EventCode::AUTHENTICATION_FAILED
            | EventCode::TERMINATED
            | EventCode::TERMINATION_UNANSWERED => self.is_authenticating = false,
            _ => {}
        }
    }
}

impl Rules<Wire> for SkstackRules {
    fn lane(&self, _: &Packet<Wire>) -> Lane {
        Lane::single(0)
    }

    fn barrier(&self, (): &()) -> Packet<Wire> {
        Packet::new(GetVersion)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        incoming.get::<Version>().map(|_| true)
    }

    fn refusal(&self, request: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        let failure = incoming.get::<Failure>()?;
        Some(status::refusal(request.declaration().name, failure.code))
    }

    /// A line of data stands in for the `OK` behind it, which would otherwise answer the next command.
    fn assemble(&mut self, incoming: Packet<Wire>) -> Option<Packet<Wire>> {
        use Message as M;
        match incoming.message {
            M::Version(_) | M::AppVersion(_) | M::Info(_) | M::RegisterValue(_) => {
                self.data = Some(incoming);
                None
            }
            M::Done(_) => self.data.take().or(Some(incoming)),
            _ => Some(incoming),
        }
    }

    fn on_request(&mut self, request: &Packet<Wire>) {
        let mut activity = self.activity.lock();
        match &request.message {
            Message::SendTo(send) => {
                activity.destination = Some(send.destination);
                (activity.result, activity.is_resolved) = (None, false);
            }
            Message::Join(_) | Message::Rejoin(_) => activity.is_authenticating = true,
            Message::Reset(_) | Message::StartCoordinator(_) => activity.is_authenticating = false,
            _ => {}
        }
    }

    fn on_incoming(&mut self, incoming: &Packet<Wire>) -> Option<Packet<Wire>> {
        self.pana_transmits = match &incoming.message {
            Message::Event(event) if event.side != Some(Side::HAN) => {
                self.activity.lock().note(event, self.pana_transmits);
                event.code == EventCode::SESSION_EXPIRED
            }
            Message::Received(datagram) => datagram.destination_port == PANA_PORT,
            _ => false,
        };
        None
    }
}
