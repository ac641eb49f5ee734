//! The one way for a test to reach into a J11.

use std::net::Ipv6Addr;

use meshmodem_j11::wire::{Block, Channel, EdValue, OtaResult, ReceptionFailure};

use super::{J11, Module};
use crate::engine::Context;
use crate::{Model, Modem};

/// Something that no message from the host brings about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The module renews its PANA sessions at once, as it does by itself every 24 hours.
    Renew,
    /// The next such renewal is refused, which ends that session. Several of these add up, and
    /// outlast a reset.
    FailNextRenewal,
    /// From here on every radio finds this energy on the channel. From 88, which is -80 dBm,
    /// nothing can be sent there.
    Interference(Channel, EdValue),
    /// A server at this address begins an update, if the OTA client runs.
    UpdateBegins(Ipv6Addr),
    /// That update ends. One that succeeds raises the firmware's revision.
    UpdateEnds(OtaResult),
    /// The module's key stops matching that of its coordinator or meter, until it gets that again.
    KeyMismatch,
    /// The next group key that is handed to this device does not come into use, which the module
    /// reports after its waiting time.
    FailNextKeyUpdate,
    /// The module drops a packet that claims this source, and reports this reason.
    BadPacket(Ipv6Addr, ReceptionFailure),
}

/// A test's hold on a J11.
#[derive(Clone, Debug)]
pub struct Controls(Modem);

impl Modem {
    /// The controls that only a J11 has, if this is one.
    pub fn j11(&self) -> Option<Controls> {
        (self.model == Model::J11).then(|| Controls(self.clone()))
    }
}

impl Controls {
    /// Makes it happen.
    pub fn cause(&self, event: Event) {
        let act =
            |j11: &mut J11, cx: &mut Context<'_, J11>| j11.work(cx, |module| module.cause(event));
        self.0
            .runtime
            .with(|state| state.world.with_firmware(self.0.node, act));
    }
}

impl Module<'_, '_> {
    fn cause(&mut self, event: Event) {
        match event {
            Event::Renew => [Block::ROUTE_B, Block::HAN]
                .into_iter()
                .for_each(|block| self.renew_unasked(block)),
            Event::FailNextRenewal => {
                self.persistent.renewals_to_fail =
                    self.persistent.renewals_to_fail.saturating_add(1)
            }
            Event::Interference(channel, energy) => {
                _ = self.cx.env.radio.interference.insert(channel, energy)
            }
            Event::UpdateBegins(server) => self.begin_update(server),
            Event::UpdateEnds(result) => self.end_update(result),
            Event::KeyMismatch => self.mismatch_keys(),
            Event::FailNextKeyUpdate => self.persistent.fails_next_key_update = true,
            Event::BadPacket(source, reason) => self.report_loss(reason, source, &[0], 0),
        }
    }
}
