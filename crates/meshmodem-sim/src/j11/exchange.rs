//! PANA requests that are repeated until they are answered.
//!
//! Assumed: waits double as in RFC 5191, from values that give the totals of Table 35.

use std::time::Duration;

use meshmodem_j11::wire::{
    Block, GroupKeyCheckNotification, IntervalResult, Intervals, PanaResult, ResultCode,
    SleepIntervalsNotification, UpdatingResult,
};
use meshmodem_wire::Eui64;

use super::settings::INTERVALS;
use super::{Due, Module, require};
use crate::engine::TimerId;
use crate::radio::Body;

const INITIATION: Intervals = Intervals {
    initial: 5,
    maximum: 120,
};
/// As long as the request lies in the sleeping device's queue.
const UNTIL_POLLED: Intervals = Intervals {
    initial: 300,
    maximum: 300,
};
const ROUTE_B_RETRANSMISSIONS: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Purpose {
    Authentication(Block),
    Challenge,
    NewKey,
    KeyQuery,
    Intervals,
}

pub(super) struct Exchange {
    request: Body,
    /// The present wait, and the longest.
    waits: Intervals,
    retransmissions: u8,
    timer: TimerId,
}

impl Module<'_, '_> {
    /// Begins an exchange, unless one is under way with that peer.
    pub(super) fn begin_alone(
        &mut self,
        peer: Eui64,
        purpose: Purpose,
        request: Body,
    ) -> Result<(), ResultCode> {
        require(
            self.ram.exchanges.keys().all(|key| key.0 != peer),
            ResultCode::PANA_IN_PROGRESS,
        )?;
        self.begin(peer, purpose, request);
        Ok(())
    }

    pub(super) fn begin(&mut self, peer: Eui64, purpose: Purpose, request: Body) {
        let settings = &self.ram.settings;
        let sleeper = self
            .ram
            .sleepers()
            .find(|sleeper| sleeper.mac_address == peer);
        let is_renewal = matches!(
            request,
            Body::Authenticate {
                is_renewal: true,
                ..
            }
        );
        let (waits, retransmissions) = match (purpose, sleeper) {
            (Purpose::Authentication(Block::HAN), _) => {
                (INITIATION, settings.initiation_retransmissions)
            }
            (Purpose::Authentication(_), _) if is_renewal => (INTERVALS, ROUTE_B_RETRANSMISSIONS),
            (Purpose::Authentication(_), _) => (INITIATION, ROUTE_B_RETRANSMISSIONS),
            (Purpose::Challenge, Some(_)) => (UNTIL_POLLED, 0),
            (_, Some(sleeper)) => (sleeper.intervals, settings.retransmissions),
            (_, None) => (settings.intervals, settings.retransmissions),
        };
        self.finish(peer, purpose);
        self.ask(peer, purpose, request, waits, retransmissions);
    }

    fn ask(
        &mut self,
        peer: Eui64,
        purpose: Purpose,
        request: Body,
        waits: Intervals,
        retransmissions: u8,
    ) {
        self.send(peer, request.clone());
        let timer = self.after(
            Duration::from_secs(waits.initial.into()),
            Due::Retransmit(peer, purpose),
        );
        self.ram.exchanges.insert(
            (peer, purpose),
            Exchange {
                request,
                waits,
                retransmissions,
                timer,
            },
        );
    }

    pub(super) fn retransmit(&mut self, peer: Eui64, purpose: Purpose) {
        let Some(Exchange {
            request,
            mut waits,
            retransmissions,
            ..
        }) = self.ram.exchanges.remove(&(peer, purpose))
        else {
            return;
        };
        if let Some(left) = retransmissions.checked_sub(1) {
            waits.initial = waits.initial.saturating_mul(2).min(waits.maximum);
            return self.ask(peer, purpose, request, waits, left);
        }
        match purpose {
            Purpose::Authentication(block) => {
                self.end_session(block);
                self.report_pana(PanaResult::NO_RESPONSE, peer);
            }
            Purpose::Challenge => self.report_pana(PanaResult::NO_RESPONSE, peer),
            Purpose::NewKey => self.count_distribution(peer, false),
            Purpose::KeyQuery => self.notify(GroupKeyCheckNotification {
                updating_result: UpdatingResult::NO_RESPONSE,
                group_key: None,
            }),
            Purpose::Intervals => self.notify(SleepIntervalsNotification {
                setting_result: IntervalResult::NO_RESPONSE,
                intervals: Some(self.ram.settings.intervals),
            }),
        }
    }

    /// Ends an exchange, and says whether it was under way.
    pub(super) fn finish(&mut self, peer: Eui64, purpose: Purpose) -> bool {
        let timer = self
            .ram
            .exchanges
            .remove(&(peer, purpose))
            .map(|exchange| exchange.timer);
        self.cx.cancel_timer(timer);
        timer.is_some()
    }

    /// Ends all exchanges with a peer, with no notification.
    pub(super) fn abandon(&mut self, peer: Eui64) {
        let all: Vec<_> = self.ram.exchanges.keys().map(|key| key.1).collect();
        for purpose in all {
            self.finish(peer, purpose);
        }
    }
}
