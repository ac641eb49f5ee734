//! Frames and typed messages, in both directions and without I/O.
//!
//! Sections and tables are those of Renesas's "G3-PLC Serial Command Specification", Rev.1.12.
//!
//! A field that only one [`Dialect`] has is an `Option`. Unless its description says otherwise,
//! encoding leaves it out in the other, so a message with `Some` in all of them suits both.
//!
//! ```
//! use meshmodem_cpx3::wire::{AdpmDiscoveryRequest, Channel, Dialect, Wire};
//! use meshmodem_wire::Packet;
//!
//! let dialect = Dialect::default();
//! let header = dialect.header(Channel::FIRST);
//! let packet = Packet::<Wire>::with_header(header, AdpmDiscoveryRequest { duration: 15 });
//! assert!(packet.encode(&dialect)?.starts_with(&[0x7e, 0x00, 0x01, 0x04, 0x02, 15]));
//! # Ok::<(), meshmodem_wire::CodecError>(())
//! ```

mod adp;
pub mod attributes;
mod controller;
mod counters;
mod eap;
mod fields;
pub mod firmware;
mod frame;
mod info;
mod status;
mod system;
mod timeouts;
mod umac;

use alloc::vec::Vec;

use meshmodem_wire::framing::flagged;
use meshmodem_wire::{ByteOrder, CodecError, Envelope, Mode, Packet, Protocol, message_set};

pub use self::adp::*;
pub use self::controller::*;
pub use self::eap::*;
pub use self::fields::*;
pub use self::frame::{Access, Block, Channel, Header, Id, MAX_FRAME, Sap};
pub use self::info::*;
pub use self::status::{Confirm, Status, SystemStatus};
pub use self::system::*;
pub use self::umac::*;

/// The CPX3's serial protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire;

/// The generation of the firmware, on which some layouts and attribute ids depend.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// As the specification describes it.
    #[default]
    Firmware2018,
    /// As Renesas's host library of 2022 expects it.
    Firmware2022,
}

impl Dialect {
    /// Whether the layouts of 2022 apply.
    pub const fn is_2022(self) -> bool {
        matches!(self, Self::Firmware2022)
    }

    /// The header that a host sends to this firmware.
    pub fn header(self, channel: Channel) -> Header {
        Header {
            channel,
            reserve: self.is_2022().into(),
        }
    }
}

impl Protocol for Wire {
    const NAME: &str = "cpx3";
    const ORDER: ByteOrder = ByteOrder::Big;
    const MODES: &[Mode<Dialect>] = &[
        ("2018", |dialect| *dialect = Dialect::Firmware2018),
        ("2022", |dialect| *dialect = Dialect::Firmware2022),
    ];

    type Id = Id;
    type Header = Header;
    type Dialect = Dialect;
    type Message = Message;
    type Deframer = flagged::Deframer<Self, MAX_FRAME>;

    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
        frame::open(frame)
    }

    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        frame::seal(envelope, out)
    }

    fn learn(dialect: &mut Dialect, packet: &Packet<Self>) {
        if let Some(told) = packet.get().and_then(G3GetConfigConfirm::dialect) {
            *dialect = told;
        }
    }
}

message_set! {
    /// Any message of the CPX3.
    pub enum Message for Wire {
        SystemPingRequest, SystemPingConfirm, SystemVersionRequest, SystemVersionConfirm,
        SystemResetRequest, SystemBootupIndication, SystemEventIndication,
        SystemRebootRequestIndication, G3InitRequest, G3InitConfirm, G3DeinitRequest,
        G3DeinitConfirm, G3GetConfigRequest, G3GetConfigConfirm, G3SetConfigRequest,
        G3SetConfigConfirm, G3ClearInfoRequest, G3ClearInfoConfirm, G3GetInfoRequest,
        G3GetInfoConfirm, G3DumpRequest, G3DumpConfirm, G3DumpIndication, G3DumpAbortRequest,
        G3DumpAbortConfirm, G3EventIndication, McpsDataRequest, McpsDataConfirm, McpsDataIndication,
        MlmeResetRequest, MlmeResetConfirm, MlmeGetRequest, MlmeGetConfirm, MlmeSetRequest,
        MlmeSetConfirm, MlmeScanRequest, MlmeScanConfirm, MlmeStartRequest, MlmeStartConfirm,
        MlmeBeaconNotifyIndication, MlmeCommStatusIndication, MlmeFrameCountIndication,
        MlmeTmrReceiveIndication, MlmeTmrTransmitIndication, AdpdDataRequest, AdpdDataConfirm,
        AdpdDataIndication, AdpmResetRequest, AdpmResetConfirm, AdpmDiscoveryRequest,
        AdpmDiscoveryConfirm, AdpmNetworkStartRequest, AdpmNetworkStartConfirm,
        AdpmNetworkJoinRequest, AdpmNetworkJoinConfirm, AdpmNetworkLeaveRequest,
        AdpmNetworkLeaveConfirm, AdpmNetworkLeaveIndication, AdpmGetRequest, AdpmGetConfirm,
        AdpmSetRequest, AdpmSetConfirm, AdpmRouteDiscoveryRequest, AdpmRouteDiscoveryConfirm,
        AdpmPathDiscoveryRequest, AdpmPathDiscoveryConfirm, AdpmPathDiscoveryIndication,
        AdpmLbpRequest, AdpmLbpConfirm, AdpmLbpIndication, AdpmNetworkStatusIndication,
        AdpmBufferIndication, AdpmKeyStateIndication, AdpmRouteErrorIndication,
        AdpmEapKeyIndication, AdpmFrameCounterIndication, AdpmRouteUpdateIndication,
        AdpmLoadSeqNumIndication, AdpmRrepIndication, AdpmBeaconNotifyIndication, EapmResetRequest,
        EapmResetConfirm, EapmStartRequest, EapmStartConfirm, EapmGetRequest, EapmGetConfirm,
        EapmSetRequest, EapmSetConfirm, EapmNetworkRequest, EapmNetworkConfirm,
        EapmSetClientInfoRequest, EapmSetClientInfoConfirm, EapmNetworkJoinIndication,
        EapmNetworkLeaveIndication, EapmNewDeviceIndication, EapmEapKeyIndication,
    }
}
