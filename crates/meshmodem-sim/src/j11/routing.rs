//! Where frames go: to this module, up to the root, down to a device, or through a relay.

use meshmodem_j11::wire::{
    Block, Delivery, Outcome, PollResponse, Queuing, ReceptionFailure, RelayFailureNotification,
    RelayStep,
};
use meshmodem_wire::Eui64;

use super::data::Arrival;
use super::{Module, Ram, success};
use crate::radio::{Body, Frame, StationEvent};

/// The first step towards a listed peer.
pub(super) struct Way {
    pub(super) block: Block,
    hop: Eui64,
    /// The hop is a device that must poll.
    is_indirect: bool,
}

pub(super) const fn direct(delivery: Delivery) -> Outcome {
    Outcome {
        queuing: Queuing::NOT_QUEUED,
        delivery,
    }
}

/// Whether a frame is on its way or waits for a poll.
pub(super) fn is_good(outcome: Outcome) -> bool {
    outcome.delivery == Delivery::SUCCEEDED || outcome.queuing == Queuing::QUEUED
}

impl Ram {
    pub(super) fn way(&self, peer: Eui64) -> Option<Way> {
        if let Some((&block, uplink)) = self.uplinks.iter().find(|(_, uplink)| uplink.root == peer)
        {
            return Some(Way {
                block,
                hop: uplink.parent,
                is_indirect: false,
            });
        }
        let device = self.devices.get(&peer)?;
        Some(Way {
            block: Block::HAN,
            hop: device.hop,
            is_indirect: device.kind.sleeps() && device.hop == peer,
        })
    }
}

impl Module<'_, '_> {
    /// Sends a message of its own to a listed peer.
    pub(super) fn send(&mut self, peer: Eui64, body: Body) -> Outcome {
        let Some(pan_id) = self
            .ram
            .way(peer)
            .and_then(|way| self.ram.pan_id(way.block))
        else {
            return direct(Delivery::OTHER_FAILURE);
        };
        let origin = self.cx.eui64();
        self.pass(
            peer,
            Frame {
                pan_id,
                origin,
                target: Some(peer),
                body,
            },
        )
    }

    fn pass(&mut self, peer: Eui64, frame: Frame) -> Outcome {
        match self.ram.way(peer) {
            Some(way) if way.is_indirect => Outcome {
                queuing: self.enqueue(peer, frame),
                delivery: Delivery::NOT_TRANSMITTED,
            },
            Some(way) => direct(self.cx.radio().send(Some(way.hop), &frame)),
            None => direct(Delivery::OTHER_FAILURE),
        }
    }

    /// Assumed: each sleeping device gets a copy through its queue, as a result can be "queued" and "sent" at once.
    pub(super) fn broadcast(&mut self, frame: &Frame) -> Outcome {
        let mut outcome = direct(self.cx.radio().send(None, frame));
        let is_han = self.ram.pan_id(Block::HAN) == Some(frame.pan_id);
        let sleepers: Vec<_> = self
            .ram
            .sleepers()
            .map(|sleeper| sleeper.mac_address)
            .collect();
        for address in sleepers {
            if is_han
                && address != frame.origin
                && self.ram.way(address).is_some_and(|way| way.is_indirect)
            {
                let copy = Frame {
                    target: Some(address),
                    ..frame.clone()
                };
                outcome.queuing = outcome.queuing.max(self.enqueue(address, copy));
            }
        }
        outcome
    }

    pub(super) fn hear(&mut self, event: StationEvent) {
        let (frame, sender, sequence, rssi) = match event {
            StationEvent::Heard {
                frame,
                sender,
                sequence,
                rssi,
            } => (frame, sender, sequence, rssi),
            StationEvent::Injected { packet, secured } => {
                return self.take_injected(&packet, secured);
            }
        };
        let Some((block, pan_id)) = self
            .ram
            .networks()
            .find(|network| network.1 == frame.pan_id)
        else {
            return;
        };
        let (own, origin) = (self.cx.eui64(), frame.origin);
        if origin == own || frame.target.is_none() && self.ram.settings.applicant().sleeps() {
            return;
        }
        let is_parent =
            block == Block::HAN && (self.ram.root.is_some() || self.ram.relaying().is_some());
        match frame.body {
            Body::Poll => return self.serve_poll(pan_id, origin),
            Body::Pending(is_pending) if self.ram.poll.is_some() => {
                return self.respond(Ok(success::<PollResponse>(is_pending)));
            }
            Body::Probe(kind) if is_parent && !self.ram.devices.contains_key(&origin) => {
                return self.register(origin, kind, sender, rssi);
            }
            Body::Associate(kind)
                if is_parent && (sender == origin || self.ram.is_authenticated(sender)) =>
            {
                self.register(origin, kind, sender, rssi);
            }
            _ => {}
        }

        let arrival = Arrival {
            pan_id,
            sequence,
            rssi,
        };
        let way = self.ram.way(origin).filter(|way| way.block == block);
        let is_expected = way.as_ref().is_some_and(|way| way.hop == sender);
        match frame.target {
            Some(target) if target != own => {
                self.relay(target, frame, is_expected, sender, sequence)
            }
            _ if is_expected => self.take(block, frame, arrival),
            // Appendix C.1, and G.4.5 for the root's multicast that is heard past the relay.
            _ => {
                if let Some(datagram) = frame.datagram()
                    && (frame.target.is_some() || way.is_some())
                {
                    self.report_loss(
                        ReceptionFailure::MAC,
                        datagram.source,
                        &datagram.payload,
                        sequence,
                    );
                }
            }
        }
    }

    fn take(&mut self, block: Block, frame: Frame, arrival: Arrival) {
        if frame.target.is_none() && self.ram.relaying().is_some() && !self.ram.devices.is_empty() {
            self.broadcast(&frame);
        }
        match frame.body {
            Body::Data(datagram, key) => self.unseal(block, frame.origin, datagram, key, arrival),
            body if self.ram.devices.contains_key(&frame.origin) => {
                self.hear_device(frame.origin, body)
            }
            body => self.hear_root(block, frame.origin, body, arrival.rssi),
        }
    }

    /// Section 3.3.4.8.
    fn relay(
        &mut self,
        target: Eui64,
        frame: Frame,
        is_expected: bool,
        sender: Eui64,
        sequence: u8,
    ) {
        if !is_expected || self.ram.relaying().is_none() {
            let destination = self.cx.eui64();
            return self.notify(RelayFailureNotification {
                failure_type: RelayStep::RECEPTION,
                reason: Some(ReceptionFailure::MAC),
                outcome: None,
                sequence_number: sequence,
                source: sender,
                destination,
            });
        }
        // Assumed: a relay learns its devices' status from the PANA messages that it passes on.
        match &frame.body {
            Body::AuthenticationResult(key)
                if key.is_some() != self.ram.is_authenticated(target) =>
            {
                self.note_session(target, key.is_some())
            }
            Body::Terminate => [target, frame.origin]
                .into_iter()
                .for_each(|end| self.note_session(end, false)),
            _ => {}
        }
        let outcome = self.pass(target, frame);
        if !is_good(outcome) {
            self.report_not_relayed(outcome, target, outcome.queuing != Queuing::NOT_QUEUED);
        }
    }

    pub(super) fn report_not_relayed(
        &mut self,
        outcome: Outcome,
        destination: Eui64,
        is_indirect: bool,
    ) {
        let (source, sequence_number) = (self.cx.eui64(), self.cx.radio().sequence());
        self.notify(RelayFailureNotification {
            failure_type: if is_indirect {
                RelayStep::INDIRECT_TRANSMISSION
            } else {
                RelayStep::TRANSMISSION
            },
            reason: None,
            outcome: Some(outcome),
            sequence_number,
            source,
            destination,
        });
    }
}
