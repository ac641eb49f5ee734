//! Frames and typed messages, in both directions.
//!
//! The layouts are those of the serial layer in Microchip's Harmony `smartenergy_g3` sources. These
//! have no sections, so a message is cited by its protocol and decimal id, such as "ADP 11".
//!
//! ```
//! use meshmodem_usi::wire::{AdpInitializeRequest, Band, Wire};
//! use meshmodem_wire::Packet;
//!
//! let request = AdpInitializeRequest { band: Band::CENELEC_A, coordinator: false };
//! let frame = Packet::<Wire>::new(request).encode(&())?;
//! assert_eq!(frame, [0x7e, 0x00, 0xe5, 0x0a, 0x00, 0x00, 0x4e, 0x0d, 0x7e]);
//! # Ok::<(), meshmodem_wire::CodecError>(())
//! ```

pub mod attributes;
mod data;
mod frame;
mod lbp;
mod mac;
mod network;
mod pib;
mod status;
mod timeouts;
mod types;

use alloc::vec::Vec;

use meshmodem_wire::framing::flagged;
use meshmodem_wire::{ByteOrder, CodecError, Envelope, Protocol, message_set};

pub use data::*;
pub use frame::{Id, MAX_PAYLOAD, ProtocolId};
pub use lbp::*;
pub use mac::*;
pub use network::*;
pub use pib::*;
pub use status::*;
pub use types::*;

/// Microchip's Universal Serial Interface, as its G3 modems speak it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire;

impl Protocol for Wire {
    const NAME: &'static str = "usi";
    const ORDER: ByteOrder = ByteOrder::Big;

    type Id = Id;
    type Header = ();
    type Dialect = ();
    type Message = Message;
    type Deframer = flagged::Deframer<Self, { frame::MAX_FRAME }>;

    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
        frame::open(frame)
    }

    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        frame::seal(envelope, out)
    }
}

message_set! {
    /// Any message of the ADP and MAC protocols.
    pub enum Message for Wire {
        AdpDataRequest, AdpNonIpDataRequest, AdpDataConfirm, AdpDataIndication, AdpBufferIndication,
        AdpRouteDiscoveryRequest, AdpRouteDiscoveryConfirm,
        AdpPathDiscoveryRequest, AdpPathDiscoveryConfirm,
        AdpPreqIndication, AdpRouteNotFoundIndication,

        AdpInitializeRequest, AdpStatusIndication,
        AdpResetRequest, AdpResetConfirm,
        AdpDiscoveryRequest, AdpDiscoveryIndication, AdpDiscoveryConfirm,
        AdpNetworkStartRequest, AdpNetworkStartConfirm,
        AdpJoinRequest, AdpJoinConfirm,
        AdpLeaveRequest, AdpLeaveConfirm, AdpLeaveIndication,
        AdpNetworkStatusIndication,

        AdpSetRequest, AdpSetConfirm, AdpGetRequest, AdpGetConfirm,
        AdpMacSetRequest, AdpMacSetConfirm, AdpMacGetRequest, AdpMacGetConfirm,

        LbpSetRequest, LbpSetConfirm,
        LbpForceRegisterRequest, LbpKickRequest,
        LbpRekeyRequest, LbpRekeyPhaseRequest, LbpActivateNewKeyRequest,
        LbpJoinRequestIndication, LbpAssignAddressRequest, LbpJoinCompleteIndication,
        LbpDeviceLeftIndication,

        MacInitializeRequest, MacStatusIndication,
        MacDataRequest, MacDataConfirm, MacDataIndication, MacSnifferIndication,
        MacSetRequest, MacSetConfirm, MacGetRequest, MacGetConfirm,
        MacResetRequest, MacResetConfirm,
        MacScanRequest, MacBeaconIndication, MacScanConfirm,
        MacStartRequest, MacStartConfirm,
        MacCommunicationStatusIndication,
    }
}
