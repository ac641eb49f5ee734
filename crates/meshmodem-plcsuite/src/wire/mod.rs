//! Frames and typed messages of TI's "PLC Suite Host Message Protocol Specification", version
//! 1.0010, to which section numbers refer.
//!
//! One message type may have several layouts, and the [`Dialect`] chooses among them. Where they
//! differ, G3's has the plain name, and the others start with `Prime`, `Llc` or `Mac`.
//!
//! ```
//! use meshmodem_plcsuite::wire::{Dialect, NetworkStartRequest, Wire};
//! use meshmodem_wire::{Packet, PanId};
//!
//! let request = NetworkStartRequest { pan_id: PanId(0x7455) };
//! let frame = Packet::<Wire>::new(request).encode(&Dialect::default())?;
//! assert_eq!(frame, [0x08, 0x80, 0x06, 0x00, 0x3f, 0x14, 0x59, 0xcf, 0x55, 0x74]);
//! # Ok::<(), meshmodem_wire::CodecError>(())
//! ```
//!
//! # What cannot be detected
//!
//! Modems send no payload CRC, so a changed payload goes unseen here. If such a frame is cut
//! and a pause follows, [`flush`](meshmodem_wire::framing::Deframer::flush) reports it. If more
//! bytes follow at once, it takes them for its own, and the frames that it overlaps are lost.
//! It looks exactly like a whole frame in which a peer has placed a header, so searching it
//! would let that peer forge messages. Only replies that hold nothing from a peer are searched.
//! A frame that is cut just before its payload CRC is the same case if two zeros follow.
//!
//! Once a frame's header is lost, or the frame is known to be damaged, its payload is searched
//! like any noise, and a frame that a peer has placed there is found.

/// Declares a confirm that holds nothing but a status, in every dialect.
macro_rules! status_confirm {
    ($(#[$doc:meta])* $confirm:ident, $name:tt, $section:tt, id = $id:expr) => {
        $(#[$doc])*
        #[meshmodem_wire::message(name = $name, section = $section, id = $id)]
        pub struct $confirm {
            /// How it ended.
            pub status: Status,
        }
    };
}

pub mod attributes;
pub mod firmware;

mod address;
mod alarm;
mod blob;
mod config;
mod connection;
mod data;
mod dialect;
mod discover;
mod flash;
mod frame;
mod info;
mod layout;
mod network;
mod pib;
mod prime;
mod status;
mod system;
mod timeouts;
mod upgrade;

use alloc::vec::Vec;

use meshmodem_wire::framing::sized;
use meshmodem_wire::{ByteOrder, CodecError, Envelope, Mode, Packet, Protocol, message_set};

pub use address::*;
pub use alarm::*;
pub use blob::*;
pub use config::*;
pub use connection::*;
pub use data::*;
pub use dialect::*;
pub use discover::*;
pub use flash::*;
pub use frame::{Header, Id, MAX_PAYLOAD, omit_payload_crc};
pub use info::*;
pub use network::*;
pub use pib::*;
pub use prime::*;
pub use status::*;
pub use system::*;
pub use upgrade::*;

/// The plcSUITE host protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire;

impl Protocol for Wire {
    const NAME: &str = "plcsuite";
    const ORDER: ByteOrder = ByteOrder::Little;
    const MODES: &[Mode<Dialect>] = Dialect::MODES;

    type Id = Id;
    type Header = Header;
    type Dialect = Dialect;
    type Message = Message;
    type Deframer = sized::Deframer<Self, { frame::BUFFER }>;

    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
        frame::open(frame)
    }

    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        frame::seal(envelope, out)
    }

    fn learn(dialect: &mut Dialect, packet: &Packet<Self>) {
        if let Some(info) = packet.get() {
            dialect.learn(info);
        }
    }
}

message_set! {
    /// Any message, in either direction.
    pub enum Message for Wire {
        DataAck, DataRequest, DataConfirm, DataIndication, LlcDataRequest, LlcDataConfirm,
        LlcDataIndication, MacDataRequest, MacDataConfirm, MacDataIndication,
        GetSystemInfoRequest, GetSystemInfoConfirm, ShutDownRequest, ShutDownConfirm,
        SetInfoRequest, SetInfoConfirm, GetInfoRequest, GetInfoConfirm,
        GetPhyPibRequest, GetPhyPibConfirm, ClearPhyPibRequest, ClearPhyPibConfirm,
        GetMacPibRequest, GetMacPibConfirm, PrimeGetMacPibRequest, PrimeGetMacPibConfirm,
        SetMacPibRequest, PrimeSetMacPibRequest, SetMacPibConfirm, ClearMacPibRequest,
        PrimeClearMacPibRequest, ClearMacPibConfirm,
        LoadSystemConfigRequest, LoadSystemConfigConfirm,
        SetupAlarmRequest, SetupAlarmConfirm, AlarmIndication, AlarmAck,
        NetworkStartRequest, NetworkStartConfirm, AttachRequest, AttachConfirm, AttachIndication,
        DetachRequest, DetachConfirm, DetachIndication,
        NetworkRegisterRequest, NetworkRegisterConfirm, NetworkUnregisterRequest,
        NetworkUnregisterConfirm, PrimeAttachRequest, PrimeAttachConfirm, PrimeDetachRequest,
        PrimeDetachConfirm,
        ConnectRequest, ConnectConfirm, DisconnectRequest, DisconnectConfirm,
        DiscoverNetworkRequest, DiscoverRouteRequest, DiscoverPathRequest, DiscoverConfirm,
        UpgradePreparationIndication, UpgradePreparationAck, UpgradeDataIndication, UpgradeDataAck,
        UpgradeCrcIndication, UpgradeCrcAck, UpgradeFlashIndication, UpgradeFlashAck,
        UpgradeActivateIndication, UpgradeActivateAck, UpgradeAbortIndication, UpgradeAbortAck,
        FirmwareFlashRequest, FirmwareFlashConfirm, UploadFirmwareImageRequest,
        UploadFirmwareImageConfirm,
        ReadBlobRequest, ReadBlobConfirm, ReadBlobIndication, ReadBlobAck, WriteBlobRequest,
        WriteBlobConfirm, WriteBlobIndication, WriteBlobAck,
    }
}
