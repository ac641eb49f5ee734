//! Errors, sorted by what the caller can do about them.

use std::borrow::Cow;
use std::fmt;

use meshmodem_wire::attribute::Refusal;
use meshmodem_wire::{CodecError, Inspect, Value};

/// The result of a call on a modem.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in terms that are the same for every vendor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No answer came in time. The request may still have taken effect.
    Timeout,
    /// The serial port or TCP connection is gone, or could not be opened.
    LinkDown,
    /// The modem restarted during the call.
    ModemReset,
    /// The call needs a network: connect first.
    NotJoined,
    /// No network was found, or the chosen one did not answer.
    NoNetwork,
    /// The key is wrong, or the coordinator does not admit this device.
    AuthenticationFailed,
    /// No path leads to the destination.
    NoRoute,
    /// The modem tried to send, and the next hop did not acknowledge.
    NotDelivered,
    /// A buffer, table or transmit budget is full. Try again later.
    Busy,
    /// The payload is over [`Info::max_payload`](crate::Info::max_payload).
    TooLarge,
    /// This modem, or this role, cannot do that.
    Unsupported,
    /// The configuration is wrong. The message names the key and the remedy.
    InvalidConfig,
    /// An argument is wrong, such as an attribute's name or value.
    InvalidArgument,
    /// The UDP port is bound already.
    PortInUse,
    /// The modem refused for a reason of its own; see [`Error::status`].
    Refused,
    /// The modem sent something that its document does not allow.
    Protocol,
    /// The stored state could not be read or written.
    Storage,
    /// The modem has been closed or dropped.
    Closed,
}

impl ErrorKind {
    /// Whether the modem or its port was only out of service, so that the call may succeed later.
    #[doc(hidden)]
    pub const fn is_transient(self) -> bool {
        matches!(
            self,
            Self::Busy | Self::LinkDown | Self::ModemReset | Self::Timeout
        )
    }

    /// The name that `is_transient` was released under.
    #[doc(hidden)]
    pub const fn is_passing(self) -> bool {
        self.is_transient()
    }
}

/// The vendor's own code for a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VendorStatus {
    /// The number that the modem sent.
    pub code: u32,
    /// Its name in the vendor's document.
    pub name: Option<Cow<'static, str>>,
}

impl VendorStatus {
    /// A code and its name.
    pub fn new(code: u32, name: Option<&'static str>) -> Self {
        Self {
            code,
            name: name.map(Cow::Borrowed),
        }
    }

    /// The status of a code that a `wire` module declares.
    pub fn of(status: impl Inspect) -> Self {
        let value = status.inspect();
        let code = value.as_integer().and_then(|code| code.try_into().ok());
        Self {
            code: code.unwrap_or(u32::MAX),
            name: if let Value::Code { name, .. } = value {
                name
            } else {
                None
            },
        }
    }
}

impl fmt::Display for VendorStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "status {:#04x}", self.code)?;
        self.name.iter().try_for_each(|name| write!(f, ", {name}"))
    }
}

/// A failed call. Its text names the cause, and never holds a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    kind: ErrorKind,
    message: Cow<'static, str>,
    status: Option<VendorStatus>,
    is_port_absent: bool,
}

impl Error {
    /// An error of this kind.
    pub fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self {
            kind,
            message: message.into(),
            status: None,
            is_port_absent: false,
        }
    }

    /// The error for a port, bridge or service that could not be opened. `is_absent` says that it
    /// is not there, rather than busy or forbidden.
    #[doc(hidden)]
    pub fn cannot_open(message: String, is_absent: bool) -> Self {
        Self {
            is_port_absent: is_absent,
            ..Self::new(ErrorKind::LinkDown, message)
        }
    }

    /// Whether opening failed because the port, bridge or service is not there, so that waiting may help.
    #[doc(hidden)]
    pub fn is_port_absent(&self) -> bool {
        self.is_port_absent
    }

    /// The error for something that a modem cannot do, given as in "cannot `action`".
    pub fn unsupported(action: &str) -> Self {
        Self::new(
            ErrorKind::Unsupported,
            format!("this modem cannot {action}"),
        )
    }

    /// Adds the vendor's code.
    #[must_use]
    pub fn with_status(mut self, status: VendorStatus) -> Self {
        self.status = Some(status);
        self
    }

    /// Puts what was being done, or where, before the message.
    #[must_use]
    pub fn context(mut self, context: impl fmt::Display) -> Self {
        self.message = format!("{context}: {}", self.message).into();
        self
    }

    /// The same error under another kind.
    #[doc(hidden)]
    #[must_use]
    pub fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.kind = kind;
        self
    }

    /// Puts a likely cause, or a remedy, after the message.
    #[must_use]
    pub fn hint(mut self, hint: impl fmt::Display) -> Self {
        self.message = format!("{}; {hint}", self.message).into();
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The vendor's code, if the modem gave one.
    pub fn status(&self) -> Option<&VendorStatus> {
        self.status.as_ref()
    }

    pub(crate) fn config(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidConfig, message)
    }

    /// The error for an argument that is wrong.
    #[doc(hidden)]
    pub fn argument(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    /// The error of another role for what only a coordinator can do.
    #[doc(hidden)]
    pub fn only_coordinator(action: &str) -> Self {
        let message = format!("only a coordinator can {action}: set role = \"coordinator\"");
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn only_udp() -> Self {
        Self::unsupported("carry whole IPv6 packets, only UDP")
    }

    /// The error of every call on a modem that has been closed.
    #[doc(hidden)]
    pub fn closed() -> Self {
        Self::new(ErrorKind::Closed, "the modem has been closed")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.status
            .iter()
            .try_for_each(|status| write!(f, " ({status})"))
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::argument(refusal.to_string())
    }
}

/// Converts the error for bytes from the modem that do not decode.
impl From<CodecError> for Error {
    fn from(error: CodecError) -> Self {
        Self::new(
            ErrorKind::Protocol,
            format!("the modem's answer is malformed: {error}"),
        )
    }
}
