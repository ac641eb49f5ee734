//! IPv6 packets over G3, and the acknowledgement that every data indication waits for (2.1, 2.3.1).

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_plcsuite::wire::attributes::{PHY_STATS_RX_DROP_COUNT, PHY_STATS_RX_TOTAL_COUNT};
use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{Lqi, Packet};

use super::{Cx, PlcSuite, Timer, assumed};
use crate::engine::TimerId;
use crate::g3::SendError;

/// Assumed: how many messages it can hold for sending, and for the host.
const SEND_BUFFERS: usize = 4;
const RECEIVE_BUFFERS: usize = 64;
/// Assumed: it does not wait for ever, since an indication that is lost is never acknowledged.
const ACK_PATIENCE: Duration = Duration::from_secs(10);
const DATA_HEADER: Header = Header { rpy: true, seq: 0 };

#[derive(Default)]
pub(super) struct Queues {
    /// The first is on the line.
    packets: VecDeque<DataRequest>,
    /// Unconfirmed messages of the other modes.
    pub(super) frames: usize,
    indications: VecDeque<Message>,
    blocked: Option<TimerId>,
}

pub(super) const fn status(result: Result<(), SendError>) -> Status {
    match result {
        Ok(()) => Status::SUCCESS,
        Err(SendError::NotJoined) => Status::INVALID_REQUEST,
        Err(SendError::InvalidPacket) => Status::INVALID_IPV6_FRAME,
        Err(SendError::NoRoute) => Status::ROUTE_ERROR,
        Err(SendError::NoAck | SendError::NoAnswer) => Status::MAC_NO_ACK,
        Err(SendError::NoKey) => Status::NO_KEY,
        Err(SendError::CounterExhausted) => Status::MAC_COUNTER_ERROR,
    }
}

impl PlcSuite {
    pub(super) fn has_no_buffer(&self, cx: &mut Cx<'_>) -> bool {
        self.ram.queues.packets.len() + self.ram.queues.frames >= SEND_BUFFERS || cx.is_busy()
    }

    /// The status for a data confirm that is about to be sent.
    pub(super) fn confirming(&self, cx: &mut Cx<'_>, status: Status) -> Status {
        if status == Status::SUCCESS {
            cx.count_confirmed();
        }
        self.marked(status)
    }

    pub(super) fn send_packet(&mut self, cx: &mut Cx<'_>, request: DataRequest) {
        if !cx.station(0).presence().role.is_member() {
            self.confirm_packet(cx, &request, Status::INVALID_REQUEST);
        } else if self.has_no_buffer(cx) {
            self.confirm_packet(cx, &request, Status::FRAME_NOT_BUFFERED);
        } else if !cx.forgets_data() {
            self.ram.queues.packets.push_back(request);
            if self.ram.queues.packets.len() == 1 {
                self.transmit(cx);
            }
        }
    }

    /// Packets go one at a time, since each has its own security.
    fn transmit(&self, cx: &mut Cx<'_>) {
        let mut station = cx.station(0);
        station.settings().secured = true;
        if let Some(DataRequest {
            flags, l_sdu_data, ..
        }) = self.ram.queues.packets.front()
        {
            station.settings().secured = flags.contains(DataRequestFlags::SECURITY);
            let discover = flags.contains(DataRequestFlags::DISCOVER_ROUTE);
            station.send_packet(0, l_sdu_data.clone(), discover);
        }
    }

    pub(super) fn sent(&mut self, cx: &mut Cx<'_>, result: Result<(), SendError>) {
        if let Some(request) = self.ram.queues.packets.pop_front() {
            let hides_route_error = cx.contradicts(assumed::NO_ROUTE_STATUS)
                && !request.flags.contains(DataRequestFlags::DISCOVER_ROUTE);
            let status = match status(result) {
                Status::ROUTE_ERROR if hides_route_error => Status::MAC_NO_ACK,
                status => status,
            };
            self.confirm_packet(cx, &request, status);
        }
        self.transmit(cx);
    }

    fn confirm_packet(&self, cx: &mut Cx<'_>, request: &DataRequest, status: Status) {
        let (nsdu_handle, status) = (request.nsdu_handle, self.confirming(cx, status));
        self.reply(
            cx,
            DataConfirm {
                nsdu_handle,
                status,
            },
        );
    }

    /// An unsecured packet is marked, and left to the host.
    pub(super) fn packet_arrived(
        &mut self,
        cx: &mut Cx<'_>,
        data_payload: Vec<u8>,
        lqi: Lqi,
        secured: bool,
    ) {
        let mut flags = DataIndicationFlags::empty();
        flags.set(DataIndicationFlags::SECURITY, secured);
        self.deliver(
            cx,
            DataIndication {
                lqi,
                flags,
                data_payload,
            },
        );
    }

    /// Hands received data to the host, as soon as that has acknowledged what came before.
    pub(super) fn deliver(&mut self, cx: &mut Cx<'_>, indication: impl Into<Message>) {
        self.count(PHY_STATS_RX_TOTAL_COUNT);
        let (queues, attributes) = (&mut self.ram.queues, &mut self.ram.attributes);
        if queues.indications.len() == RECEIVE_BUFFERS {
            let drops = attributes
                .value(PHY_STATS_RX_DROP_COUNT)
                .unwrap_or_default();
            return attributes.store(PHY_STATS_RX_DROP_COUNT, drops.wrapping_add(1));
        }
        queues.indications.push_back(indication.into());
        if queues.blocked.is_none() {
            self.release(cx);
        }
    }

    pub(super) fn acknowledged(&mut self, cx: &mut Cx<'_>, header: Header) -> Result<(), Status> {
        if header != DATA_HEADER {
            return Err(Status::INVALID_FORMAT);
        }
        if self.ram.queues.blocked.is_none() && cx.contradicts(assumed::NEEDLESS_ACK) {
            // This confirm is nothing but a status under the type of data.
            let status = Status::RPY_NOT_BLOCKED;
            self.reply(cx, MacDataConfirm { status });
            return Ok(());
        }
        self.ram.queues.blocked.ok_or(Status::RPY_NOT_BLOCKED)?;
        self.release(cx);
        Ok(())
    }

    /// Stops waiting, and sends the next indication if there is one.
    pub(super) fn release(&mut self, cx: &mut Cx<'_>) {
        cx.cancel_timer(self.ram.queues.blocked.take());
        if let Some(indication) = self.ram.queues.indications.pop_front() {
            cx.send_bytes(
                self.frame(&Packet::with_header(DATA_HEADER, indication)),
                false,
            );
            self.ram.queues.blocked =
                Some(cx.set_timer(cx.host_time(ACK_PATIENCE), Timer::Unacknowledged));
        }
    }
}
