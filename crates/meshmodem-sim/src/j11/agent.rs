//! The PANA agent in a HAN's root: admission and the group key (section 3.3.3).

use std::time::Duration;

use meshmodem_j11::wire::{
    Block, GroupKey, GroupKeyDistributionNotification, KeyId, PanaResult, ResultCode,
};
use meshmodem_wire::{Eui64, Key, PanId};

use super::exchange::Purpose;
use super::settings::VALIDITY;
use super::{Due, Module, Ram, assumed, require};
use crate::engine::TimerId;
use crate::radio::Body;

pub(super) struct Root {
    pub(super) pan_id: PanId,
    pub(super) agent: Option<Agent>,
}

#[derive(Default)]
pub(super) struct Agent {
    /// The newest key. The first authentication makes it.
    pub(super) key: Option<GroupKey>,
    made: Duration,
    expiry: Option<TimerId>,
    pub(super) distribution: Option<Distribution>,
}

pub(super) struct Distribution {
    /// In use until the distribution is over.
    pub(super) former_key: Key,
    waiting: Vec<Eui64>,
    report: GroupKeyDistributionNotification,
    is_asked_for: bool,
}

impl Ram {
    pub(super) fn agent(&self) -> Option<&Agent> {
        self.root.as_ref()?.agent.as_ref()
    }

    fn agent_mut(&mut self) -> Option<&mut Agent> {
        self.root.as_mut()?.agent.as_mut()
    }
}

impl Module<'_, '_> {
    pub(super) fn start_agent(&mut self) {
        if let Some(root) = &mut self.ram.root {
            root.agent = Some(Agent::default());
        }
    }

    /// Section 3.3.3.8.
    pub(super) fn stop_agent(&mut self) {
        let mut devices = self.ram.authenticated_devices();
        // A relay passes nothing on once its own session has ended.
        devices.sort_by_key(|address| self.ram.devices.get(address).map(|it| it.kind.relays));
        for address in devices {
            self.abandon(address);
            self.send(address, Body::Terminate);
            self.set_authenticated(address, false);
        }
        let agent = self.ram.root.as_mut().and_then(|root| root.agent.take());
        self.cx.cancel_timer(agent.and_then(|agent| agent.expiry));
        self.ram.settings.passwords.clear();
        (self.ram.settings.validity, self.ram.ota) = (VALIDITY, None);
        self.await_session_end(Block::HAN);
    }

    /// Section 3.3.3.6.
    pub(super) fn challenge(&mut self, address: Eui64) -> Result<(), ResultCode> {
        require(
            self.ram.devices.contains_key(&address),
            ResultCode::UNKNOWN_DEVICE,
        )?;
        require(
            self.ram.is_authenticated(address),
            ResultCode::NO_CREDENTIALS,
        )?;
        self.begin_alone(address, Purpose::Challenge, Body::Challenge)
    }

    /// A PANA message from a listed device.
    pub(super) fn hear_device(&mut self, address: Eui64, body: Body) {
        let Some(agent) = self.ram.agent() else {
            return;
        };
        match (body, agent.key.clone()) {
            (Body::Authenticate { secret, is_renewal }, _) => {
                self.decide_authentication(address, &secret, is_renewal)
            }
            _ if !self.ram.is_authenticated(address) => {}
            (Body::Terminate, _) => self.note_session(address, false),
            (Body::KeyTaken, _) if self.finish(address, Purpose::NewKey) => {
                self.count_distribution(address, true)
            }
            (Body::KeyQuery, Some(key)) => _ = self.send(address, Body::KeyAnswer(key)),
            (Body::IntervalsWish(wish), _) => {
                self.ram
                    .devices
                    .entry(address)
                    .and_modify(|device| device.intervals = wish);
                self.send(address, Body::IntervalsGrant(wish));
            }
            _ => {}
        }
    }

    /// Assumed: a device without a password here is refused like one with the wrong password, and
    /// the root's host hears of neither.
    fn decide_authentication(&mut self, address: Eui64, secret: &[u8], is_renewal: bool) {
        let password = self.ram.settings.passwords.get(&address);
        let is_proven = password.is_some_and(|password| password.expose() == secret);
        let key = is_proven.then(|| self.ram.agent()?.key.clone().or_else(|| self.make_key()));
        self.send(address, Body::AuthenticationResult(key.flatten()));
        self.finish(address, Purpose::Challenge);
        if is_renewal && self.ram.is_authenticated(address) {
            self.set_authenticated(address, is_proven);
            self.report_pana(
                if is_proven {
                    PanaResult::SUCCEEDED
                } else {
                    PanaResult::FAILED
                },
                address,
            );
        } else {
            self.note_session(address, is_proven);
        }
    }

    fn make_key(&mut self) -> Option<GroupKey> {
        let agent = self.ram.agent()?;
        let next = agent
            .key
            .as_ref()
            .and_then(|key| key.key_id.0.checked_add(1));
        self.cx.cancel_timer(agent.expiry);
        let validity = self.ram.settings.validity;
        let lifetime =
            if validity.minimum == 0 && self.cx.contradicts(assumed::KEY_OUTLASTS_MINIMUM) {
                assumed::SHORT_KEY_LIFETIME
            } else {
                Duration::from_secs(validity.maximum.into())
            };
        let expiry = Some(self.after(lifetime, Due::KeyExpired));
        let key = GroupKey {
            key: self.cx.env.random_key(),
            key_id: KeyId(next.unwrap_or(1)),
        };
        let agent = self.ram.agent_mut()?;
        (agent.key, agent.made, agent.expiry) = (Some(key.clone()), self.cx.env.now(), expiry);
        Some(key)
    }

    /// Section 3.3.3.4. Within the minimum period of Table 26, the same key goes out again.
    pub(super) fn distribute_key(&mut self) -> Result<(), ResultCode> {
        require(
            !self.ram.authenticated_devices().is_empty(),
            ResultCode::PANA_NOT_READY,
        )?;
        let agent = self.ram.agent().ok_or(ResultCode::PANA_NOT_READY)?;
        require(agent.distribution.is_none(), ResultCode::PANA_IN_PROGRESS)?;
        let age = self.cx.env.now().saturating_sub(agent.made);
        let is_due = age.as_secs() >= self.ram.settings.validity.minimum.into();
        self.hand_out(is_due, true)
            .ok_or(ResultCode::PANA_NOT_READY)
    }

    /// Table 26. Assumed: the new key is distributed, with no report at the root.
    pub(super) fn replace_expired_key(&mut self) {
        if self.cx.contradicts(assumed::EXPIRED_KEY_DISTRIBUTED) {
            self.make_key();
        } else {
            self.hand_out(true, false);
        }
    }

    fn hand_out(&mut self, is_due: bool, is_asked_for: bool) -> Option<()> {
        let former = self.ram.agent()?.key.clone()?;
        let group_key = if is_due {
            self.make_key()?
        } else {
            former.clone()
        };
        let waiting = self.ram.authenticated_devices();
        for &address in &waiting {
            self.begin(address, Purpose::NewKey, Body::NewKey(group_key.clone()));
        }
        let report = GroupKeyDistributionNotification {
            group_key,
            succeeded: Vec::new(),
            failed: Vec::new(),
        };
        self.ram.agent_mut()?.distribution = (!waiting.is_empty()).then_some(Distribution {
            former_key: former.key,
            waiting,
            report,
            is_asked_for,
        });
        Some(())
    }

    /// Notes how the distribution ended for one device, and reports after the last.
    pub(super) fn count_distribution(&mut self, address: Eui64, has_key: bool) {
        let Some(agent) = self.ram.agent_mut() else {
            return;
        };
        let ended = agent.distribution.take_if(
            |Distribution {
                 waiting, report, ..
             }| {
                let list = if has_key {
                    &mut report.succeeded
                } else {
                    &mut report.failed
                };
                list.extend(waiting.extract_if(.., |waiting| *waiting == address));
                waiting.is_empty()
            },
        );
        if let Some(ended) = ended.filter(|ended| ended.is_asked_for) {
            self.notify(ended.report);
        }
    }
}
