//! G3-DUMP, a recording of the line, which here is noise (sections 4.7, 4.8 and 12).

use std::time::Duration;

use meshmodem_cpx3::wire::*;

use super::confirm::require;
use super::{Cpx3, Cx, Timer};
use crate::engine::TimerId;
use crate::g3::StationEvent;

/// Assumed: the size of the internal dump buffer.
const BUFFER: u32 = 0x1_0000;
const MAX_SEGMENTS: u32 = 1024;

/// The one dump that can run, on either channel.
pub(super) struct Dump {
    channel: Channel,
    request: G3DumpRequest,
    /// The number of the next segment, or `None` while it waits for the trigger.
    next: Option<u16>,
    timer: TimerId,
}

fn after(cx: &mut Cx<'_>, milliseconds: u32) -> TimerId {
    cx.set_timer(Duration::from_millis(milliseconds.into()), Timer::Dump)
}

impl Cpx3 {
    pub(super) fn start_dump(
        &mut self,
        cx: &mut Cx<'_>,
        channel: Channel,
        request: &G3DumpRequest,
    ) -> Result<(), Status> {
        require(self.dump.is_none(), Status::INVALID_REQUEST)?;
        let is_valid = (0x1018..=0x10_0000).contains(&request.max_dmp_len)
            && request.max_dmp_len.is_multiple_of(4)
            && request.time_out <= 0x8_3126
            && request.dmp_mode.name().is_some()
            && (1..=1024).contains(&request.segment_len)
            && request.max_dmp_len.div_ceil(request.segment_len.into()) <= MAX_SEGMENTS;
        require(is_valid, Status::INVALID_PARAMETER)?;
        self.dump = Some(Dump {
            channel,
            request: request.clone(),
            next: None,
            timer: after(cx, request.time_out),
        });
        Ok(())
    }

    pub(super) fn abort_dump(&mut self, cx: &mut Cx<'_>, channel: Channel) -> Result<(), Status> {
        if let Some(dump) = self.dump.take_if(|dump| dump.channel == channel) {
            cx.cancel_timer(dump.timer);
        }
        require(self.dump.is_none(), Status::INVALID_REQUEST)
    }

    /// Of all the preambles on the line, only those of frames that the modem takes in count here.
    pub(super) fn trigger_dump(&mut self, cx: &mut Cx<'_>, event: &StationEvent) {
        use StationEvent::{Dropped, Frame, JoinRequest, Overheard, Packet};
        if let Some(Dump {
            next: None, timer, ..
        }) = self.dump
            && let Packet { .. } | Frame { .. } | Overheard { .. } | Dropped { .. } | JoinRequest(_) =
                event
        {
            cx.cancel_timer(timer);
            self.advance_dump(cx, DumpResult::TRIGGERED);
        }
    }

    /// Sends the confirm with `result`, or after that the next segment.
    pub(super) fn advance_dump(&mut self, cx: &mut Cx<'_>, result: DumpResult) {
        let Some(mut dump) = self.dump.take() else {
            return;
        };
        let port = self.port(dump.channel);
        let G3DumpRequest {
            segment_len,
            segment_interval,
            ..
        } = dump.request;
        let (dmp_len, size) = (dump.request.max_dmp_len.min(BUFFER), u32::from(segment_len));
        if let Some(seq_num) = dump.next {
            let left = dmp_len.saturating_sub(u32::from(seq_num) * size);
            let end_flag = left <= size;
            let dmp_data = (0..left.min(size)).map(|_| cx.env.rng.u8(..)).collect();
            port.send(
                cx,
                G3DumpIndication {
                    seq_num,
                    end_flag,
                    dmp_data,
                },
            );
            if end_flag {
                return;
            }
        } else {
            let confirm = G3DumpConfirm {
                status: Status::SUCCESS,
                result,
                segment_num: dmp_len.div_ceil(size).try_into().unwrap_or(u16::MAX),
                segment_len,
                segment_interval,
                dmp_len,
            };
            port.send(cx, confirm);
        }
        dump.next = Some(dump.next.map_or(0, |sent| sent.saturating_add(1)));
        dump.timer = after(cx, segment_interval);
        self.dump = Some(dump);
    }
}
