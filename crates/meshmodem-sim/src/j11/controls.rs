//! The one way for a test to reach into a J11, and the OTA client that only this can drive.

use std::net::Ipv6Addr;

use meshmodem_j11::wire::limits::OTA_PORT;
use meshmodem_j11::wire::{
    Block, Channel, EdValue, OtaInitiationNotification, OtaResult, OtaTerminationNotification,
    ResultCode,
};

use super::{J11, Module, Ram, require};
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
}

/// The running OTA client. The document leaves out its packets, so it drops all that it gets.
pub(super) struct Ota {
    server: Option<Ipv6Addr>,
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

impl Ram {
    pub(super) fn start_ota(&mut self) -> Result<(), ResultCode> {
        require(self.ota.is_none(), ResultCode::INVALID_OTA_STATE)?;
        // Assumed: it cannot take the port from a host that serves updates itself.
        require(
            !self.ports.contains(&OTA_PORT),
            ResultCode::PORT_ALREADY_OPEN,
        )?;
        self.ota = Some(Ota { server: None });
        Ok(())
    }
}

impl Module<'_, '_> {
    fn cause(&mut self, event: Event) {
        match event {
            Event::Renew => [Block::ROUTE_B, Block::HAN]
                .into_iter()
                .for_each(|block| self.renew_unasked(block)),
            Event::FailNextRenewal => {
                self.lasting.doomed_renewals = self.lasting.doomed_renewals.saturating_add(1)
            }
            Event::Interference(channel, energy) => {
                _ = self.cx.env.radio.interference.insert(channel, energy)
            }
            Event::UpdateBegins(source) => {
                if let Some(ota) = &mut self.ram.ota {
                    ota.server = Some(source);
                    self.notify(OtaInitiationNotification { source });
                }
            }
            Event::UpdateEnds(ota_result) => {
                if let Some(source) = self.ram.ota.as_mut().and_then(|ota| ota.server.take()) {
                    let is_newer = ota_result == OtaResult::SUCCEEDED;
                    self.lasting.updates = self.lasting.updates.saturating_add(is_newer.into());
                    self.notify(OtaTerminationNotification { ota_result, source });
                }
            }
        }
    }
}
