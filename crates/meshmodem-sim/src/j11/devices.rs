//! The device list (appendix C.1).

use std::time::Duration;

use meshmodem_j11::wire::limits::{MAX_DEVICES, MAX_SLEEP_DEVICES};
use meshmodem_j11::wire::{
    Block, ConnectedDevice, ConnectionChange, ConnectionStatusChangeNotification, Connections,
    Intervals, List, OperationMode, PeerStatus, ResultCode, Role, Rssi, SleepDevice, Terminal,
    TerminalInformation,
};
use meshmodem_wire::Eui64;

use super::settings::INTERVALS;
use super::{Due, Module, Ram, require};
use crate::engine::TimerId;
use crate::radio::{Applicant, Body};

/// How long a device stays on the list without PANA.
const GRACE: Duration = Duration::from_secs(80 * 60);

/// A relay or end device below this module.
pub(super) struct Device {
    pub(super) kind: Applicant,
    /// The device itself, or the relay that it is behind.
    pub(super) hop: Eui64,
    pub(super) rssi: Rssi,
    pub(super) intervals: Intervals,
    /// When it is dropped. An authenticated device never is.
    expiry: Option<TimerId>,
}

const fn peer_status(is_authenticated: bool) -> PeerStatus {
    if is_authenticated {
        PeerStatus::AUTHENTICATION
    } else {
        PeerStatus::OPERATING
    }
}

impl Ram {
    pub(super) fn is_full(&self) -> bool {
        self.devices.len() + self.uplinks.len() >= MAX_DEVICES
    }

    pub(super) fn is_authenticated(&self, address: Eui64) -> bool {
        (self.devices.get(&address)).is_some_and(|device| device.expiry.is_none())
    }

    pub(super) fn authenticated_devices(&self) -> Vec<Eui64> {
        let all = self.devices.keys().copied();
        all.filter(|address| self.is_authenticated(*address))
            .collect()
    }

    pub(super) fn sleepers(&self) -> impl Iterator<Item = SleepDevice> {
        let sleeping = self
            .devices
            .iter()
            .filter(|(_, device)| device.kind.sleeps());
        sleeping.map(|(&mac_address, device)| SleepDevice {
            mac_address,
            intervals: device.intervals,
        })
    }

    fn peers(&self) -> impl Iterator<Item = ConnectedDevice> {
        let above = self.uplinks.iter().map(|(&block, uplink)| ConnectedDevice {
            mac_address: uplink.root,
            pan_id: uplink.pan_id,
            block,
            role: if block == Block::HAN {
                Role::PAN_COORDINATOR
            } else {
                Role::ROUTE_B_PAN_COORDINATOR
            },
            status: peer_status(uplink.session.is_some()),
        });
        above.chain(
            self.devices
                .iter()
                .map(|(&mac_address, device)| ConnectedDevice {
                    mac_address,
                    pan_id: self.pan_id(Block::HAN).unwrap_or_default(),
                    block: Block::HAN,
                    role: match device.kind.relays {
                        true => Role::COORDINATOR,
                        false if device.hop == mac_address => Role::END_DEVICE,
                        false => Role::HOP_DEVICE,
                    },
                    status: peer_status(device.expiry.is_none()),
                }),
        )
    }

    pub(super) fn connections(&self) -> Connections {
        // Assumed: a root counts as connected once it operates, even with no device.
        let connected = self.networks().next().is_some();
        Connections {
            connected,
            devices: connected.then(|| self.peers().collect()),
        }
    }

    pub(super) fn terminals(&self) -> TerminalInformation {
        let mode = self
            .settings
            .initial
            .map(|settings| settings.operation_mode);
        let terminals = self.peers().map(|peer| Terminal {
            ipv6_address: peer.mac_address.link_local(),
            role: peer.role,
            status: peer.status,
        });
        TerminalInformation {
            operation_mode: mode.unwrap_or(OperationMode::UNDETERMINED),
            terminals: terminals.collect(),
        }
    }
}

impl Module<'_, '_> {
    pub(super) fn report_change(
        &mut self,
        change: ConnectionChange,
        mac_address: Eui64,
        rssi: Rssi,
    ) {
        self.notify(ConnectionStatusChangeNotification {
            change,
            mac_address,
            rssi,
        });
    }

    /// Lists a device if there is room. One that is listed keeps its status.
    pub(super) fn register(&mut self, address: Eui64, kind: Applicant, hop: Eui64, rssi: Rssi) {
        let other_sleepers = self
            .ram
            .sleepers()
            .filter(|sleeper| sleeper.mac_address != address)
            .count();
        if kind.han_sleep && !self.ram.settings.basic().han_sleep
            || kind.sleeps() && other_sleepers >= MAX_SLEEP_DEVICES
        {
            return;
        }
        if let Some(device) = self.ram.devices.get_mut(&address) {
            (device.kind, device.hop, device.rssi) = (kind, hop, rssi);
        } else if !self.ram.is_full() {
            let expiry = Some(self.after(GRACE, Due::Unauthenticated(address)));
            self.ram.devices.insert(
                address,
                Device {
                    kind,
                    hop,
                    rssi,
                    intervals: INTERVALS,
                    expiry,
                },
            );
            self.report_change(ConnectionChange::MAC_CONNECTED, address, rssi);
        }
    }

    /// Gives a listed device its status, and says how well it is heard.
    pub(super) fn set_authenticated(
        &mut self,
        address: Eui64,
        is_authenticated: bool,
    ) -> Option<Rssi> {
        self.cx.cancel_timer(self.ram.devices.get(&address)?.expiry);
        let expiry = (!is_authenticated).then(|| self.after(GRACE, Due::Unauthenticated(address)));
        let device = self.ram.devices.get_mut(&address)?;
        device.expiry = expiry;
        Some(device.rssi)
    }

    /// The same for a change that the host did not ask for, and so hears of.
    pub(super) fn note_session(&mut self, address: Eui64, is_authenticated: bool) {
        let change = match is_authenticated {
            true => ConnectionChange::PANA_CONNECTED,
            false if self.ram.is_authenticated(address) => ConnectionChange::PANA_DISCONNECTED,
            false => return,
        };
        if let Some(rssi) = self.set_authenticated(address, is_authenticated) {
            self.report_change(change, address, rssi);
        }
    }

    pub(super) fn forget_device(&mut self, address: Eui64) -> Option<Device> {
        let device = self.ram.devices.remove(&address)?;
        self.cx.cancel_timer(device.expiry);
        self.abandon(address);
        self.count_distribution(address, false);
        Some(device)
    }

    pub(super) fn expire_device(&mut self, address: Eui64) {
        if let Some(device) = self.forget_device(address) {
            self.report_change(ConnectionChange::MAC_DISCONNECTED, address, device.rssi);
        }
    }

    /// Section 3.3.3.11.
    pub(super) fn delete_device(&mut self, address: Eui64) -> Result<(), ResultCode> {
        require(
            self.ram.root.is_none() || !self.ram.is_authenticated(address),
            ResultCode::HAN_AUTHENTICATED,
        )?;
        self.forget_device(address)
            .ok_or(ResultCode::UNKNOWN_DEVICE)?;
        self.take_queue(address);
        Ok(())
    }

    /// Section 3.3.3.12. A sleeping device learns of it at its next poll.
    pub(super) fn disconnect(&mut self, address: Eui64) -> Result<(), ResultCode> {
        require(
            self.ram.devices.contains_key(&address),
            ResultCode::UNKNOWN_DEVICE,
        )?;
        self.take_queue(address);
        if self.ram.is_authenticated(address) {
            self.send(address, Body::Terminate);
        }
        self.forget_device(address);
        self.ram.settings.passwords.remove(&address);
        Ok(())
    }

    /// Section 3.3.1.5.
    pub(super) fn sleep_devices(&mut self) -> List<SleepDevice> {
        List(if self.ram.settings.is_root() {
            self.ram.sleepers().collect()
        } else {
            vec![SleepDevice {
                mac_address: self.cx.eui64(),
                intervals: self.ram.settings.intervals,
            }]
        })
    }
}
