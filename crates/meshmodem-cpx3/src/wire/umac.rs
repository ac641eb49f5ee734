//! The upper MAC layer (section 5).

use alloc::vec::Vec;

use meshmodem_wire::{Lqi, PanId, ShortAddress, codes, flags, message, record};

use super::fields::Padded;
use super::frame::UMAC;
use super::status::confirms;
use super::{
    Address, Endpoint, Handle, MacAttributeId, PanDescriptor, QualityOfService, Security, Status,
    timeouts,
};

codes! {
    /// Which of its own addresses the modem sends from.
    pub struct AddressMode(u8) {
        /// Neither.
        OMITTED = 0x00,
        /// The 16-bit one.
        SHORT = 0x02,
        /// The 64-bit one.
        EXTENDED = 0x03,
    }

    /// How a payload's symbols are referenced.
    pub struct ModulationScheme(u8) {
        /// To the symbol before.
        DIFFERENTIAL = 0,
        /// To pilot tones.
        COHERENT = 1,
    }

    /// How many bits a carrier bears.
    pub struct Modulation(u8) {
        /// One, repeated.
        ROBO = 0,
        /// One.
        BPSK = 1,
        /// Two.
        QPSK = 2,
        /// Three. Not in the ARIB band.
        PSK8 = 3,
    }
}

flags! {
    /// How a MAC frame is sent.
    pub struct TxOptions: u8 {
        /// The receiver must acknowledge it.
        const ACKNOWLEDGED = 0x01;
    }
}

/// The modulation of a link (Table 5-5).
#[record]
#[derive(Copy, Default)]
pub struct NeighborMod {
    /// The payload modulation scheme.
    #[wire(bits = 1)]
    pub pms: ModulationScheme,
    /// The difference between the two nodes' mains phases, in steps of 60 degrees.
    #[wire(bits = 3)]
    pub phase_differential: u8,
    #[wire(bits = 1)]
    _reserved: u8,
    /// The modulation.
    #[wire(bits = 3)]
    pub modulation: Modulation,
}

/// Sends a MAC frame.
#[message(
    name = "MCPS-DATA.request",
    section = "5.1.1",
    id = UMAC.request(0x00),
    reply = McpsDataConfirm,
    timeout = timeouts::FRAME,
    echoes = [msdu_handle]
)]
pub struct McpsDataRequest {
    /// The kind of source address.
    pub src_addr_mode: AddressMode,
    /// The receiver.
    pub dst: Endpoint,
    #[wire(length_of = msdu)]
    _msdu_length: u16,
    /// Repeated in the confirm.
    pub msdu_handle: Handle,
    /// Whether to await an acknowledgement.
    pub tx_options: TxOptions,
    /// The protection.
    pub security: Security,
    /// The priority.
    pub quality_of_service: QualityOfService,
    /// The payload.
    pub msdu: Vec<u8>,
}

/// Whether a MAC frame was sent.
#[message(name = "MCPS-DATA.confirm", section = "5.1.2", id = UMAC.confirm(0x00))]
pub struct McpsDataConfirm {
    /// The request's handle.
    pub msdu_handle: Handle,
    /// How it ended.
    pub status: Status,
    /// When it was sent, in symbols, if it was. Not in the firmware of 2022.
    #[wire(when = !dialect.is_2022())]
    pub timestamp: Option<u32>,
    #[wire(when = dialect.is_2022())]
    _reserved: u8,
}

/// A MAC frame has arrived, or in promiscuous mode has been overheard (section 10.4).
#[message(name = "MCPS-DATA.indication", section = "5.1.3", id = UMAC.indication(0x00))]
pub struct McpsDataIndication {
    /// The sender.
    pub src: Endpoint,
    /// The receiver.
    pub dst: Endpoint,
    /// The payload.
    #[wire(prefix = u16)]
    pub msdu: Vec<u8>,
    /// How well it was heard.
    pub msdu_link_quality: Lqi,
    /// Its sequence number.
    pub dsn: u8,
    /// When it was sent, in symbols. Not in the firmware of 2022.
    #[wire(when = !dialect.is_2022())]
    pub timestamp: Option<u32>,
    /// Its protection.
    pub security: Security,
    /// Its priority.
    pub quality_of_service: QualityOfService,
    /// The modulation that the link could bear.
    pub estimated_mod: NeighborMod,
    /// The sub-bands that the link could use.
    pub estimated_tonemap: [u8; 3],
    /// The modulation that it came in.
    pub received_mod: NeighborMod,
    /// The sub-bands that it came in.
    pub received_tonemap: [u8; 3],
    /// Its strength in dB.
    pub rssi_db: u8,
    #[wire(when = dialect.is_2022())]
    _reserved: u8,
}

/// Resets the MAC layer.
#[message(
    name = "MLME-RESET.request",
    section = "5.2.1",
    id = UMAC.request(0x01),
    reply = MlmeResetConfirm,
    timeout = timeouts::SETUP
)]
pub struct MlmeResetRequest {
    /// Whether attributes return to their defaults. The first reset after G3-INIT needs this.
    pub set_default_pib: bool,
}

/// Whether the MAC layer was reset.
#[message(name = "MLME-RESET.confirm", section = "5.2.2", id = UMAC.confirm(0x01))]
pub struct MlmeResetConfirm {
    /// How it ended.
    pub status: Status,
}

/// Reads an attribute of the MAC or physical layer.
#[message(
    name = "MLME-GET.request",
    section = "5.3.1",
    id = UMAC.request(0x02),
    reply = MlmeGetConfirm,
    echoes = [pib_attribute_id, pib_attribute_index]
)]
pub struct MlmeGetRequest {
    /// The attribute.
    pub pib_attribute_id: MacAttributeId,
    /// The entry, if the attribute is a table.
    pub pib_attribute_index: u16,
}

/// The value of an attribute of the MAC or physical layer.
#[message(name = "MLME-GET.confirm", section = "5.3.2", id = UMAC.confirm(0x02))]
pub struct MlmeGetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub pib_attribute_id: MacAttributeId,
    /// The entry, if the attribute is a table.
    pub pib_attribute_index: u16,
    /// The value, padded with zeros to 23 bytes.
    #[wire(size = 23, secret = pib_attribute_id.is_secret())]
    pub pib_attribute_value: Vec<u8>,
}

/// Writes an attribute of the MAC or physical layer.
#[message(
    name = "MLME-SET.request",
    section = "5.4.1",
    id = UMAC.request(0x03),
    reply = MlmeSetConfirm,
    echoes = [pib_attribute_id, pib_attribute_index]
)]
pub struct MlmeSetRequest {
    /// The attribute.
    pub pib_attribute_id: MacAttributeId,
    /// The entry, if the attribute is a table.
    pub pib_attribute_index: u16,
    /// The value. Encoding and decoding both pad it with zeros to 23 bytes.
    #[wire(with = Padded::<23>, secret = pib_attribute_id.is_secret())]
    pub pib_attribute_value: Vec<u8>,
}

/// Whether an attribute of the MAC or physical layer was written.
#[message(name = "MLME-SET.confirm", section = "5.4.2", id = UMAC.confirm(0x03))]
pub struct MlmeSetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub pib_attribute_id: MacAttributeId,
    /// The entry, if the attribute is a table.
    pub pib_attribute_index: u16,
}

/// Asks for beacons and listens.
#[message(
    name = "MLME-SCAN.request",
    section = "5.5.1",
    id = UMAC.request(0x04),
    reply = MlmeScanConfirm,
    timeout = timeouts::scan(*scan_duration)
)]
pub struct MlmeScanRequest {
    /// Seconds to listen, from 1.
    pub scan_duration: u8,
}

/// The scan is over.
#[message(name = "MLME-SCAN.confirm", section = "5.5.2", id = UMAC.confirm(0x04))]
pub struct MlmeScanConfirm {
    /// How it ended.
    pub status: Status,
    /// The beacons. The firmware of 2022 has only [`MlmeBeaconNotifyIndication`].
    #[wire(when = !dialect.is_2022(), prefix = u8)]
    pub pan_list: Option<Vec<PanDescriptor>>,
}

/// Starts a network.
#[message(
    name = "MLME-START.request",
    section = "5.6.1",
    id = UMAC.request(0x05),
    reply = MlmeStartConfirm,
    timeout = timeouts::SETUP
)]
pub struct MlmeStartRequest {
    /// Its id.
    pub pan_id: PanId,
}

/// Whether the network was started.
#[message(name = "MLME-START.confirm", section = "5.6.2", id = UMAC.confirm(0x05))]
pub struct MlmeStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// A beacon has arrived.
#[message(name = "MLME-BEACON-NOTIFY.indication", section = "5.7.1", id = UMAC.indication(0x06))]
pub struct MlmeBeaconNotifyIndication {
    /// The difference between the two nodes' mains phases, from 0 to 5.
    pub phase_diff: u8,
    /// The beacon.
    pub pan_descriptor: PanDescriptor,
}

/// A received frame failed a check of its security or network.
#[message(name = "MLME-COMM-STATUS.indication", section = "5.8.1", id = UMAC.indication(0x07))]
pub struct MlmeCommStatusIndication {
    /// Its network.
    pub pan_id: PanId,
    /// Its sender.
    pub src_addr: Address,
    /// Its receiver.
    pub dst_addr: Address,
    /// What was wrong.
    pub status: Status,
    /// Its protection.
    pub security: Security,
}

/// The frame counter has reached a multiple of macFrameCountIndicationInterval.
#[message(name = "MLME-FRAMECOUNT.indication", section = "5.9.1", id = UMAC.indication(0x08))]
pub struct MlmeFrameCountIndication {
    /// The value of macFrameCounter.
    pub frame_counter: u32,
}

/// A tone map response has arrived. It needs macTmrIndEnable.
#[message(name = "MLME-TMR-RECEIVE.indication", section = "5.10.1", id = UMAC.indication(0x09))]
pub struct MlmeTmrReceiveIndication {
    /// Its sender.
    pub src_addr: ShortAddress,
}

/// A tone map response was sent. It needs macTmrIndEnable.
#[message(name = "MLME-TMR-TRANSMIT.indication", section = "5.11.1", id = UMAC.indication(0x0a))]
pub struct MlmeTmrTransmitIndication {
    /// Its receiver.
    pub dst_addr: Address,
    /// The payload modulation scheme that it asks for.
    pub pms: ModulationScheme,
    /// The modulation that it asks for.
    pub modulation: Modulation,
}

confirms! {
    McpsDataConfirm,
    MlmeResetConfirm,
    MlmeGetConfirm,
    MlmeSetConfirm,
    MlmeScanConfirm,
    MlmeStartConfirm,
}
