//! UDP and ping (sections 3.2.3 and 3.2.5), and reports of what became of packets (section 3.3.4).

use alloc::vec::Vec;
use core::net::Ipv6Addr;

use meshmodem_wire::{Eui64, PanId, codes, message, record};

use super::command::commands;
use super::{Id, List, Overview, Rssi, timeouts};

codes! {
    /// Whether a packet was put by for a sleeping device.
    pub struct Queuing(u8) {
        /// It was not meant to be.
        NOT_QUEUED = 0x0,
        /// It waits for the device's poll.
        QUEUED = 0x1,
        /// The queue had no room.
        FAILED = 0x2,
    }

    /// What became of a packet on the air.
    pub struct Delivery(u8) {
        /// It was sent.
        SUCCEEDED = 0x0,
        /// The hour's allowance is used up.
        AMOUNT_LIMITED = 0x2,
        /// The channel stayed busy.
        CCA_FAILED = 0x3,
        /// No acknowledgement came.
        NO_ACK = 0x5,
        /// It failed for another reason.
        OTHER_FAILURE = 0x8,
        /// It was only offered to the queue.
        NOT_TRANSMITTED = 0xf,
    }

    /// Whether a packet was protected on the air.
    pub struct Encryption(u8) {
        /// It was not.
        NOT_ENCRYPTED = 0x01,
        /// It was.
        ENCRYPTED = 0x02,
    }

    /// What an echo request is filled with.
    pub struct PingFormat(u8) {
        /// The host's bytes.
        ARBITRARY = 0x00,
        /// `a` to `z`, over and over.
        ALPHABET = 0x01,
        /// `0001`, `0002` and so on.
        COUNTER = 0x02,
    }

    /// The step at which a received packet was dropped.
    pub struct ReceptionFailure(u8) {
        /// Decryption.
        DECRYPTION = 0x01,
        /// Any other in the MAC.
        MAC = 0x02,
        /// 6LoWPAN.
        SIXLOWPAN = 0x20,
        /// IP.
        IP = 0x30,
        /// UDP, as when the port is closed.
        UDP = 0x40,
    }

    /// Whether a packet was a fragment.
    pub struct Fragment(u8) {
        /// It was.
        PRESENT = 0x00,
        /// It was whole.
        ABSENT = 0x01,
    }

    /// The step at which relaying failed.
    pub struct RelayStep(u8) {
        /// Receiving.
        RECEPTION = 0x00,
        /// Sending on.
        TRANSMISSION = 0x01,
        /// Sending on to a sleeping device.
        INDIRECT_TRANSMISSION = 0x02,
    }
}

/// What became of a packet that the module accepted.
#[record]
#[derive(Copy)]
pub struct Outcome {
    /// Whether it was queued.
    #[wire(bits = 4)]
    pub queuing: Queuing,
    /// Whether it was sent.
    #[wire(bits = 4)]
    pub delivery: Delivery,
}

/// The report on a datagram.
#[record]
pub struct Transmission {
    /// What became of it. This may be a failure although the request succeeded.
    pub outcome: Outcome,
    /// Its first bytes, five at most.
    pub overview: Overview,
}

fn repeats_first_bytes(request: &TransmitDataRequest, response: &TransmitDataResponse) -> bool {
    (response.transmission.iter())
        .flat_map(|transmission| transmission.overview.iter().zip(&request.data))
        .all(|(repeated, sent)| repeated == sent)
}

commands! {
    /// Lists the ports that the host has opened.
    GetUdpPortsRequest("Get UDP Port Open Status.request", "3.2.1.2", 0x0007)
    => GetUdpPortsResponse("Get UDP Port Open Status.response") {
        /// The ports.
        ports: List<u16>
    };

    /// Opens a port for receiving. It closes when neither the HAN nor Route B is operating.
    OpenUdpPortRequest("Open UDP Port.request", "3.2.3.1", 0x0005) {
        /// The port.
        pub port: u16,
    } => OpenUdpPortResponse("Open UDP Port.response");

    /// Closes a port.
    CloseUdpPortRequest("Close UDP Port.request", "3.2.3.2", 0x0006) {
        /// The port.
        pub port: u16,
    } => CloseUdpPortResponse("Close UDP Port.response");

    /// Sends a datagram.
    TransmitDataRequest("Transmit Data.request", "3.2.3.3", 0x0008,
        timeout = timeouts::TRANSMISSION, answered = repeats_first_bytes) {
        /// A link-local or multicast address.
        pub destination: Ipv6Addr,
        /// The port that it comes from.
        pub source_port: u16,
        /// The port that it goes to.
        pub destination_port: u16,
        /// From one byte to [`MAX_PAYLOAD`](super::limits::MAX_PAYLOAD).
        #[wire(prefix = u16)]
        pub data: Vec<u8>,
    } => TransmitDataResponse("Transmit Data.response") {
        /// What became of it.
        transmission: Transmission
    };

    /// Sends an echo request. A [`PingNotification`] follows, and until then no other is taken.
    PingRequest("Transmit To Ping.request", "3.2.3.5", 0x00d1) {
        /// A link-local or multicast address.
        pub destination: Ipv6Addr,
        /// How many bytes it carries.
        pub size: u16,
        /// Which bytes.
        pub format: PingFormat,
        /// As many as `size` says, with [`PingFormat::ARBITRARY`] only.
        #[wire(when = *format == PingFormat::ARBITRARY, count = usize::from(*size))]
        pub data: Option<Vec<u8>>,
    } => PingResponse("Transmit To Ping.response");
}

/// An echo reply has come, or none did within ten seconds.
#[message(name = "Transmit To Ping.notification", section = "3.2.3.5", id = Id(0x60d1))]
pub struct PingNotification {
    /// Whether one came.
    pub responded: bool,
    /// The reply.
    #[wire(when = *responded)]
    pub echo: Option<EchoReply>,
}

/// The answer to a ping.
#[record]
pub struct EchoReply {
    /// Who answered.
    pub source: Ipv6Addr,
    /// Whether it was protected.
    pub encryption: Encryption,
    /// How well it was heard.
    pub rssi: Rssi,
    /// The bytes that came back.
    #[wire(prefix = u16)]
    pub data: Vec<u8>,
}

/// A datagram has arrived at an open port.
#[message(name = "Notify Data Reception.notification", section = "3.2.5.1", id = Id(0x6018))]
pub struct DataReceptionNotification {
    /// Its sender.
    pub source: Ipv6Addr,
    /// The port that it came from.
    pub source_port: u16,
    /// The port that it came to.
    pub destination_port: u16,
    /// The sender's network.
    pub source_pan_id: PanId,
    /// Whether it was sent to a group, which is not named.
    pub multicast: bool,
    /// Whether it was protected.
    pub encryption: Encryption,
    /// How well it was heard.
    pub rssi: Rssi,
    /// Its payload.
    #[wire(prefix = u16)]
    pub data: Vec<u8>,
}

/// A packet was heard but dropped.
#[message(name = "Notify Packet Reception Failure.notification", section = "3.2.5.5", id = Id(0x6038))]
pub struct PacketReceptionFailureNotification {
    /// Why.
    pub reason: ReceptionFailure,
    /// Its sender.
    pub source: Ipv6Addr,
    /// Its MAC sequence number.
    pub sequence_number: u8,
    /// Whether it was a fragment.
    pub fragment: Fragment,
    /// The fragment's tag, or zero.
    pub fragment_tag: u16,
    /// Its first bytes, five at most.
    pub overview: Overview,
}

/// Packets for a sleeping device were dropped, as it did not poll in time.
#[message(name = "Notify HAN Indirect Queue Discard.notification", section = "3.3.4.6", id = Id(0x6036))]
pub struct IndirectQueueDiscardNotification {
    /// How many.
    pub discarded: u8,
    /// The device.
    pub destination: Ipv6Addr,
}

/// A sleeping device has polled, and a queued packet has left the queue.
#[message(name = "Notify HAN Indirect Queue Transmission.notification", section = "3.3.4.7", id = Id(0x6037))]
pub struct IndirectQueueTransmissionNotification {
    /// Whether it was sent.
    pub delivery: Delivery,
    /// How many packets still wait.
    pub remaining: u8,
    /// The device.
    pub destination: Ipv6Addr,
    /// The packet's first bytes, five at most.
    pub overview: Overview,
}

/// A relay could not pass a packet on.
#[message(name = "Notify HAN Relay Failure.notification", section = "3.3.4.8", id = Id(0x6039))]
pub struct RelayFailureNotification {
    /// At which step.
    pub failure_type: RelayStep,
    /// The cause, if receiving failed.
    #[wire(when = *failure_type == RelayStep::RECEPTION)]
    pub reason: Option<ReceptionFailure>,
    /// The cause, if sending failed.
    #[wire(when = *failure_type != RelayStep::RECEPTION)]
    pub outcome: Option<Outcome>,
    /// The MAC sequence number on the hop that failed.
    pub sequence_number: u8,
    /// That hop's sender.
    pub source: Eui64,
    /// That hop's addressee.
    pub destination: Eui64,
}
