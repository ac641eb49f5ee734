//! Scans for beacons and for energy.

use meshmodem_j11::wire::PairingId;
use meshmodem_skstack::wire::{
    Channel, ChannelLevel, Channels, EnergyLevels, EnergyScan, ErrorCode, EventCode, Level,
    PanAddress, PanChannel, PanChannelPage, PanDescription, PanIdentifier, PanLevel, PanPairingId,
    PanSide, Register, Scan, ScanMode, ScanTime,
};
use meshmodem_wire::PanId;

use super::{Dongle, Due, Refusable, assumed, level, require};
use crate::radio;

const CHANNEL_PAGE: u8 = 9;

impl Dongle<'_, '_> {
    pub(super) fn scan(&mut self, scan: Scan) -> Refusable {
        self.check_side(scan.side)?;
        let is_valid = scan.mode.name().is_some() && scan.time <= ScanTime::MAX;
        require(is_valid, ErrorCode::INVALID_ARGUMENT)?;
        self.stack.is_scanning = true;
        // An energy scan reports nothing until its end, so it is one step.
        let steps = match scan.mode {
            ScanMode::ENERGY => scan.channels.iter().count().try_into().unwrap_or(1),
            _ => 1,
        };
        self.after(scan.time.per_channel() * steps, Due::Scanned(scan));
        self.done()
    }

    pub(super) fn end_channel(&mut self, mut scan: Scan) {
        if scan.mode == ScanMode::ENERGY {
            return self.report_energy(scan.channels);
        }
        if let Some(channel) = scan.channels.iter().next() {
            self.report_beacons(channel, &scan);
            scan.channels.0 &= !Channels::from(channel).0;
        }
        match scan.channels.iter().next() {
            Some(_) => _ = self.after(scan.time.per_channel(), Due::Scanned(scan)),
            None => self.end_scan(EventCode::SCAN_DONE),
        }
    }

    fn end_scan(&mut self, code: EventCode) {
        self.stack.is_scanning = false;
        if self.cx.contradicts(assumed::SCAN_KEEPS_NETWORK) {
            self.stack.registers.set(Register::CHANNEL, Channel::MAX.0);
            self.stack
                .registers
                .set(Register::PAN_ID, PanId::BROADCAST.0);
        }
        let own = self.own_address();
        self.event(code, own);
    }

    /// A wrong id looks like an empty channel. Assumed: no coordinator answers a scan without an id.
    fn report_beacons(&mut self, channel: Channel, scan: &Scan) {
        let id = self.stack.registers.pairing_id;
        let named = (scan.mode == ScanMode::PAIRED).then_some(PairingId(id));
        let (on_air, patience) = (radio::channel(channel.0), scan.time.per_channel());
        for (beacon, _) in self.cx.radio().beacons(on_air, named, patience) {
            let own = self.own_address();
            self.event(EventCode::BEACON, own);
            self.print(PanDescription);
            self.print(PanChannel { channel });
            self.print(PanChannelPage { page: CHANNEL_PAGE });
            self.print(PanIdentifier {
                pan_id: beacon.pan_id,
            });
            self.print(PanAddress {
                eui64: beacon.mac_address,
            });
            self.print(PanLevel {
                level: level(beacon.rssi),
            });
            if let Some(side) = self.side() {
                self.print(PanSide { side });
            }
            let pairing_id = String::from_utf8_lossy(&id).into_owned().into();
            self.print(PanPairingId { pairing_id });
        }
    }

    fn report_energy(&mut self, channels: Channels) {
        let levels = channels.iter().map(|channel| ChannelLevel {
            channel,
            level: Level(self.cx.radio().energy(radio::channel(channel.0)).0),
        });
        let (levels, side) = (levels.collect(), self.side());
        self.end_scan(EventCode::ENERGY_SCAN_DONE);
        self.print(EnergyScan);
        self.print(EnergyLevels { side, levels });
        self.cx.send_bytes(b"\r\n".into(), false);
    }
}
