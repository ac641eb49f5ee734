//! Frames and typed messages, in both directions.
//!
//! Sections and tables are those of ROHM's "BP35C0-J11 UART IF Specification". Its "PAN coordinator"
//! is the root of a network, and its "coordinator" is a relay.
//!
//! ```
//! use meshmodem_j11::wire::{OpenUdpPortRequest, Wire};
//! use meshmodem_wire::{Packet, parse_hex};
//!
//! let frame = Packet::<Wire>::new(OpenUdpPortRequest { port: 3610 }).encode(&())?;
//! assert_eq!(frame, parse_hex("d0ea83fc 0005 0006 0344 0028 0e1a")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod attributes;
mod command;
mod credentials;
mod data;
mod frame;
mod group_key;
mod han;
pub mod limits;
mod list;
mod module;
mod ota;
mod overview;
mod pana;
mod peers;
mod radio;
mod route_b;
mod scan;
mod status;
pub(crate) mod timeouts;

use alloc::vec::Vec;

use meshmodem_wire::framing::sized;
use meshmodem_wire::{ByteOrder, CodecError, Envelope, Protocol, message_set};

pub use command::{Failure, Response};
pub use credentials::*;
pub use data::*;
pub use frame::Id;
pub use group_key::*;
pub use han::*;
pub use list::List;
pub use module::*;
pub use ota::*;
pub use overview::Overview;
pub use pana::*;
pub use peers::*;
pub use radio::*;
pub use route_b::*;
pub use scan::*;
pub use status::*;

/// The binary UART protocol of ROHM's BP35C0-J11.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire;

impl Protocol for Wire {
    const NAME: &'static str = "j11";
    const ORDER: ByteOrder = ByteOrder::Big;

    type Id = Id;
    type Header = ();
    type Dialect = ();
    type Message = Message;
    type Deframer = sized::Deframer<Self, { 4 * limits::MAX_FRAME }>;

    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
        frame::open(frame)
    }

    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        frame::seal(envelope, out)
    }
}

message_set! {
    /// Any request, response or notification.
    pub enum Message for Wire {
        GetUdpPortsRequest, GetUdpPortsResponse, OpenUdpPortRequest, OpenUdpPortResponse,
        CloseUdpPortRequest, CloseUdpPortResponse, TransmitDataRequest, TransmitDataResponse,
        PingRequest, PingResponse, PingNotification, DataReceptionNotification,
        PacketReceptionFailureNotification, IndirectQueueDiscardNotification,
        IndirectQueueTransmissionNotification, RelayFailureNotification,

        GetStatusRequest, GetStatusResponse, GetIpAddressRequest, GetIpAddressResponse,
        GetMacAddressRequest, GetMacAddressResponse, GetNeighborDiscoveryRequest,
        GetNeighborDiscoveryResponse, GetInitialSettingsRequest, GetInitialSettingsResponse,
        GetUartSettingRequest, GetUartSettingResponse, SetInitialSettingsRequest,
        SetInitialSettingsResponse, SetNeighborDiscoveryRequest, SetNeighborDiscoveryResponse,
        ChangeUartSettingRequest, ChangeUartSettingResponse, GetVersionRequest, GetVersionResponse,
        TransitionToRewriteModeRequest, TransitionToRewriteModeResponse, ResetHardwareRequest,
        StartupCompletionNotification,

        GetConnectionStatusRequest, GetConnectionStatusResponse, GetTerminalInformationRequest,
        GetTerminalInformationResponse, ConnectionStatusChangeNotification, PanaResultNotification,

        ActiveScanRequest, ActiveScanResponse, EdScanRequest, EdScanResponse,
        ActiveScanNotification,

        InitiateHanOperationRequest, InitiateHanOperationResponse, TerminateHanOperationRequest,
        TerminateHanOperationResponse, GetAcceptanceModeRequest, GetAcceptanceModeResponse,
        SwitchAcceptanceModeRequest, SwitchAcceptanceModeResponse, PollRequest, PollResponse,
        PurgeRequest, PurgeResponse, DeleteDeviceRequest, DeleteDeviceResponse,
        DisconnectHanRequest, DisconnectHanResponse, DeepSleepRequest, DeepSleepResponse,
        WakeUpNotification, AcceptanceModeChangeNotification,

        GetHanPasswordsRequest, GetHanPasswordsResponse, SetHanPasswordRequest,
        SetHanPasswordResponse, DeleteHanPasswordRequest, DeleteHanPasswordResponse,
        InitiateHanPanaRequest, InitiateHanPanaResponse, TerminateHanPanaRequest,
        TerminateHanPanaResponse, ReauthenticateHanPanaRequest, ReauthenticateHanPanaResponse,
        GetSleepIntervalsRequest, GetSleepIntervalsResponse, SetSleepIntervalsRequest,
        SetSleepIntervalsResponse, GetInitiationRetransmissionsRequest,
        GetInitiationRetransmissionsResponse, SetInitiationRetransmissionsRequest,
        SetInitiationRetransmissionsResponse, GetPanaRetransmissionsRequest,
        GetPanaRetransmissionsResponse, SetPanaRetransmissionsRequest,
        SetPanaRetransmissionsResponse, SleepIntervalsNotification,

        GetGroupKeyValidityRequest, GetGroupKeyValidityResponse, SetGroupKeyValidityRequest,
        SetGroupKeyValidityResponse, GetGroupKeyRequest, GetGroupKeyResponse,
        GetGroupKeyWaitRequest, GetGroupKeyWaitResponse, SetGroupKeyWaitRequest,
        SetGroupKeyWaitResponse, DistributeGroupKeyRequest, DistributeGroupKeyResponse,
        CheckGroupKeyRequest, CheckGroupKeyResponse, GroupKeyDistributionNotification,
        GroupKeyCheckNotification, GroupKeyUpdateNotification,

        GetRouteBKeyRequest, GetRouteBKeyResponse, GetRouteBPanIdRequest, GetRouteBPanIdResponse,
        SetRouteBCredentialsRequest, SetRouteBCredentialsResponse, InitiateRouteBOperationRequest,
        InitiateRouteBOperationResponse, InitiateRouteBPanaRequest, InitiateRouteBPanaResponse,
        TerminateRouteBPanaRequest, TerminateRouteBPanaResponse, TerminateRouteBOperationRequest,
        TerminateRouteBOperationResponse, ReauthenticateRouteBPanaRequest,
        ReauthenticateRouteBPanaResponse,

        InitiateOtaClientRequest, InitiateOtaClientResponse, TerminateOtaClientRequest,
        TerminateOtaClientResponse, OtaInitiationNotification, OtaTerminationNotification,

        InvalidCommandResponse, InvalidHeaderResponse,
    }
}
