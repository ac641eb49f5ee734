//! Events that the host subscribes to (2.3.7, 2.3.8).

use alloc::vec::Vec;

use meshmodem_wire::{codes, flags, message, record};

use super::layout::{items, section};
use super::{
    ConnectionHandle, ConnectionType, Dialect, Disconnection, Id, MacConnection,
    PrimeAttachConfirm, PrimeDetachConfirm, Status,
};

codes! {
    /// The kind of an alarm.
    pub struct AlarmType(u16) {
        /// PRIME: the registration has ended.
        NETWORK_DEREGISTERED = 0x0001,
        /// PRIME: a node wants a connection.
        CONNECT_REQUEST = 0x0002,
        /// PRIME: a connection has closed.
        DISCONNECT_INDICATION = 0x0003,
        /// PRIME: registration has begun.
        NETWORK_REGISTRATION_STARTED = 0x0004,
        /// PRIME: registration has succeeded.
        NETWORK_REGISTRATION_COMPLETE = 0x0005,
        /// A connection is open. The document marks it as not available.
        CONNECT_COMPLETE = 0x0006,
        /// G3: the MAC reports a problem.
        G3_NETWORK_STATUS = 0x0007,
        /// A PHY header had a wrong CRC.
        PHY_HEADER_CRC_FAIL = 0x0040,
        /// A PHY header made no sense.
        PHY_HEADER_SYNTAX_ERROR = 0x0041,
        /// G3: a preamble was not recognised.
        PHY_PREAMBLE_FAILURE = 0x0042,
        /// PRIME: the node has become a switch. The document marks it as not supported.
        PROMOTED = 0x0080,
        /// PRIME: the node has become a terminal. The document marks it as not supported.
        DEMOTED = 0x0081,
        /// PRIME: the convergence layer reports.
        CL = 0x00c0,
        /// The serial port has dropped something.
        GENERAL_ERROR = 0x00ff,
    }

    /// Why a registration or a connection has ended.
    pub struct Reason(u16) {
        /// The other node ended it.
        REMOTE = 0x0000,
        /// This node lost contact.
        CONNECTIVITY = 0x0001,
    }

    /// The kind of a convergence layer's alarm. The document gives each value two meanings.
    pub struct ClAlarmType(u16) {
        /// An unasked attach has ended, or sending has failed.
        ATTACH_OR_SEND = 0x0001,
        /// An unasked detach has ended, or receiving has failed.
        DETACH_OR_RECV = 0x0002,
    }

    /// What the serial port has dropped.
    pub struct GeneralErrorType(u16) {
        /// Octets outside any message.
        PORT_DISCARDED = 0x0001,
        /// A message.
        MESSAGE_DISCARDED = 0x0004,
    }
}

flags! {
    /// What a subscription does.
    pub struct SetupFlags: u8 {
        /// It ends instead of beginning.
        const CLR = 0x01;
    }

    /// The answer to a node that wants a connection.
    pub struct AcceptFlags: u8 {
        /// It gets the connection.
        const ACCEPT = 0x01;
    }
}

/// Begins or ends subscriptions.
#[message(name = "SETUP_ALARM.request", section = "2.3.7", id = Id::SETUP_ALARM,
    reply = SetupAlarmConfirm)]
pub struct SetupAlarmRequest {
    /// The subscriptions.
    #[wire(with = items)]
    pub alarms: Vec<AlarmSetup>,
}

/// One subscription. Assumed: the octet with CLR serves every type listed above its table.
#[record]
pub struct AlarmSetup {
    /// The alarm.
    pub alarm_type: AlarmType,
    /// Whether it begins or ends.
    #[wire(with = section)]
    pub flags: Option<SetupFlags>,
}

status_confirm! {
    /// Says whether the subscriptions were changed.
    SetupAlarmConfirm, "SETUP_ALARM.confirm", "2.3.7", id = Id::SETUP_ALARM
}

/// Something has happened.
#[message(name = "ALARM.indication", section = "2.3.8", id = Id::ALARM)]
pub struct AlarmIndication {
    /// What.
    pub alarm: Alarm,
}

/// An event; see [`AlarmType`].
#[record(dialect = Dialect, tag = AlarmType, length = u16)]
#[non_exhaustive]
pub enum Alarm {
    /// The registration has ended.
    #[wire(tag = AlarmType::NETWORK_DEREGISTERED)]
    NetworkDeregistered(Reason),
    /// A node wants a connection, and waits for an [`AlarmAck`].
    #[wire(tag = AlarmType::CONNECT_REQUEST)]
    ConnectRequest(IncomingConnection),
    /// A connection has closed.
    #[wire(tag = AlarmType::DISCONNECT_INDICATION)]
    DisconnectIndication(ClosedConnection),
    /// Registration has begun.
    #[wire(tag = AlarmType::NETWORK_REGISTRATION_STARTED)]
    NetworkRegistrationStarted,
    /// Registration has succeeded.
    #[wire(tag = AlarmType::NETWORK_REGISTRATION_COMPLETE)]
    NetworkRegistrationComplete,
    /// A connection is open.
    #[wire(tag = AlarmType::CONNECT_COMPLETE)]
    ConnectComplete,
    /// G3's MAC reports a problem.
    #[wire(tag = AlarmType::G3_NETWORK_STATUS)]
    G3NetworkStatus(NetworkStatus),
    /// A PHY header had a wrong CRC.
    #[wire(tag = AlarmType::PHY_HEADER_CRC_FAIL)]
    PhyHeaderCrcFail,
    /// A PHY header made no sense.
    #[wire(tag = AlarmType::PHY_HEADER_SYNTAX_ERROR)]
    PhyHeaderSyntaxError,
    /// A preamble was not recognised.
    #[wire(tag = AlarmType::PHY_PREAMBLE_FAILURE)]
    PhyPreambleFailure,
    /// The node has become a switch.
    #[wire(tag = AlarmType::PROMOTED)]
    Promoted,
    /// The node has become a terminal.
    #[wire(tag = AlarmType::DEMOTED)]
    Demoted,
    /// The convergence layer reports.
    #[wire(tag = AlarmType::CL)]
    Cl(ClAlarm),
    /// The serial port has dropped something.
    #[wire(tag = AlarmType::GENERAL_ERROR)]
    GeneralError(GeneralError),
    /// Another type or layout, undecoded.
    Other(AlarmType, Vec<u8>),
}

/// A connection that another node wants.
#[record]
pub struct IncomingConnection {
    /// Its kind.
    pub hct_connection_type: ConnectionType,
    /// Its handle.
    pub hct_connection_handle: ConnectionHandle,
    /// What PRIME tells of it.
    #[wire(with = section)]
    pub connection_data: Option<MacConnection>,
}

/// A connection that has closed unasked.
#[record]
pub struct ClosedConnection {
    /// Its kind.
    pub hct_connection_type: ConnectionType,
    /// Its handle.
    pub hct_connection_handle: ConnectionHandle,
    /// Why, under PRIME.
    #[wire(with = section)]
    pub reason: Option<Reason>,
}

/// A problem that G3's MAC reports.
#[record]
pub struct NetworkStatus {
    /// The problem.
    pub status: Status,
    /// Text about it, if any.
    pub additional_info: Vec<u8>,
}

/// What PRIME's convergence layer reports. The length tells the meanings of one type apart.
#[record(dialect = Dialect, tag = ClAlarmType)]
#[non_exhaustive]
pub enum ClAlarm {
    /// Sending has failed.
    #[wire(tag = ClAlarmType::ATTACH_OR_SEND, when = reader.remaining() == size_of::<Status>())]
    SendPacketError(Status),
    /// Receiving has failed.
    #[wire(tag = ClAlarmType::DETACH_OR_RECV, when = reader.remaining() == size_of::<Status>())]
    RecvPacketError(Status),
    /// An unasked attach has ended.
    #[wire(tag = ClAlarmType::ATTACH_OR_SEND)]
    AutoAttach(PrimeAttachConfirm),
    /// An unasked detach has ended.
    #[wire(tag = ClAlarmType::DETACH_OR_RECV)]
    AutoDetach(PrimeDetachConfirm),
    /// Another type, undecoded.
    Other(ClAlarmType, Vec<u8>),
}

/// What the serial port has dropped.
#[record(tag = GeneralErrorType)]
#[non_exhaustive]
pub enum GeneralError {
    /// This many octets outside any message.
    #[wire(tag = GeneralErrorType::PORT_DISCARDED)]
    PortDiscarded(u16),
    /// A message, which gets no other answer.
    #[wire(tag = GeneralErrorType::MESSAGE_DISCARDED)]
    MessageDiscarded(DiscardedMessage),
    /// Another type, undecoded.
    Other(GeneralErrorType, Vec<u8>),
}

/// The start of a dropped message's header, and the cause.
#[record]
pub struct DiscardedMessage {
    /// Its type.
    #[wire(bits = 8)]
    pub message_type: Id,
    /// Whether it came from the host.
    #[wire(bits = 1)]
    pub org: bool,
    /// Its RPY bit.
    #[wire(bits = 1)]
    pub rpy: bool,
    #[wire(bits = 2)]
    _resv: u8,
    /// Its sequence number.
    #[wire(bits = 4)]
    pub seq: u8,
    /// Why it was dropped.
    pub reason: Status,
}

/// Answers an alarm about a connection.
#[message(name = "ALARM.ack", section = "2.3.8", id = Id::ALARM, from = Host)]
pub struct AlarmAck {
    /// The answer.
    pub alarm: AlarmReply,
}

/// The answer to an alarm. Devices implement none for the other types.
#[record(tag = AlarmType, length = u16)]
#[non_exhaustive]
pub enum AlarmReply {
    /// Accepts or refuses a connection.
    #[wire(tag = AlarmType::CONNECT_REQUEST)]
    ConnectRequest(ConnectionAnswer),
    /// Takes note that a connection has closed.
    #[wire(tag = AlarmType::DISCONNECT_INDICATION)]
    DisconnectIndication(Disconnection),
    /// Another type or layout, undecoded.
    Other(AlarmType, Vec<u8>),
}

/// The answer to a node that wants a connection.
#[record]
pub struct ConnectionAnswer {
    _reserved: u8,
    /// Whether it gets the connection.
    pub flags: AcceptFlags,
    /// The connection's kind.
    pub hct_connection_type: ConnectionType,
    /// Its handle.
    pub hct_connection_handle: ConnectionHandle,
    /// Whatever the convergence layer negotiates with.
    #[wire(prefix = u16)]
    pub connection_data: Vec<u8>,
}
