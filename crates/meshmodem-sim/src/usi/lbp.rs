//! Bootstrapping: the keys, and the coordinator's dealings with its devices.

use std::time::Duration;

use meshmodem_g3::attributes::{EAP_GMK, EAP_PSK};
use meshmodem_usi::wire::attributes::{
    LBP_MESSAGE_TIMEOUT, LBP_PEER_IDENTITY, LBP_RAND_P, LBP_REKEY_GMK, LBP_SERVER_IDENTITY,
};
use meshmodem_usi::wire::*;
use meshmodem_wire::attribute::{Layer, Typed};
use meshmodem_wire::{Eui64, Key, PanId, ShortAddress};

use super::adp::{join_failure, join_success};
use super::{Cx, Mode, Usi, assumed, reply};
use crate::attributes::Refused;
use crate::g3::{Admission, Band, Command, Join, KeySlot, Role, Station, Tag};

// The firmware's defaults are the keys of the G3 conformance tests. Everybody knows them.
const PUBLIC_PSK: u128 = 0xab10_3411_4511_1bc3_c12d_e8ff_1114_2204;
const PUBLIC_GMK: u128 = 0xaf4d_6dcc_f14d_e7c1_c423_5e6f_ef6c_151f;

const KICKING: Tag = 0;
pub(super) const REKEYING: Tag = 1;

pub(super) struct Lbp {
    psk: Key,
    next_gmk: Key,
    rekeying: bool,
    /// The device and address in the slot of the last exchange. Distributing a key fills in only
    /// the device, and activating it neither (`LBP_Rekey`).
    pub(super) slot: (Eui64, ShortAddress),
}

impl Default for Lbp {
    fn default() -> Self {
        Self {
            psk: Key::new(PUBLIC_PSK.to_be_bytes()),
            next_gmk: Key::new(PUBLIC_GMK.to_be_bytes()),
            rekeying: false,
            slot: (Eui64([0xff; 8]), ShortAddress::COORDINATOR),
        }
    }
}

pub(super) fn install_public_key(station: &mut Station<'_>) {
    station.set_key(KeySlot::default(), Some(Key::new(PUBLIC_GMK.to_be_bytes())));
}

impl Usi {
    pub(super) fn join(&self, cx: &mut Cx<'_>, pan_id: PanId, agent: ShortAddress) {
        cx.station(0).join(Join {
            pan_id,
            agent,
            psk: Some(self.lbp.psk.clone()),
            server_identity: None,
        });
    }

    pub(super) fn lbp_request(&mut self, cx: &mut Cx<'_>, request: &Message) {
        let is_bare = cx.contradicts(assumed::OPTIONAL_ATTRIBUTES);
        let mut station = cx.station(0);
        let (active, psk) = (station.settings().active_key, self.lbp.psk.clone());
        match *request {
            Message::LbpSetRequest(LbpSetRequest {
                attribute,
                index,
                ref value,
            }) => {
                let status = match self.attributes.named(LBP_MESSAGE_TIMEOUT) {
                    Some(row) if is_bare && row.attribute.id == attribute.0 => {
                        LbpStatus::UNSUPPORTED
                    }
                    _ => self
                        .lbp_set(&mut station, attribute, index, value)
                        .err()
                        .unwrap_or(LbpStatus::OK),
                };
                reply(
                    cx,
                    LbpSetConfirm {
                        status,
                        attribute,
                        index,
                    },
                );
            }
            Message::LbpForceRegisterRequest(LbpForceRegisterRequest {
                eui64,
                short_address,
                pan_id,
                key_id,
                ref gmk,
            }) => {
                let Some(slot) = KeySlot::new(key_id.0) else {
                    return reply(cx, join_failure(Status::INVALID_PARAMETER));
                };
                station.tune(|presence| presence.eui64 = eui64);
                station.enter(Role::Device, pan_id, short_address);
                station.set_key(slot, Some(gmk.clone()));
                station.settings().active_key = slot;
                reply(cx, join_success(pan_id, short_address));
            }
            Message::LbpAssignAddressRequest(LbpAssignAddressRequest {
                eui64,
                short_address: ShortAddress::BROADCAST,
            }) => {
                station.refuse(eui64);
            }
            Message::LbpAssignAddressRequest(LbpAssignAddressRequest {
                eui64,
                short_address: short,
            }) => {
                if self.lbp.rekeying {
                    return station.admit_without_address(eui64, short);
                }
                let keys = vec![active];
                station.admit(
                    eui64,
                    Admission {
                        short,
                        psk,
                        peer_identity: None,
                        keys,
                    },
                );
            }
            Message::LbpKickRequest(LbpKickRequest {
                short_address,
                eui64,
            }) => {
                station.command(KICKING, eui64, short_address, Command::Kick);
            }
            Message::LbpRekeyPhaseRequest(LbpRekeyPhaseRequest { start }) => {
                self.lbp.rekeying = start
            }
            // Assumed: outside the rekeying phase it does nothing.
            Message::LbpRekeyRequest(LbpRekeyRequest {
                short_address,
                eui64,
                distribute,
            }) if self.lbp.rekeying => {
                let (slot, key) = (active.other(), self.lbp.next_gmk.clone());
                let command = if distribute {
                    self.lbp.slot.0 = eui64;
                    Command::GiveKey { slot, key, psk }
                } else {
                    Command::ActivateKey(slot)
                };
                station.command(REKEYING, eui64, short_address, command);
            }
            // Only now does the coordinator's own MAC get the new key.
            Message::LbpActivateNewKeyRequest(_) => {
                station.set_key(active.other(), Some(self.lbp.next_gmk.clone()));
                station.settings().active_key = active.other();
            }
            _ => {}
        }
    }

    fn lbp_set(
        &mut self,
        station: &mut Station<'_>,
        id: AttributeId,
        index: u16,
        bytes: &[u8],
    ) -> Result<(), LbpStatus> {
        let row = self.attributes.row(Layer::Security, id.0).map_err(status)?;
        let name = row.attribute.name;
        let (is_server, is_peer) = (
            name == LBP_SERVER_IDENTITY.attribute().name,
            name == LBP_PEER_IDENTITY.attribute().name,
        );
        let (is_psk, is_gmk) = (
            name == EAP_PSK.attribute().name,
            name == EAP_GMK.attribute().name,
        );
        let is_for_devices = is_peer || name == LBP_RAND_P.attribute().name;
        if !is_psk && is_for_devices != (self.mode == Mode::Device) {
            return Err(LbpStatus::UNSUPPORTED);
        }
        let is_arib = station.presence().band == Some(Band::Arib);
        let fits = match bytes.len() {
            length if is_server => length == 8 || is_arib && length == 34,
            length if is_peer => length == 0 || length == 8 || is_arib && length == 36,
            _ => true,
        };
        if !fits {
            return Err(LbpStatus::BAD_LENGTH);
        }
        let value = station
            .set(
                &mut self.attributes,
                row,
                if is_gmk { index } else { 0 },
                bytes,
            )
            .map_err(status)?;
        if name == LBP_MESSAGE_TIMEOUT.attribute().name {
            let seconds = u16::from_value(value.clone()).unwrap_or_default();
            station.settings().lockout = Duration::from_secs(seconds.into());
        }
        match Key::from_value(value) {
            // The group key that was written last is in use, and is handed out (`LBP_SetParamCoord`).
            _ if is_gmk => station.settings().active_key = KeySlot::new(index).unwrap_or_default(),
            _ if is_server || is_peer => station.settings().identity = bytes.to_vec(),
            Some(key) if is_psk => self.lbp.psk = key,
            Some(key) if name == LBP_REKEY_GMK.attribute().name => self.lbp.next_gmk = key,
            _ => {}
        }
        Ok(())
    }
}

const fn status(refused: Refused) -> LbpStatus {
    match refused {
        Refused::Unknown | Refused::ReadOnly | Refused::WriteOnly => LbpStatus::UNSUPPORTED,
        Refused::Index | Refused::NoEntry => LbpStatus::BAD_INDEX,
        Refused::Length => LbpStatus::BAD_LENGTH,
        Refused::Range => LbpStatus::BAD_VALUE,
    }
}
