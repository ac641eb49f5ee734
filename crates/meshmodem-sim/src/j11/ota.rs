//! The OTA client (section 3.5), whose updates only a test's controls bring about.

use std::net::Ipv6Addr;

use meshmodem_j11::wire::limits::OTA_PORT;
use meshmodem_j11::wire::{
    OtaInitiationNotification, OtaResult, OtaTerminationNotification, ResultCode,
};

use super::{Module, Ram, require};

/// The running OTA client. The document leaves out its packets, so it drops all that it gets.
pub(super) struct Ota {
    server: Option<Ipv6Addr>,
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
    pub(super) fn begin_update(&mut self, source: Ipv6Addr) {
        if let Some(ota) = &mut self.ram.ota {
            ota.server = Some(source);
            self.notify(OtaInitiationNotification { source });
        }
    }

    pub(super) fn end_update(&mut self, ota_result: OtaResult) {
        if let Some(source) = self.ram.ota.as_mut().and_then(|ota| ota.server.take()) {
            let is_newer = ota_result == OtaResult::SUCCEEDED;
            self.persistent.updates = self.persistent.updates.saturating_add(is_newer.into());
            self.notify(OtaTerminationNotification { ota_result, source });
        }
    }
}
