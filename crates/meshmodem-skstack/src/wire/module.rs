//! The dongle itself: how commands end, what it is, its registers and its flash.

use alloc::format;
use alloc::string::String;
use core::net::Ipv6Addr;

use meshmodem_wire::{Eui64, PanId, codes, message};

use super::words::{Word, hex_words, number, optional, short, word};
use super::{Channel, Keyword, Text};

codes! {
    /// Why a command has failed. `ER10` is 0x10.
    pub struct ErrorCode(u8) {
        /// The command is unknown, or leftover characters came before it.
        UNKNOWN_COMMAND = 0x04,
        /// The number of arguments is wrong, which mostly means the wrong dialect.
        ARGUMENT_COUNT = 0x05,
        /// An argument has the wrong form or is out of range.
        INVALID_ARGUMENT = 0x06,
        /// The serial line had an error.
        UART_INPUT = 0x09,
        /// The command was understood, and could not be carried out.
        EXECUTION_FAILED = 0x10,
    }

    /// One of a dual stack's two networks.
    pub struct Side(u8) {
        /// The link to a smart meter.
        ROUTE_B = 0,
        /// The home network.
        HAN = 1,
    }

    /// The last field of `EINFO`, which tells the two stacks apart. Their versions do not.
    pub struct ActiveSide(u16) {
        /// A dual stack, whose commands are for Route B unless they name a side.
        ROUTE_B = 0,
        /// A dual stack, whose commands are for the home network unless they name a side.
        HAN = 1,
        /// A single stack.
        SINGLE_STACK = 0xfffe,
    }

    /// A register. The [attributes](super::attributes) describe those that an application needs.
    pub struct Register(u8) {
        /// The channel.
        CHANNEL = 0x02,
        /// The PAN id.
        PAN_ID = 0x03,
        /// The MAC's frame counter.
        FRAME_COUNTER = 0x07,
        /// The last eight characters of the Route-B id. It is text.
        PAIRING_ID = 0x0a,
        /// Whether beacon requests are answered, as by a coordinator.
        ANSWERS_BEACON_REQUESTS = 0x15,
        /// The lifetime of a PANA session, in seconds.
        SESSION_LIFETIME = 0x16,
        /// Whether sessions are renewed, or expire, without the host.
        AUTO_RENEWAL = 0x17,
        /// Whether multicasts are encrypted.
        ENCRYPT_MULTICAST = 0xa0,
        /// Whether unencrypted pings are answered.
        ACCEPT_PLAIN_PINGS = 0xa1,
        /// Whether a dual stack's `ERXUDP` has the signal level. On other firmware it may be the transmit power.
        REPORT_SIGNAL = 0xa2,
        /// A dual stack's side for commands that name none.
        ACTIVE_SIDE = 0xf0,
        /// Whether the transmit-time limit is in force.
        TRANSMIT_LIMITED = 0xfb,
        /// The total transmit time, in milliseconds.
        TRANSMIT_TIME = 0xfd,
        /// Whether commands are echoed.
        ECHO = 0xfe,
        /// Whether the saved registers are loaded at power-up.
        AUTOLOAD = 0xff,
    }
}

hex_words!(Side: 1, ActiveSide: 4);

impl Word for ErrorCode {
    const WIDTH: Option<usize> = Some(4);

    fn parse(text: &str) -> Option<Self> {
        number(text.strip_prefix("ER")?).map(Self)
    }

    fn format(&self) -> String {
        format!("ER{:02X}", self.0)
    }
}

impl Word for Register {
    const WIDTH: Option<usize> = None;

    fn parse(text: &str) -> Option<Self> {
        number(text.strip_prefix('S')?).map(Self)
    }

    fn format(&self) -> String {
        format!("S{:X}", self.0)
    }
}

/// A command has succeeded. It does not say which.
#[message(name = "OK", section = "Commands", id = Keyword("OK"))]
pub struct Done {
    /// The setting that `ROPT` or `RUART` has asked for.
    #[wire(with = optional)]
    pub value: Option<u8>,
}

/// A command has failed. It does not say which.
#[message(name = "FAIL", section = "Commands", id = Keyword("FAIL"))]
pub struct Failure {
    /// Why.
    #[wire(with = word)]
    pub code: ErrorCode,
}

/// Asks for the stack's version.
#[message(name = "SKVER", section = "Commands", id = Keyword("SKVER"), reply = Version)]
pub struct GetVersion;

/// The stack's version. `OK` follows.
#[message(name = "EVER", section = "Commands", id = Keyword("EVER"))]
pub struct Version {
    /// Such as `1.2.10`.
    #[wire(with = word)]
    pub version: Text,
}

/// Asks for the version of the maker's application. Tessera's dual stack lacks it.
#[message(name = "SKAPPVER", section = "Commands", id = Keyword("SKAPPVER"), reply = AppVersion)]
pub struct GetAppVersion;

/// The version of the maker's application. `OK` follows.
#[message(name = "EAPPVER", section = "Commands", id = Keyword("EAPPVER"))]
pub struct AppVersion {
    /// Such as `rev26e`.
    #[wire(with = word)]
    pub version: Text,
}

/// Asks for the addresses, the channel and the PAN id.
#[message(name = "SKINFO", section = "Commands", id = Keyword("SKINFO"), reply = Info)]
pub struct GetInfo;

/// The addresses, the channel and the PAN id. `OK` follows.
#[message(name = "EINFO", section = "Commands", id = Keyword("EINFO"))]
pub struct Info {
    /// The link-local address.
    #[wire(with = word)]
    pub address: Ipv6Addr,
    /// The extended address.
    #[wire(with = word)]
    pub eui64: Eui64,
    /// The channel.
    #[wire(with = word)]
    pub channel: Channel,
    /// The PAN id, which is 0xffff until it is set.
    #[wire(with = word)]
    pub pan_id: PanId,
    /// Which stack this is.
    #[wire(with = short)]
    pub side: ActiveSide,
}

/// Returns the stack to its defaults, without a word to a peer.
#[message(name = "SKRESET", section = "Commands", id = Keyword("SKRESET"), reply = Done)]
pub struct Reset;

/// Reads a register.
#[message(name = "SKSREG", section = "Commands", id = Keyword("SKSREG"), when = !payload.trim_ascii().contains(&b' '), reply = RegisterValue)]
pub struct ReadRegister {
    /// Which.
    #[wire(with = word)]
    pub register: Register,
}

/// Writes a register.
#[message(name = "SKSREG", section = "Commands", id = Keyword("SKSREG"), reply = Done)]
pub struct WriteRegister {
    /// Which.
    #[wire(with = word)]
    pub register: Register,
    /// A hexadecimal number, or the pairing id.
    #[wire(with = word, secret = *register == Register::PAIRING_ID)]
    pub value: Text,
}

/// A register's value. `OK` follows.
#[message(name = "ESREG", section = "Commands", id = Keyword("ESREG"))]
pub struct RegisterValue {
    /// The line does not name its register, so whatever is as long as a pairing id is hidden.
    #[wire(with = word, secret = value.as_str().len() == 8)]
    pub value: Text,
}

/// Writes the channel, the PAN id and the autoload flag to flash.
#[message(name = "SKSAVE", section = "Commands", id = Keyword("SKSAVE"), reply = Done)]
pub struct Save;

/// Loads the saved registers.
#[message(name = "SKLOAD", section = "Commands", id = Keyword("SKLOAD"), reply = Done)]
pub struct Load;

/// Erases the saved registers from flash.
#[message(name = "SKERASE", section = "Commands", id = Keyword("SKERASE"), reply = Done)]
pub struct Erase;

/// Asks in which form `ERXUDP` has its data. A dongle that lacks the command uses hexadecimal.
#[message(name = "ROPT", section = "Commands", id = Keyword("ROPT"), reply = Done)]
pub struct ReadPayloadForm;

/// Sets that form, in a flash that lasts 10,000 writes.
#[message(name = "WOPT", section = "Commands", id = Keyword("WOPT"), reply = Done)]
pub struct WritePayloadForm {
    /// 0 for binary, 1 for hexadecimal.
    #[wire(with = word)]
    pub form: u8,
}

/// Asks for the serial line's settings.
#[message(name = "RUART", section = "Commands", id = Keyword("RUART"), reply = Done)]
pub struct ReadUart;

/// Changes the serial line's settings, in a flash that lasts 10,000 writes.
#[message(name = "WUART", section = "Commands", id = Keyword("WUART"), reply = Done)]
pub struct WriteUart {
    /// Bits 0 to 2 are the baud rate, 4 to 6 the gap between characters, and 7 flow control.
    #[wire(with = word)]
    pub settings: u8,
}
