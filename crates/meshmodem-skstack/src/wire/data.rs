//! Datagrams, ports and pings.

use alloc::vec::Vec;
use core::net::Ipv6Addr;
use core::time::Duration;

use meshmodem_wire::{
    Blank, CodecError, Eui64, Field, Inspect, Reader, Value, Writer, codes, message, numbers,
};

use super::limits::{MAX_PAYLOAD, PANA_PORT};
use super::line::has_whole_datagram;
use super::words::{hex_words, optional, short, word};
use super::{Done, Keyword, Level, Side};

/// Assumed: how long a datagram may take. The logs of short ones show 0.35 s at most.
pub(crate) const TRANSMIT_LIMIT: Duration = Duration::from_secs(5);

numbers! {
    /// One of the six places in the table of UDP ports, from 1.
    pub struct Handle(u8);
}

codes! {
    /// Whether a datagram is to be encrypted.
    pub struct Security(u8) {
        /// It is not.
        PLAIN = 0,
        /// It is. Without a key nothing is sent, and `OK` comes all the same.
        ENCRYPTED = 1,
        /// It is if there is a key, and is sent unencrypted otherwise.
        OPPORTUNISTIC = 2,
    }
}

hex_words!(Handle: 1, Security: 1);

/// A datagram's bytes, behind their count.
#[derive(Clone, PartialEq, Eq)]
pub struct Payload {
    /// The bytes.
    pub bytes: Vec<u8>,
    /// Whether the line has them in hexadecimal. Only `ERXUDP` can.
    pub is_hex: bool,
}

impl Field<()> for Payload {
    fn read(reader: &mut Reader<'_>, (): &()) -> Result<Self, CodecError> {
        let length = usize::from(word::read::<u16>(reader, &())?);
        reader.take(1)?;
        let data = reader.rest();
        let is_hex = data.len() != length;
        let bytes = match is_hex {
            true => str::from_utf8(data)
                .ok()
                .and_then(|it| meshmodem_wire::parse_hex(it).ok()),
            false => Some(data.to_vec()),
        };
        let bytes = bytes.filter(|bytes| bytes.len() == length);
        let bytes = bytes.ok_or(CodecError::invalid("it does not have the stated length"))?;
        Ok(Self { bytes, is_hex })
    }

    fn write(&self, writer: &mut Writer<'_>, (): &()) -> Result<(), CodecError> {
        let length = u16::try_from(self.bytes.len()).ok();
        let length = length.filter(|&length| usize::from(length) <= MAX_PAYLOAD);
        let length = length.ok_or(CodecError::too_long(self.bytes.len(), MAX_PAYLOAD))?;
        word::write(&length, writer, &())?;
        writer.put(b" ");
        match self.is_hex {
            true => writer.put(&hex::encode_upper(&self.bytes).into_bytes()),
            false => writer.put(&self.bytes),
        }
        Ok(())
    }
}

impl Inspect for Payload {
    fn inspect(&self) -> Value {
        self.bytes.inspect()
    }

    fn blank(&mut self, what: Blank) {
        self.bytes.blank(what);
    }
}

/// A PANA message holds the Route-B id, so the bytes are not shown.
impl core::fmt::Debug for Payload {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Payload({} bytes)", self.bytes.len())
    }
}

/// The rest of a line, whatever it holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verbatim(pub Vec<u8>);

impl Field<()> for Verbatim {
    fn read(reader: &mut Reader<'_>, (): &()) -> Result<Self, CodecError> {
        Field::read(reader, &()).map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, (): &()) -> Result<(), CodecError> {
        self.0.write(writer, &())
    }
}

impl Inspect for Verbatim {
    fn inspect(&self) -> Value {
        Value::Text(alloc::string::String::from_utf8_lossy(self.0.trim_ascii()).into())
    }
}

/// Sends a datagram. `OK` says nothing of its fate, which [`Event`](super::Event) 21 gives.
#[message(name = "SKSENDTO", section = "Commands", id = Keyword("SKSENDTO"), when = has_whole_datagram(payload), reply = Done, timeout = TRANSMIT_LIMIT)]
pub struct SendTo {
    /// The handle of the source port.
    #[wire(with = word)]
    pub handle: Handle,
    /// Where to.
    #[wire(with = word)]
    pub destination: Ipv6Addr,
    /// To which port.
    #[wire(with = word)]
    pub port: u16,
    /// Whether to encrypt it.
    #[wire(with = word)]
    pub security: Security,
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// From 1 to 1,232 bytes, in binary. No line end follows.
    pub data: Payload,
}

/// The echo of [`SendTo`], which lacks all or some of the data.
#[message(name = "SKSENDTO echo", section = "Commands", id = Keyword("SKSENDTO"), from = Host)]
pub struct SendToEcho {
    /// What has come back.
    pub arguments: Verbatim,
}

/// A datagram has come for an open port. PANA's own messages are shown too.
#[message(name = "ERXUDP", section = "Events", id = Keyword("ERXUDP"))]
pub struct Received {
    /// From where.
    #[wire(with = word)]
    pub source: Ipv6Addr,
    /// To which address or group.
    #[wire(with = word)]
    pub destination: Ipv6Addr,
    /// From which port.
    #[wire(with = word)]
    pub source_port: u16,
    /// To which port.
    #[wire(with = word)]
    pub destination_port: u16,
    /// The sender's extended address.
    #[wire(with = word)]
    pub sender: Eui64,
    /// The signal level, which a dual stack gives if it is set to.
    #[wire(with = optional)]
    pub signal: Option<Level>,
    /// Whether it was encrypted.
    #[wire(with = word)]
    pub secured: bool,
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// The bytes. PANA's are secret, since they hold the Route-B id.
    #[wire(secret = [*source_port, *destination_port].contains(&PANA_PORT))]
    pub data: Payload,
}

/// Gives a handle its port.
#[message(name = "SKUDPPORT", section = "Commands", id = Keyword("SKUDPPORT"), reply = Done)]
pub struct SetPort {
    /// The handle.
    #[wire(with = word)]
    pub handle: Handle,
    /// The port, or 0 to free the handle.
    #[wire(with = short)]
    pub port: u16,
}

/// Sends a ping, of a size that the dongle chooses.
#[message(name = "SKPING", section = "Commands", id = Keyword("SKPING"), reply = Done, timeout = TRANSMIT_LIMIT)]
pub struct Ping {
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// Where to.
    #[wire(with = word)]
    pub destination: Ipv6Addr,
}

/// A ping has been answered.
#[message(name = "EPONG", section = "Events", id = Keyword("EPONG"))]
pub struct Pong {
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// By whom.
    #[wire(with = word)]
    pub source: Ipv6Addr,
}

/// Enters a neighbour, which saves its solicitation.
#[message(name = "SKADDNBR", section = "Commands", id = Keyword("SKADDNBR"), reply = Done)]
pub struct AddNeighbor {
    /// Its IPv6 address.
    #[wire(with = word)]
    pub address: Ipv6Addr,
    /// Its extended address.
    #[wire(with = word)]
    pub eui64: Eui64,
}
