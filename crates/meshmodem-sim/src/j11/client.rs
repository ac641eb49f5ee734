//! The PANA client, towards a HAN's root or a smart meter (sections 3.3.3 and 3.4.3).

use std::time::Duration;

use meshmodem_j11::wire::{
    Block, ConnectionChange, DistributionResult, GroupKey, GroupKeyCheckNotification,
    GroupKeyUpdateNotification, IntervalResult, Intervals, PanaResult, PanaResultNotification,
    ResultCode, Rssi, SleepIntervalsNotification, UpdatingResult,
};
use meshmodem_wire::{Eui64, Key, PanId};

use super::exchange::Purpose;
use super::settings::in_range;
use super::{Due, Module, Phase, Ram, Timer};
use crate::engine::TimerId;
use crate::radio::Body;

/// Assumed: how often the module renews a session by itself.
const RENEWAL: Duration = Duration::from_secs(24 * 3600);

/// A MAC connection to a PAN coordinator.
pub(super) struct Uplink {
    pub(super) pan_id: PanId,
    pub(super) root: Eui64,
    /// The root, or the relay on the way there.
    pub(super) parent: Eui64,
    pub(super) rssi: Rssi,
    pub(super) session: Option<Session>,
}

pub(super) struct Session {
    pub(super) key: GroupKey,
    /// The root sends with this until every device has the new one. Assumed: it stays valid until
    /// the next change, since the document names no end for it.
    pub(super) former_key: Option<Key>,
    renewal: TimerId,
}

impl Ram {
    pub(super) fn uplink(&self, block: Block) -> Result<&Uplink, ResultCode> {
        self.uplinks.get(&block).ok_or(ResultCode::NOT_STARTED)
    }

    pub(super) fn session(&self, block: Block) -> Option<&Session> {
        self.uplinks.get(&block)?.session.as_ref()
    }

    /// The way to the root, if this module serves as a relay. Assumed: only once authenticated.
    pub(super) fn relaying(&self) -> Option<&Uplink> {
        let uplink = self.uplinks.get(&Block::HAN);
        uplink.filter(|uplink| uplink.session.is_some() && self.settings.applicant().relays)
    }

    fn secret(&self, block: Block) -> Option<Vec<u8>> {
        if block == Block::HAN {
            return Some(self.settings.own_password.as_ref()?.expose().to_vec());
        }
        let (id, password) = self.settings.route_b.as_ref()?;
        Some([id.expose().as_slice(), password.expose()].concat())
    }

    /// Takes the HAN's key, and says whether it is a new one.
    fn take_key(&mut self, key: GroupKey) -> bool {
        let session = self
            .uplinks
            .get_mut(&Block::HAN)
            .and_then(|uplink| uplink.session.as_mut());
        let Some(session) = session.filter(|session| session.key != key) else {
            return false;
        };
        session.former_key = Some(std::mem::replace(&mut session.key, key).key);
        true
    }
}

impl Module<'_, '_> {
    pub(super) fn report_pana(&mut self, pana_result: PanaResult, mac_address: Eui64) {
        self.notify(PanaResultNotification {
            pana_result,
            mac_address,
        });
    }

    pub(super) fn report_key_update(&mut self, distribution_result: DistributionResult) {
        self.notify(GroupKeyUpdateNotification {
            distribution_result,
        });
    }

    /// Gives each session a key that the other side does not have.
    pub(super) fn mismatch_keys(&mut self) {
        let uplinks = self.ram.uplinks.values_mut();
        for session in uplinks.filter_map(|uplink| uplink.session.as_mut()) {
            (session.key.key, session.former_key) = (self.cx.env.random_key(), None);
        }
    }

    /// Begins to authenticate, for the first time or again, and says with whom.
    pub(super) fn authenticate(&mut self, block: Block) -> Result<Eui64, ResultCode> {
        let root = self.ram.uplink(block)?.root;
        let secret = self.ram.secret(block).ok_or(ResultCode::PANA_NOT_READY)?;
        let is_renewal = self.ram.session(block).is_some();
        self.begin_alone(
            root,
            Purpose::Authentication(block),
            Body::Authenticate { secret, is_renewal },
        )?;
        Ok(root)
    }

    /// Renews a session, whatever else is under way.
    fn renew(&mut self, block: Block, secret: Vec<u8>) {
        if let Ok(uplink) = self.ram.uplink(block) {
            self.begin(
                uplink.root,
                Purpose::Authentication(block),
                Body::Authenticate {
                    secret,
                    is_renewal: true,
                },
            );
        }
    }

    pub(super) fn renew_unasked(&mut self, block: Block) {
        let Some(session) = self
            .ram
            .uplinks
            .get_mut(&block)
            .and_then(|uplink| uplink.session.as_mut())
        else {
            return;
        };
        self.cx.cancel_timer(session.renewal);
        session.renewal = self.cx.set_timer(RENEWAL, Timer(Due::Renew(block)));
        // Appendix E stops the timers in deep sleep, which puts the renewal off.
        if self.ram.phase != Phase::Running {
            return;
        }
        let secret = self
            .ram
            .secret(block)
            .filter(|_| self.persistent.renewals_to_fail == 0);
        self.persistent.renewals_to_fail = self.persistent.renewals_to_fail.saturating_sub(1);
        self.renew(block, secret.unwrap_or_default());
    }

    /// Ends the session and tells the other side.
    pub(super) fn log_out(&mut self, block: Block) -> Result<(), ResultCode> {
        self.send(self.ram.uplink(block)?.root, Body::Terminate);
        self.end_session(block);
        self.await_session_end(block);
        Ok(())
    }

    pub(super) fn end_session(&mut self, block: Block) {
        if let Some(uplink) = self.ram.uplinks.get_mut(&block) {
            let (root, session) = (uplink.root, uplink.session.take());
            self.cx.cancel_timer(session.map(|session| session.renewal));
            self.abandon(root);
        }
        if block == Block::HAN {
            self.ram.ota = None;
        }
    }

    pub(super) fn check_key(&mut self) -> Result<(), ResultCode> {
        self.begin_alone(
            self.ram.uplink(Block::HAN)?.root,
            Purpose::KeyQuery,
            Body::KeyQuery,
        )
    }

    /// Section 3.3.2.4.
    pub(super) fn request_intervals(&mut self, wish: Intervals) -> Result<(), ResultCode> {
        in_range(3 <= wish.initial && wish.initial <= wish.maximum && wish.maximum <= 600)?;
        self.begin_alone(
            self.ram.uplink(Block::HAN)?.root,
            Purpose::Intervals,
            Body::IntervalsWish(wish),
        )
    }

    /// A PANA message from the block's root.
    pub(super) fn hear_root(&mut self, block: Block, root: Eui64, body: Body, rssi: Rssi) {
        match body {
            Body::AuthenticationResult(key)
                if self.finish(root, Purpose::Authentication(block)) =>
            {
                self.take_authentication_result(block, root, key)
            }
            _ if self.ram.session(block).is_none() => {}
            Body::Challenge => self.renew(block, self.ram.secret(block).unwrap_or_default()),
            // Assumed: the password stays, unlike when the host ends the session.
            Body::Terminate => {
                self.end_session(block);
                self.report_change(ConnectionChange::PANA_DISCONNECTED, root, rssi);
            }
            Body::NewKey(key) => {
                self.send(root, Body::KeyTaken);
                if std::mem::take(&mut self.persistent.fails_next_key_update) {
                    // Table 31.
                    let wait = Duration::from_secs(self.ram.settings.key_wait.into());
                    self.after(wait, Due::KeyUpdateFailed);
                } else {
                    self.ram.take_key(key);
                    self.report_key_update(DistributionResult::COMPLETED);
                }
            }
            Body::KeyAnswer(key) if self.finish(root, Purpose::KeyQuery) => {
                let group_key = self.ram.take_key(key.clone()).then_some(key);
                let updating_result = if group_key.is_some() {
                    UpdatingResult::UPDATED
                } else {
                    UpdatingResult::NOT_UPDATED
                };
                self.notify(GroupKeyCheckNotification {
                    updating_result,
                    group_key,
                });
            }
            Body::IntervalsGrant(intervals) if self.finish(root, Purpose::Intervals) => {
                self.ram.settings.intervals = intervals;
                self.notify(SleepIntervalsNotification {
                    setting_result: IntervalResult::COMPLETED,
                    intervals: Some(intervals),
                });
            }
            _ => {}
        }
    }

    fn take_authentication_result(&mut self, block: Block, root: Eui64, key: Option<GroupKey>) {
        let Some(key) = key else {
            self.end_session(block);
            return self.report_pana(PanaResult::FAILED, root);
        };
        let renewal = self.after(RENEWAL, Due::Renew(block));
        let session = Session {
            key,
            former_key: None,
            renewal,
        };
        let former = self
            .ram
            .uplinks
            .get_mut(&block)
            .and_then(|uplink| uplink.session.replace(session));
        self.cx.cancel_timer(former.map(|session| session.renewal));
        self.report_pana(PanaResult::SUCCEEDED, root);
    }
}
