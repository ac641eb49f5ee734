//! A minimal host that speaks typed messages.

use std::collections::VecDeque;
use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_sim::{Model, Modem, SerialStream, Simulator};
use meshmodem_usi::wire::*;
use meshmodem_wire::{Decoder, Member, Packet, PanId, Request, ShortAddress};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

pub const PAN: PanId = PanId(0x781d);
pub const PSK: [u8; 16] = [0x11; 16];
pub const GMK: [u8; 16] = [0x22; 16];
pub const FRAME_COUNTER: u32 = 0x77;
/// A reset before Initialize, and its refusal, worked out by hand from the framing rules.
pub const PROBE: &[u8] = b"\x7e\x00\x65\x10\x65\x10\x7e";
pub const REFUSAL: &[u8] = b"\x7e\x00\xe5\x00\x01\x10\xee\x57\x7e";
/// Longer than a route discovery that waits for its turn and then fails.
const QUIET: Duration = Duration::from_secs(80);

pub struct Host {
    pub modem: Modem,
    pub port: SerialStream,
    decoder: Decoder<Wire>,
    inbox: VecDeque<Message>,
}

pub fn packet_to(destination: Ipv6Addr, length: usize) -> Vec<u8> {
    let [high, low] = u16::try_from(length - 40).unwrap().to_be_bytes();
    let mut packet = [
        &[0x60, 0, 0, 0, high, low, 59, 64][..],
        &[0; 16],
        &destination.octets(),
    ]
    .concat();
    packet.resize(length, 0x55);
    packet
}

pub fn packet(short: u16, length: usize) -> Vec<u8> {
    packet_to(
        Ipv6Addr::new(0xfe80, 0, 0, 0, PAN.0, 0xff, 0xfe00, short),
        length,
    )
}

pub fn data(packet: Vec<u8>) -> AdpDataRequest {
    AdpDataRequest {
        handle: Handle(7),
        discover_route: true,
        qos: Qos::NORMAL,
        packet,
    }
}

pub fn join(lba: u16) -> AdpJoinRequest {
    AdpJoinRequest {
        pan_id: PAN,
        lba: ShortAddress(lba),
        media: Media::PLC,
    }
}

/// All that arrives until the line has been quiet for a while, read by read.
pub async fn pieces(port: &mut SerialStream) -> Vec<Vec<u8>> {
    let (mut pieces, mut buffer) = (Vec::new(), [0; 4096]);
    while let Ok(Ok(length @ 1..)) = timeout(QUIET, port.read(&mut buffer)).await {
        pieces.push(buffer[..length].to_vec());
    }
    pieces
}

impl Host {
    pub fn on(modem: Modem) -> Self {
        Self {
            port: modem.connect().unwrap(),
            modem,
            decoder: Decoder::new(()),
            inbox: VecDeque::new(),
        }
    }

    pub fn new(simulator: &Simulator) -> Self {
        Self::on(simulator.add(Model::Usi))
    }

    pub async fn device(simulator: &Simulator) -> Self {
        let mut host = Self::new(simulator);
        host.initialize(false).await;
        host
    }

    pub async fn coordinator(simulator: &Simulator) -> Self {
        let mut host = Self::new(simulator);
        host.start(PAN).await;
        host
    }

    /// A coordinator and a device with address 1.
    pub async fn pair(simulator: &Simulator) -> (Self, Self) {
        let mut coordinator = Self::coordinator(simulator).await;
        let device = coordinator.adopt(simulator, 1).await;
        (coordinator, device)
    }

    pub async fn initialize(&mut self, coordinator: bool) {
        let status = self
            .ask(AdpInitializeRequest {
                band: Band::CENELEC_A,
                coordinator,
            })
            .await;
        assert_eq!(status.serial_status, SerialStatus::SUCCESS);
        assert_eq!(self.lbp_set(2, 0, &PSK).await, LbpStatus::OK);
    }

    pub async fn start(&mut self, pan_id: PanId) {
        self.initialize(true).await;
        assert_eq!(self.lbp_set(3, 0, &GMK).await, LbpStatus::OK);
        assert_eq!(
            self.ask(AdpNetworkStartRequest { pan_id }).await.status,
            Status::SUCCESS
        );
    }

    pub async fn adopt(&mut self, simulator: &Simulator, short: u16) -> Self {
        let mut device = Self::device(simulator).await;
        assert_eq!(self.admit(&mut device, 0, short).await, Status::SUCCESS);
        device
    }

    /// Has `device` join through `lba`, and answers with `short`.
    pub async fn admit(&mut self, device: &mut Self, lba: u16, short: u16) -> Status {
        device.send(join(lba)).await;
        let eui64 = self.expect::<LbpJoinRequestIndication>().await.eui64;
        self.send(LbpAssignAddressRequest {
            eui64,
            short_address: ShortAddress(short),
        })
        .await;
        device.expect::<AdpJoinConfirm>().await.status
    }

    pub async fn send(&mut self, message: impl Into<Message>) {
        let frame = Packet::<Wire>::new(message).encode(&()).unwrap();
        self.port.write_all(&frame).await.unwrap();
    }

    /// The next message of this type, or none if the line falls quiet. Others stay in the inbox.
    pub async fn next<M: Member<Protocol = Wire>>(&mut self) -> Option<M> {
        let mut buffer = [0; 4096];
        loop {
            if let Some(at) = self
                .inbox
                .iter()
                .position(|message| M::peek(message).is_some())
            {
                return M::take(self.inbox.remove(at)?);
            }
            let length = timeout(QUIET, self.port.read(&mut buffer))
                .await
                .ok()?
                .unwrap();
            assert_ne!(length, 0, "the modem hung up");
            self.decoder.push(&buffer[..length], |decoded| {
                self.inbox.push_back(decoded.unwrap().packet.message)
            });
        }
    }

    pub async fn expect<M: Member<Protocol = Wire>>(&mut self) -> M {
        let message = self.next().await;
        message.unwrap_or_else(|| panic!("no {}, only {:?}", M::DECLARATION.name, self.inbox))
    }

    pub async fn ask<R: Request<Protocol = Wire>>(&mut self, request: R) -> R::Reply {
        self.send(request).await;
        self.expect().await
    }

    pub async fn send_to(&mut self, short: u16) -> Status {
        self.ask(data(packet(short, 60))).await.status
    }

    pub async fn received(&mut self) -> Option<Vec<u8>> {
        self.next::<AdpDataIndication>()
            .await
            .map(|indication| indication.packet)
    }

    pub async fn reaches(&mut self, other: &mut Self, short: u16) -> bool {
        self.send_to(short).await == Status::SUCCESS
            && other.received().await == Some(packet(short, 60))
    }

    pub async fn lbp_set(&mut self, id: u32, index: u16, value: &[u8]) -> LbpStatus {
        self.ask(LbpSetRequest {
            attribute: AttributeId(id),
            index,
            value: value.to_vec(),
        })
        .await
        .status
    }

    pub async fn adp_set(&mut self, id: u32, index: u16, value: &[u8]) -> Status {
        self.ask(AdpSetRequest {
            attribute: AttributeId(id),
            index,
            value: value.to_vec(),
        })
        .await
        .status
    }

    pub async fn mac_set(&mut self, id: u32, value: &[u8]) -> Status {
        self.ask(AdpMacSetRequest {
            attribute: AttributeId(id),
            index: 0,
            value: value.to_vec(),
        })
        .await
        .status
    }

    pub async fn adp_get(&mut self, id: u32, index: u16) -> Result<Vec<u8>, Status> {
        let confirm = self
            .ask(AdpGetRequest {
                attribute: AttributeId(id),
                index,
            })
            .await;
        confirm
            .value
            .bytes()
            .filter(|_| confirm.status == Status::SUCCESS)
            .map(<[u8]>::to_vec)
            .ok_or(confirm.status)
    }

    pub async fn mac_get(&mut self, id: u32, index: u16) -> AdpMacGetConfirm {
        self.ask(AdpMacGetRequest {
            attribute: AttributeId(id),
            index,
        })
        .await
    }

    pub async fn scan(&mut self) -> Vec<AdpDiscoveryIndication> {
        let status = self.ask(AdpDiscoveryRequest { duration: 12 }).await.status;
        let beacons: Vec<_> = self.inbox.drain(..).filter_map(Member::take).collect();
        assert_eq!(
            status,
            if beacons.is_empty() {
                Status::NO_BEACON
            } else {
                Status::SUCCESS
            }
        );
        beacons
    }
}
