//! What waits for sleeping devices, and their polls (appendix D).

use std::time::Duration;

use meshmodem_j11::wire::limits::{
    INDIRECT_QUEUE_BYTES, INDIRECT_QUEUE_LIFETIME, INDIRECT_QUEUE_PACKETS,
};
use meshmodem_j11::wire::{
    Block, Delivery, IndirectQueueDiscardNotification, IndirectQueueTransmissionNotification,
    Overview, Queuing, ResultCode,
};
use meshmodem_wire::{Eui64, PanId};

use super::routing::direct;
use super::{Due, Module, Served, count, require};
use crate::engine::TimerId;
use crate::ip::Header;
use crate::radio::{Body, Frame};

/// How long a poll waits for its acknowledgement.
const PATIENCE: Duration = Duration::from_millis(900);

/// Assumed: each device has a queue of its own, since the reports on a queue name one device.
pub(super) struct Queue {
    frames: Vec<Frame>,
    expiry: TimerId,
}

impl Module<'_, '_> {
    pub(super) fn enqueue(&mut self, address: Eui64, frame: Frame) -> Queuing {
        let Some(queue) = self.ram.queues.get_mut(&address) else {
            let expiry = self.after(
                self.cx.host_time(INDIRECT_QUEUE_LIFETIME),
                Due::QueueExpired(address),
            );
            self.ram.queues.insert(
                address,
                Queue {
                    frames: vec![frame],
                    expiry,
                },
            );
            return Queuing::QUEUED;
        };
        let total = |measure: fn(&Frame) -> usize| {
            queue
                .frames
                .iter()
                .chain([&frame])
                .map(measure)
                .sum::<usize>()
        };
        if total(Frame::fragments) > INDIRECT_QUEUE_PACKETS
            || total(Frame::payload_length) > INDIRECT_QUEUE_BYTES
        {
            return Queuing::FAILED;
        }
        queue.frames.push(frame);
        Queuing::QUEUED
    }

    pub(super) fn take_queue(&mut self, address: Eui64) -> Vec<Frame> {
        let queue = self.ram.queues.remove(&address);
        self.cx
            .cancel_timer(queue.as_ref().map(|queue| queue.expiry));
        queue.map(|queue| queue.frames).unwrap_or_default()
    }

    pub(super) fn expire_queue(&mut self, address: Eui64) {
        let discarded = count(self.take_queue(address).len());
        self.notify(IndirectQueueDiscardNotification {
            discarded,
            destination: address.link_local(),
        });
    }

    pub(super) fn purge(&mut self, address: Eui64) -> Result<u8, ResultCode> {
        require(
            self.ram.devices.contains_key(&address),
            ResultCode::UNKNOWN_DEVICE,
        )?;
        Ok(count(self.take_queue(address).len()))
    }

    pub(super) fn poll(&mut self) -> Served {
        let uplink = self.ram.uplink(Block::HAN)?;
        self.cx
            .radio()
            .send_to(uplink.pan_id, uplink.parent, Body::Poll);
        self.ram.poll = Some(self.after(PATIENCE, Due::Respond(Err(ResultCode::POLL_FAILED))));
        Ok(None)
    }

    /// Sends all that waits. The host hears only of its own datagrams (section 3.3.4.7).
    pub(super) fn serve_poll(&mut self, pan_id: PanId, address: Eui64) {
        let frames = self.take_queue(address);
        self.cx
            .radio()
            .send_to(pan_id, address, Body::Pending(!frames.is_empty()));
        for (frame, remaining) in frames.iter().zip((0..frames.len()).rev()) {
            let delivery = self.cx.radio().send(Some(address), frame);
            if frame.origin != self.cx.eui64() {
                if delivery != Delivery::SUCCEEDED {
                    self.report_not_relayed(direct(delivery), address, true);
                }
            } else if let Some(datagram) = frame.datagram()
                && matches!(datagram.header, Header::Udp { .. })
            {
                self.notify(IndirectQueueTransmissionNotification {
                    delivery,
                    remaining: count(remaining),
                    destination: address.link_local(),
                    overview: Overview::of(&datagram.payload),
                });
            }
        }
    }
}
