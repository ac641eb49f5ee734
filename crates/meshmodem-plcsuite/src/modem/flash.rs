//! The mode and the address, which the modem keeps in its flash (2.3.13).
//!
//! They are written only for an application that enters a network or resets the modem, and only on
//! readings that agree, from a line that shows no damage.

use meshmodem_core::driver::Context;
use meshmodem_core::{Error, ErrorKind, Eui64, Result};

use super::G3;
use super::setup::g3_info;
use crate::client::unless_refused;
use crate::wire::{Config, DeviceMode, G3Config, G3ConfigFlags, G3Info, G3InfoFlags, SystemConfig};

/// The TMR flag of the system information: where the document has it, and where one host looks.
const TMR_FLAGS: G3InfoFlags = G3InfoFlags::TMR.union(G3InfoFlags::from_bits_retain(0x10));
/// How often the stored configuration is read, if the line damages frames meanwhile.
const READ_ATTEMPTS: u32 = 3;

/// The modes that the modem starts with.
pub(super) fn stored_flags(info: &G3Info) -> G3ConfigFlags {
    let mut flags = G3ConfigFlags::empty();
    flags.set(G3ConfigFlags::TMR, info.flags.intersects(TMR_FLAGS));
    flags.set(G3ConfigFlags::COH, info.flags.contains(G3InfoFlags::COH));
    flags
}

/// The configured address, else the modem's own, else a generated one.
pub(super) async fn long_address(context: &Context, own: Eui64) -> Result<Eui64> {
    // Flash that was never written reads as all ones.
    let is_blank = own == Eui64::default() || own == Eui64([0xff; 8]);
    match context.config.eui64 {
        None if !is_blank => Ok(own),
        _ => context.eui64().await,
    }
}

impl G3 {
    /// Whether the modem is in a mode in which the host cannot steer its network.
    pub(super) fn is_in_test_mode(&self) -> bool {
        self.stored.lock().device_mode != DeviceMode::NORMAL
    }

    /// The items of the stored configuration that differ. The port designation is never one.
    pub(super) fn changes(&self) -> Vec<Config> {
        let mode = self.is_in_test_mode().then(|| {
            Config::System(SystemConfig {
                device_mode: DeviceMode::NORMAL,
                ..SystemConfig::default()
            })
        });
        let stored = self.stored.lock();
        let address = (stored.long_address != self.eui64)
            .then(|| Config::G3(G3Config::new(self.eui64, stored_flags(&stored))));
        mode.into_iter().chain(address).collect()
    }

    /// Writes what differs, which restarts the modem. The caller sets it up afterwards.
    pub(super) async fn update_flash(&self) -> Result<()> {
        if self.changes().is_empty() {
            return Ok(());
        }
        let stored = self.read_undamaged().await?;
        if long_address(&self.context, stored.long_address).await? != self.eui64 {
            let message = "the modem has another address than when it was opened";
            return Err(Error::new(ErrorKind::ModemReset, message));
        }
        *self.stored.lock() = stored;
        let info = match unless_refused(self.client.configure(self.changes()).await)? {
            Some(info) => info,
            // 2.3.13: it is not allowed once the modem has been in a network.
            None => {
                self.client.restart().await?;
                self.client.configure(self.changes()).await?
            }
        };
        *self.stored.lock() = g3_info(info)?;
        if !self.changes().is_empty() {
            let message = "the modem does not keep its mode and address over a restart: \
                leave eui64 out, or set both with TI's tools";
            return Err(Error::new(ErrorKind::Refused, message));
        }
        Ok(())
    }

    /// Reads the stored configuration. Replies have no payload CRC, and a bridge that adds or drops
    /// bytes spoils each in the same way, so they agree. Only the bytes between them show that.
    async fn read_undamaged(&self) -> Result<G3Info> {
        let damaged = || self.context.hub.tally().read().damaged_frames;
        for _ in 0..READ_ATTEMPTS {
            let before = damaged();
            let info = self.client.greet().await?;
            if damaged() == before {
                return g3_info(info);
            }
        }
        let message = "the line damages the modem's replies, so nothing is written to its flash: \
            check the wiring, and that a bridge is raw and not Telnet";
        Err(Error::new(ErrorKind::Protocol, message))
    }
}
