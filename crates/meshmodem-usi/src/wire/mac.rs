//! The MAC protocol, for a host that runs the layers above it itself.

use alloc::vec::Vec;

use meshmodem_wire::{Declared, Lqi, PanId, ShortAddress, codes, flags, message, record};

use super::{
    Address, Band, Handle, Id, KeyIndex, MacStatusIndication, Media, Qos, RouteCost, SecurityLevel,
    Status, timeouts,
};

codes! {
    /// The size of a MAC address.
    pub struct AddressSize(u8) {
        /// A 16-bit address.
        SHORT = 2,
        /// A 64-bit address.
        EXTENDED = 8,
    }

    /// Where a frame is to be sent.
    pub struct RequestMedia(u8) {
        /// On the power line, and by radio if that fails.
        PLC_BACKUP_RF = 0,
        /// By radio, and on the power line if that fails.
        RF_BACKUP_PLC = 1,
        /// On both.
        BOTH = 2,
        /// On the power line only.
        PLC_ONLY = 3,
        /// By radio only.
        RF_ONLY = 4,
    }

    /// Where a frame was sent.
    pub struct ConfirmMedia(u8) {
        /// On the power line.
        PLC = 0,
        /// By radio.
        RF = 1,
        /// On both.
        BOTH = 2,
        /// On the power line, after the radio failed.
        PLC_AS_BACKUP = 3,
        /// By radio, after the power line failed.
        RF_AS_BACKUP = 4,
    }

    /// How carriers are modulated.
    pub struct Modulation(u8) {
        /// BPSK with repetition.
        ROBUST = 0,
        /// One bit on each carrier.
        BPSK = 1,
        /// Two bits.
        QPSK = 2,
        /// Three bits.
        PSK8 = 3,
        /// Four bits.
        QAM16 = 4,
    }

    /// What a symbol's phase is measured against.
    pub struct Scheme(u8) {
        /// The symbol before it.
        DIFFERENTIAL = 0,
        /// Pilot tones.
        COHERENT = 1,
    }

    /// The kind of a MAC frame (IEEE 802.15.4).
    pub struct FrameType(u8) {
        /// A beacon.
        BEACON = 0,
        /// Data.
        DATA = 1,
        /// An acknowledgement.
        ACKNOWLEDGEMENT = 2,
        /// A MAC command.
        COMMAND = 3,
    }
}

flags! {
    /// How a frame is to be sent.
    pub struct TxOptions: u8 {
        /// Ask for an acknowledgement.
        const ACK = 1;
    }
}

/// Starts the MAC alone. It is answered even if the MAC is running.
#[message(name = "MAC Initialize.request", section = "MAC 50", id = Id::mac(50),
    reply = MacStatusIndication, timeout = timeouts::START_UP,
    answered = Id::mac(reply.request_id) == Self::DECLARATION.id)]
pub struct MacInitializeRequest {
    /// The band to work in.
    pub band: Band,
}

/// Sends a frame to a neighbour.
#[message(name = "MAC Data.request", section = "MAC 51", id = Id::mac(51),
    reply = MacDataConfirm, echoes = [handle], timeout = timeouts::ONE_HOP)]
pub struct MacDataRequest {
    /// Names this transmission.
    pub handle: Handle,
    /// How to protect it.
    pub security_level: SecurityLevel,
    /// With which key.
    pub key_index: KeyIndex,
    /// Its priority.
    pub qos: Qos,
    /// Whether to have it acknowledged.
    pub options: TxOptions,
    /// The addressee's network.
    pub destination_pan_id: PanId,
    /// Which of its own addresses the modem sends from.
    pub source_size: AddressSize,
    /// The addressee.
    pub destination: Address,
    /// Where to send it.
    pub media: RequestMedia,
    /// The frame's payload.
    #[wire(prefix = u16)]
    pub data: Vec<u8>,
}

/// A transmission is over.
#[message(name = "MAC Data.confirm", section = "MAC 60", id = Id::mac(60))]
pub struct MacDataConfirm {
    /// Which one it was.
    pub handle: Handle,
    /// How it ended.
    pub status: Status,
    /// When, by the modem's clock.
    pub timestamp: u32,
    /// Where it went.
    pub media: ConfirmMedia,
}

/// How a frame is put on the power line.
#[record]
#[derive(Copy)]
pub struct Signal {
    /// The modulation.
    pub modulation: Modulation,
    /// Its scheme.
    pub scheme: Scheme,
    /// One bit for each group of carriers in use.
    pub tone_map: [u8; 3],
}

/// What the MAC knows of a frame that it has heard.
#[record]
#[derive(Copy)]
pub struct Reception {
    /// The sender's network.
    pub source_pan_id: PanId,
    /// The sender.
    pub source: Address,
    /// The addressee's network.
    pub destination_pan_id: PanId,
    /// The addressee.
    pub destination: Address,
    /// How well it was heard.
    pub lqi: Lqi,
    /// Its sequence number.
    pub dsn: u8,
    /// When, by the modem's clock.
    pub timestamp: u32,
    /// How it was protected.
    pub security_level: SecurityLevel,
    /// With which key.
    pub key_index: KeyIndex,
    /// Its priority.
    pub qos: Qos,
    /// How it was sent.
    pub received: Signal,
    /// What the modem reckons best for this link.
    pub computed: Signal,
}

/// A frame has arrived.
#[message(name = "MAC Data.indication", section = "MAC 61", id = Id::mac(61))]
pub struct MacDataIndication {
    /// Its addresses, protection and signal.
    pub reception: Reception,
    /// Where it was heard.
    pub media: Media,
    /// Its payload.
    #[wire(prefix = u16, secret = super::lbp::is_bootstrapping(data))]
    pub data: Vec<u8>,
}

/// The sniffer has heard a frame, for whomever it was meant.
#[message(name = "MAC Sniffer.indication", section = "MAC 69", id = Id::mac(69))]
pub struct MacSnifferIndication {
    /// Its kind.
    pub frame_type: FrameType,
    /// Its addresses, protection and signal.
    pub reception: Reception,
    /// Its payload.
    #[wire(prefix = u16, secret = super::lbp::is_bootstrapping(data))]
    pub data: Vec<u8>,
}

/// Resets the MAC.
#[message(name = "MAC Reset.request", section = "MAC 54", id = Id::mac(54),
    reply = MacResetConfirm, timeout = timeouts::START_UP)]
pub struct MacResetRequest {
    /// Whether the attributes go back to their defaults.
    pub restore_defaults: bool,
}

/// The reset is over.
#[message(name = "MAC Reset.confirm", section = "MAC 64", id = Id::mac(64))]
pub struct MacResetConfirm {
    /// How it ended.
    pub status: Status,
}

/// Scans for networks. Each beacon comes as a [`MacBeaconIndication`].
#[message(name = "MAC Scan.request", section = "MAC 55", id = Id::mac(55),
    reply = MacScanConfirm, timeout = timeouts::scan(*duration))]
pub struct MacScanRequest {
    /// How long to listen, in seconds.
    pub duration: u16,
}

/// A beacon was heard.
#[message(name = "MAC Beacon.indication", section = "MAC 66", id = Id::mac(66))]
pub struct MacBeaconIndication {
    /// Its network.
    pub pan_id: PanId,
    /// How well it was heard.
    pub lqi: Lqi,
    /// Its sender.
    pub lba: ShortAddress,
    /// The cost of the sender's route to the coordinator.
    pub route_cost: RouteCost,
    /// Where it was heard.
    pub media: Media,
}

/// The scan is over.
#[message(name = "MAC Scan.confirm", section = "MAC 65", id = Id::mac(65))]
pub struct MacScanConfirm {
    /// How it ended.
    pub status: Status,
}

/// Starts a network, so that the modem answers beacon requests.
#[message(name = "MAC Start.request", section = "MAC 56", id = Id::mac(56), reply = MacStartConfirm)]
pub struct MacStartRequest {
    /// The network's id.
    pub pan_id: PanId,
}

/// The network has started, or could not.
#[message(name = "MAC Start.confirm", section = "MAC 67", id = Id::mac(67))]
pub struct MacStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// A frame was heard but not accepted.
#[message(name = "MAC Communication status.indication", section = "MAC 68", id = Id::mac(68))]
pub struct MacCommunicationStatusIndication {
    /// The frame's network.
    pub pan_id: PanId,
    /// Its sender.
    pub source: Address,
    /// Its addressee.
    pub destination: Address,
    /// What was wrong.
    pub status: Status,
    /// How it was protected.
    pub security_level: SecurityLevel,
    /// With which key.
    pub key_index: KeyIndex,
    /// Where it was heard.
    pub media: Media,
}
