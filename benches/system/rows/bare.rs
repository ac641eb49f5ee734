//! Hosts without our drivers, which send the least that each vendor's document asks for.
//!
//! They know the modem's state, check nothing, and take no time to think.

use std::collections::VecDeque;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::time::Duration;

use meshmodem::sim::{Modem, SerialStream};
use meshmodem::{Eui64, Key, ShortAddress, cpx3, j11, plcsuite, usi};
use meshmodem_tests::{PAN_ID, PORT, soon};
use meshmodem_wire::{Decoder, Member, Packet, Protocol, Request};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// The credentials and the channel of `meshmodem_tests::config`.
const PSK: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
const PASSWORD: [u8; 16] = *b"0123456789ABCDEF";
const CHANNEL: u8 = 4;
/// A G3 scan is as long as the drivers' own, so that only the hosts differ.
const SCAN_SECONDS: u8 = 15;

pub struct Host<P: Protocol> {
    port: SerialStream,
    eui64: Eui64,
    decoder: Decoder<P>,
    inbox: VecDeque<P::Message>,
}

impl<P: Protocol> Host<P> {
    pub fn on(modem: &Modem) -> Self {
        Self {
            port: modem.connect().unwrap(),
            eui64: modem.eui64(),
            decoder: Decoder::new(Default::default()),
            inbox: VecDeque::new(),
        }
    }

    pub async fn send(&mut self, message: impl Into<P::Message>) {
        let frame = Packet::<P>::new(message).encode(&self.decoder.dialect);
        self.port.write_all(&frame.unwrap()).await.unwrap();
    }

    /// The next message of this type. Those before it are dropped.
    pub async fn expect<M: Member<Protocol = P>>(&mut self) -> M {
        loop {
            while let Some(message) = self.inbox.pop_front() {
                if let Some(message) = M::take(message) {
                    return message;
                }
            }
            let mut bytes = Vec::with_capacity(4096);
            soon(self.port.read_buf(&mut bytes)).await.unwrap();
            self.decoder.push(&bytes, |decoded| {
                self.inbox.push_back(decoded.unwrap().packet.message);
            });
        }
    }

    async fn ask<R: Request<Protocol = P>>(&mut self, request: R) -> R::Reply {
        self.send(request).await;
        self.expect().await
    }
}

pub trait Script: Protocol {
    /// How many datagrams the protocol lets a host leave unconfirmed.
    const WINDOW: usize;
    type Data: Request<Protocol = Self>;

    /// The same for payloads of this size.
    fn window(_size: usize) -> usize {
        Self::WINDOW
    }

    /// Sets a modem up that has just booted, and joins. Returns the device's address.
    async fn join(host: &mut Host<Self>, scan: bool) -> Ipv6Addr;

    fn data(handle: u8, from: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Self::Data;
}

fn g3_address(short: ShortAddress) -> Ipv6Addr {
    Ipv6Addr::new(0xfe80, 0, 0, 0, PAN_ID.0, 0xff, 0xfe00, short.0)
}

fn packet(from: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Vec<u8> {
    let ip = etherparse::PacketBuilder::ipv6(from.octets(), to.ip().octets(), 64);
    let mut packet = Vec::new();
    ip.udp(PORT, to.port()).write(&mut packet, payload).unwrap();
    packet
}

/// Sections 8.2 and 8.3.
impl Script for cpx3::wire::Wire {
    /// The greatest adpdBuffNum.
    const WINDOW: usize = 4;
    type Data = cpx3::wire::AdpdDataRequest;

    async fn join(host: &mut Host<Self>, scan: bool) -> Ipv6Addr {
        use cpx3::wire::*;
        let stack = Stack::Adp(AdpStack {
            neighbour_table_size: 8,
            device_table_size: 8,
            pan_descriptor_num: 4,
            route_table_size: 8,
            adpd_buff_num: Self::WINDOW as u16,
            route_type: RouteType::NORMAL,
        });
        host.ask(G3InitRequest { stack }).await;
        let config = G3SetConfigRequest {
            g3mode: G3Mode::ADP,
            band_plan: BandPlan::CENELEC_A,
            extended_address: host.eui64,
            credentials: Some(Credentials::new(Key::new(PSK))),
        };
        host.ask(config).await;
        host.ask(AdpmResetRequest).await;
        let role = attributes::rows(Dialect::default())
            .find(|row| row.attribute.name == "adpDeviceType")
            .unwrap();
        let device = AdpmSetRequest {
            aib_attribute_id: AdpAttributeId(role.attribute.id as u8),
            aib_attribute_index: 0,
            aib_attribute_value: vec![0],
        };
        host.ask(device).await;
        if scan {
            let duration = SCAN_SECONDS;
            host.ask(AdpmDiscoveryRequest { duration }).await;
        }
        let join = AdpmNetworkJoinRequest {
            pan_id: PAN_ID,
            lba_address: ShortAddress::COORDINATOR,
            media_type: Some(MediaType::PLC),
        };
        g3_address(host.ask(join).await.network_address)
    }

    fn data(handle: u8, from: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Self::Data {
        Self::Data {
            nsdu: packet(from, to, payload),
            nsdu_handle: cpx3::wire::Handle(handle),
            discover_route: true,
            quality_of_service: cpx3::wire::QualityOfService::NORMAL,
        }
    }
}

impl Script for plcsuite::wire::Wire {
    /// The document has a command and then its response, and no queue.
    const WINDOW: usize = 1;
    type Data = plcsuite::wire::DataRequest;

    async fn join(host: &mut Host<Self>, scan: bool) -> Ipv6Addr {
        use plcsuite::wire::*;
        let key = SetMacPibRequest {
            attribute_id: MacPibId(0x1f),
            attribute_index: 0,
            attribute_value: PSK.into(),
        };
        host.ask(key).await;
        if scan {
            let duration = SCAN_SECONDS;
            host.ask(DiscoverNetworkRequest { duration }).await;
        }
        let join = AttachRequest {
            pan_id: PAN_ID,
            lba_address: ShortAddress::COORDINATOR,
        };
        g3_address(host.ask(join).await.network_address.unwrap())
    }

    fn data(handle: u8, from: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Self::Data {
        use plcsuite::wire::{DataRequestFlags, NsduHandle};
        Self::Data {
            nsdu_handle: NsduHandle(handle),
            flags: DataRequestFlags::DISCOVER_ROUTE | DataRequestFlags::SECURITY,
            l_sdu_data: packet(from, to, payload),
        }
    }
}

impl Host<plcsuite::wire::Wire> {
    /// Stores an address, restarts the modem, and asks until it is back.
    pub async fn readdress(&mut self, eui64: Eui64) {
        use plcsuite::wire::*;
        let configs = vec![Config::G3(G3Config::new(eui64, G3ConfigFlags::empty()))];
        self.ask(LoadSystemConfigRequest { configs }).await;
        let reset_type = ResetType::SOFT_RESET;
        self.ask(ShutDownRequest { reset_type }).await;
        let patience = Duration::from_millis(20);
        while (tokio::time::timeout(patience, self.ask(GetSystemInfoRequest)).await).is_err() {}
    }
}

/// Appendix A.1.
impl Script for j11::wire::Wire {
    /// Section 2.1.
    const WINDOW: usize = 1;
    type Data = j11::wire::TransmitDataRequest;

    async fn join(host: &mut Host<Self>, scan: bool) -> Ipv6Addr {
        use j11::wire::*;
        let settings = InitialSettings {
            operation_mode: OperationMode::END_DEVICE,
            han_sleep: false,
            channel: Channel(CHANNEL),
            transmission_power: TransmissionPower::MW_20,
        };
        host.ask(SetInitialSettingsRequest { settings }).await;
        if scan {
            let scan = ActiveScanRequest {
                scan_time: ScanTime(6),
                scan_channels: settings.channel.into(),
                id_setting: true,
                pairing_id: PairingId::HAN_INIT,
            };
            host.ask(scan).await;
        }
        let target = HanTarget::PairingId(PairingId::INITIAL_CONNECTION);
        host.ask(InitiateHanOperationRequest { target }).await;
        let password = NewPassword::Own(Credential::new(PASSWORD));
        host.ask(SetHanPasswordRequest { password }).await;
        host.ask(OpenUdpPortRequest { port: PORT }).await;
        host.ask(InitiateHanPanaRequest).await;
        host.expect::<PanaResultNotification>().await;
        host.eui64.link_local()
    }

    fn data(_: u8, _: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Self::Data {
        Self::Data {
            destination: *to.ip(),
            source_port: PORT,
            destination_port: to.port(),
            data: payload.to_vec(),
        }
    }
}

impl Script for usi::wire::Wire {
    /// When the emulated modem's buffer indication says that it is full.
    const WINDOW: usize = 3;
    type Data = usi::wire::AdpDataRequest;

    /// The stock stack has only one buffer for packets over 400 bytes, headers included.
    fn window(size: usize) -> usize {
        if size + 48 > 400 { 1 } else { Self::WINDOW }
    }

    async fn join(host: &mut Host<Self>, scan: bool) -> Ipv6Addr {
        use usi::wire::*;
        let (band, coordinator) = (Band::CENELEC_A, false);
        host.ask(AdpInitializeRequest { band, coordinator }).await;
        let key = LbpSetRequest {
            attribute: AttributeId(2),
            index: 0,
            value: PSK.into(),
        };
        host.ask(key).await;
        if scan {
            let duration = SCAN_SECONDS;
            host.ask(AdpDiscoveryRequest { duration }).await;
        }
        let join = AdpJoinRequest {
            pan_id: PAN_ID,
            lba: ShortAddress::COORDINATOR,
            media: Media::PLC,
        };
        g3_address(host.ask(join).await.short_address)
    }

    fn data(handle: u8, from: Ipv6Addr, to: SocketAddrV6, payload: &[u8]) -> Self::Data {
        Self::Data {
            handle: usi::wire::Handle(handle),
            discover_route: true,
            qos: usi::wire::Qos::NORMAL,
            packet: packet(from, to, payload),
        }
    }
}
