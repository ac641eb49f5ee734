//! A minimal host that follows the sequences of section 8.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_cpx3::wire::attributes::rows;
use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Model, Modem, SerialStream, Simulator};
use meshmodem_wire::attribute::{Attribute, Layer};
use meshmodem_wire::{Decoder, Eui64, Key, Member, Packet, PanId, Request, ShortAddress};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

pub const MODELS: [Model; 2] = [Model::Cpx3, Model::Cpx3Of2022];
pub const PAN: PanId = PanId(0x781d);
pub const PSK: [u8; 16] = [0x11; 16];
pub const GMK: [u8; 16] = [0x22; 16];
pub const OK: Status = Status::SUCCESS;
pub const SIZES: AdpStack = AdpStack {
    neighbour_table_size: 8,
    device_table_size: 8,
    pan_descriptor_num: 4,
    route_table_size: 8,
    adpd_buff_num: 2,
    route_type: RouteType::NORMAL,
};
/// Longer than any of the firmware's own timers.
const QUIET: Duration = Duration::from_secs(200);

pub const fn eap_stack(adp: AdpStack) -> Stack {
    Stack::Eap(EapStack {
        adp,
        eap_lbp_buff_num: 2,
        eap_cinfo_table_num: 2,
    })
}

pub fn data_to(destination: Ipv6Addr, handle: u8) -> AdpdDataRequest {
    let mut nsdu = vec![0x60, 0, 0, 0, 0, 0, 59, 64];
    nsdu.resize(24, 0);
    nsdu.extend(destination.octets());
    AdpdDataRequest {
        nsdu,
        nsdu_handle: Handle(handle),
        discover_route: true,
        quality_of_service: QualityOfService::NORMAL,
    }
}

pub fn data(short: u16) -> AdpdDataRequest {
    data_to(
        Ipv6Addr::new(0xfe80, 0, 0, 0, PAN.0, 0xff, 0xfe00, short),
        7,
    )
}

pub const fn join(agent: u16) -> AdpmNetworkJoinRequest {
    AdpmNetworkJoinRequest {
        pan_id: PAN,
        lba_address: ShortAddress(agent),
        media_type: Some(MediaType::PLC),
    }
}

pub fn client(extended_address: Eui64, short: u16) -> EapmSetClientInfoRequest {
    EapmSetClientInfoRequest {
        valid_flag: true,
        extended_address,
        access_control: AccessControl::PERMITTED,
        network_address: ShortAddress(short),
        psk: Key::new(PSK),
        ext_id_flag: Some(false),
        ext_id: Some(ExtId::default()),
        wait_flag: Some(false),
    }
}

pub struct Host {
    pub modem: Modem,
    pub port: SerialStream,
    pub dialect: Dialect,
    /// The channel that it talks and listens to.
    pub channel: Channel,
    decoder: Decoder<Wire>,
    inbox: Vec<Packet<Wire>>,
}

impl Host {
    pub fn on(modem: Modem) -> Self {
        let dialect = match modem.model() {
            Model::Cpx3 => Dialect::Firmware2018,
            _ => Dialect::Firmware2022,
        };
        let (port, decoder) = (modem.connect().unwrap(), Decoder::new(dialect));
        Self {
            modem,
            port,
            dialect,
            channel: Channel::FIRST,
            decoder,
            inbox: Vec::new(),
        }
    }

    pub fn new(simulator: &Simulator, model: Model) -> Self {
        Self::on(simulator.add(model))
    }

    pub async fn device(simulator: &Simulator, model: Model) -> Self {
        let mut host = Self::new(simulator, model);
        host.set_up(Stack::Adp(SIZES), Credentials::new(Key::new(PSK)))
            .await;
        host
    }

    pub async fn coordinator(simulator: &Simulator, model: Model) -> Self {
        let mut host = Self::new(simulator, model);
        host.set_up(eap_stack(SIZES), Credentials::new(Key::new(PSK)))
            .await;
        host.start().await;
        host
    }

    /// A coordinator and a device with address 1.
    pub async fn pair(simulator: &Simulator, model: Model) -> (Self, Self) {
        let mut coordinator = Self::coordinator(simulator, model).await;
        let mut device = Self::device(simulator, model).await;
        assert_eq!(coordinator.admit(&mut device, 0, 1).await, OK);
        (coordinator, device)
    }

    pub fn config(&self, credentials: Option<Credentials>) -> G3SetConfigRequest {
        G3SetConfigRequest {
            g3mode: credentials.as_ref().map_or(G3Mode::MAC, |_| G3Mode::ADP),
            band_plan: BandPlan::CENELEC_A,
            extended_address: self.modem.eui64(),
            credentials,
        }
    }

    /// Section 8.2.
    pub async fn set_up(&mut self, stack: Stack, credentials: Credentials) {
        self.succeed(G3InitRequest { stack }).await;
        self.succeed(self.config(Some(credentials))).await;
        self.succeed(AdpmResetRequest).await;
        self.put("adpDeviceType", 0, &[0]).await;
    }

    /// The rest of section 8.1.
    pub async fn start(&mut self) {
        self.succeed(EapmResetRequest).await;
        self.put("adpDeviceType", 0, &[1]).await;
        self.put("eapGMK", 0, &GMK).await;
        self.succeed(AdpmNetworkStartRequest { pan_id: PAN }).await;
        self.succeed(EapmStartRequest).await;
    }

    pub async fn set_up_mac(&mut self) {
        let stack = Stack::Mac(MacStack {
            neighbour_table_size: 8,
            device_table_size: 8,
            pan_descriptor_num: (!self.dialect.is_2022()).then_some(4),
        });
        self.succeed(G3InitRequest { stack }).await;
        self.succeed(self.config(None)).await;
        self.succeed(MlmeResetRequest {
            set_default_pib: true,
        })
        .await;
    }

    /// Section 8.3.
    pub async fn admit(&mut self, device: &mut Self, agent: u16, short: u16) -> Status {
        device.send(join(agent)).await;
        let new = self.expect::<EapmNewDeviceIndication>().await;
        self.succeed(client(new.extended_address, short)).await;
        device.expect::<AdpmNetworkJoinConfirm>().await.status
    }

    pub async fn command(&mut self, cmd_id: NetworkCommand, device: &Self) -> Status {
        self.status(EapmNetworkRequest {
            gmk_id: KeyIndex(1),
            cmd_id,
            req_handle: Handle(3),
            extended_address: device.modem.eui64(),
        })
        .await
    }

    pub async fn send(&mut self, message: impl Into<Message>) {
        let packet = Packet::<Wire>::with_header(self.dialect.header(self.channel), message);
        self.write(&packet.encode(&self.dialect).unwrap()).await;
    }

    pub async fn write(&mut self, bytes: &[u8]) {
        self.port.write_all(bytes).await.unwrap();
    }

    /// What arrives next, or nothing if the line falls quiet.
    pub async fn read(&mut self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(4096);
        _ = timeout(QUIET, self.port.read_buf(&mut bytes)).await;
        bytes
    }

    /// The next message of this type on its channel. Others stay in the inbox.
    pub async fn next<M: Member<Protocol = Wire>>(&mut self) -> Option<M> {
        let channel = self.channel;
        let is_it =
            |packet: &Packet<Wire>| packet.header.channel == channel && packet.get::<M>().is_some();
        while !self.inbox.iter().any(is_it) {
            let bytes = Some(self.read().await).filter(|bytes| !bytes.is_empty())?;
            self.decoder
                .push(&bytes, |decoded| self.inbox.push(decoded.unwrap().packet));
        }
        let packet = self.inbox.extract_if(.., |packet| is_it(packet)).next()?;
        assert_eq!(packet.trailing, [0u8; 0]);
        M::take(packet.message)
    }

    pub async fn expect<M: Member<Protocol = Wire>>(&mut self) -> M {
        match self.next().await {
            Some(message) => message,
            None => panic!("{} is not among {:?}", M::DECLARATION.name, self.inbox),
        }
    }

    pub async fn ask<R: Request<Protocol = Wire>>(&mut self, request: R) -> R::Reply {
        self.send(request).await;
        self.expect().await
    }

    pub async fn status<R: Request<Protocol = Wire, Reply: Confirm>>(
        &mut self,
        request: R,
    ) -> Status {
        self.ask(request).await.status()
    }

    pub async fn succeed<R: Request<Protocol = Wire, Reply: Confirm>>(&mut self, request: R) {
        assert_eq!(self.status(request).await, OK, "{}", R::DECLARATION.name);
    }

    pub async fn expect_discard<R: Request<Protocol = Wire>>(&mut self, request: R) {
        self.send(request).await;
        let event = self.expect::<G3EventIndication>().await;
        assert_eq!(event.discarded(), Some(R::DECLARATION.id));
    }

    pub async fn reaches(&mut self, other: &mut Self, short: u16) -> bool {
        self.succeed(data(short)).await;
        let arrived = other.next::<AdpdDataIndication>().await;
        arrived.is_some_and(|arrived| arrived.nsdu == data(short).nsdu)
    }

    pub fn attributes(&self) -> impl Iterator<Item = Attribute> + use<> {
        rows(self.dialect).map(|row| row.attribute)
    }

    fn id(&self, name: &str) -> (Layer, u16, u8) {
        let attribute = self.attributes().find(|each| each.name == name).unwrap();
        let [.., high, low] = attribute.id.to_be_bytes();
        (attribute.layer, u16::from_be_bytes([high, low]), low)
    }

    pub async fn set(&mut self, name: &str, index: u16, value: &[u8]) -> Status {
        let value = value.to_vec();
        match self.id(name) {
            (Layer::Mac, id, _) => {
                self.status(MlmeSetRequest {
                    pib_attribute_id: MacAttributeId(id),
                    pib_attribute_index: index,
                    pib_attribute_value: value,
                })
                .await
            }
            (Layer::Adp, _, id) => {
                self.status(AdpmSetRequest {
                    aib_attribute_id: AdpAttributeId(id),
                    aib_attribute_index: index,
                    aib_attribute_value: value,
                })
                .await
            }
            (_, _, id) => {
                self.status(EapmSetRequest {
                    eib_attribute_id: EapAttributeId(id),
                    eib_attribute_index: index,
                    eib_attribute_value: value,
                })
                .await
            }
        }
    }

    pub async fn put(&mut self, name: &str, index: u16, value: &[u8]) {
        assert_eq!(self.set(name, index, value).await, OK, "{name}");
    }

    /// The value with its padding.
    pub async fn get(&mut self, name: &str, index: u16) -> Result<Vec<u8>, Status> {
        let (status, value) = match self.id(name) {
            (Layer::Mac, id, _) => {
                let got = self
                    .ask(MlmeGetRequest {
                        pib_attribute_id: MacAttributeId(id),
                        pib_attribute_index: index,
                    })
                    .await;
                (got.status, got.pib_attribute_value)
            }
            (Layer::Adp, _, id) => {
                let got = self
                    .ask(AdpmGetRequest {
                        aib_attribute_id: AdpAttributeId(id),
                        aib_attribute_index: index,
                    })
                    .await;
                (got.status, got.aib_attribute_value)
            }
            (_, _, id) => {
                let got = self
                    .ask(EapmGetRequest {
                        eib_attribute_id: EapAttributeId(id),
                        eib_attribute_index: index,
                    })
                    .await;
                (got.status, got.eib_attribute_value)
            }
        };
        (status == OK).then_some(value).ok_or(status)
    }

    pub async fn expect_value(&mut self, name: &str, index: u16, expected: &[u8]) {
        let value = self.get(name, index).await.unwrap();
        assert_eq!(&value[..expected.len()], expected, "{name}");
    }
}
