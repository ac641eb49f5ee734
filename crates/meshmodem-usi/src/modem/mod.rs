//! Microchip's messages for the primitives of G.9903.

mod indications;
mod setup;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::{Context, GroupKeys, Register, Registers};
use meshmodem_core::{
    Capabilities, Error, ErrorKind, Eui64, Info, LinkQuality, MeshModem, Network, PanId, RawSocket,
    Result, ShortAddress,
};
use meshmodem_g3::attributes::{ADP_METRIC_TYPE, ADP_SOFT_VERSION, MAC_EXTENDED_ADDRESS};
use meshmodem_g3::driver::{Backend, Inbox, Member, Profile, Restart, Setup, Started};
use meshmodem_wire::Protocol;
use tokio::sync::RwLock;

use self::indications::{Observer, Rekeying};
use crate::client::CATALOGUE;
use crate::wire::{
    AdpJoinRequest, AdpLeaveRequest, AdpNetworkStartRequest, AdpPathDiscoveryRequest,
    LbpAssignAddressRequest, LbpKickRequest, Media, Message, MetricType, Wire,
};
use crate::{Client, SerialBuffer};

/// How long a scan or join that an earlier host began may go on.
const LEFT_OVER: Duration = Duration::from_secs(260);

#[derive(Debug)]
struct Modem {
    client: Arc<Client>,
    setup: Setup,
    eui64: Eui64,
    /// Counts our own Initializes, and is held during each: a request would be "not allowed"
    /// then, which is also how a reset shows.
    restarts: RwLock<u32>,
    rekeying: Rekeying,
}

/// Makes a `MeshModem` of the client, or closes it.
pub(crate) async fn open(
    client: Client,
    buffer: SerialBuffer,
    setup: Setup,
    context: Context,
) -> Result<Arc<dyn MeshModem>> {
    let mut info = match identify(&client, &setup, &context).await {
        Ok(info) => info,
        Err(error) => {
            client.close().await;
            return Err(error);
        }
    };
    info.max_payload = buffer.max_packet().saturating_sub(RawSocket::HEADERS);
    info.capabilities =
        Capabilities::REFUSE_BEFOREHAND | Capabilities::REKEY | Capabilities::ROUTE_B;
    let modem = Modem {
        client: Arc::new(client),
        setup: setup.clone(),
        eui64: info.eui64,
        restarts: RwLock::default(),
        rekeying: Rekeying::default(),
    };
    meshmodem_g3::driver::open(modem, Profile::new(info, CATALOGUE.clone(), setup), context).await
}

async fn identify(client: &Client, setup: &Setup, context: &Context) -> Result<Info> {
    match client.check().await {
        // A stopped stack tells nothing, and has no counters that starting it could lose.
        Err(error) if error.kind() == ErrorKind::ModemReset => {
            client.request(setup::initialize_request(setup)?).await?;
        }
        outcome => outcome?,
    }
    // Major, minor and revision, and then a date.
    let version = client.read(ADP_SOFT_VERSION).await?;
    let numbers: Vec<String> = version.iter().take(3).map(u8::to_string).collect();
    let eui64 = match context.config.eui64 {
        Some(eui64) => eui64,
        None => client.read(MAC_EXTENDED_ADDRESS).await?,
    };
    Ok(context.info(Wire::NAME, numbers.join("."), eui64))
}

impl Modem {
    /// Runs a call that is too slow to hold a restart up. One that cuts it short is no reset.
    async fn in_network<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let before = *self.restarts.read().await;
        match call.await {
            Err(error)
                if error.kind() == ErrorKind::ModemReset
                    && *self.restarts.read().await != before =>
            {
                Err(Error::new(
                    ErrorKind::NotJoined,
                    "the modem has left its network",
                ))
            }
            outcome => outcome,
        }
    }

    /// Runs a scan or join, after any that an earlier host began: nothing shows one beforehand.
    async fn when_free<T, F>(&self, call: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut strays = self.client.subscribe();
        match call().await {
            Err(error) if error.kind() == ErrorKind::Busy => {}
            outcome => return outcome,
        }
        let end = async {
            while let Ok(packet) = strays.recv().await {
                if let Message::AdpDiscoveryConfirm(_) | Message::AdpJoinConfirm(_) = packet.message
                {
                    break;
                }
            }
        };
        // Whatever ends the wait, the second attempt reports how things stand.
        _ = tokio::time::timeout(LEFT_OVER, end).await;
        call().await
    }
}

impl Registers for Modem {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        let _running = self.restarts.read().await;
        Registers::read(&*self.client, register).await
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        let _running = self.restarts.read().await;
        Registers::write(&*self.client, register, value).await
    }
}

impl Backend for Modem {
    fn observe(&self, inbox: Inbox) -> Result<()> {
        let mut observer = Observer::new(inbox, self.rekeying.clone());
        self.client
            .link
            .observe(move |notice| observer.notice(notice))
    }

    async fn initialize(&self, restart: Restart) -> Result<()> {
        self.set_up(restart).await
    }

    async fn discover(&self, seconds: u8) -> Result<Vec<Network>> {
        let beacons = self.when_free(|| self.client.discover(seconds)).await?;
        let networks = beacons.into_iter().map(|beacon| {
            let mut network = Network::new(beacon.pan_id, LinkQuality::from_lqi(beacon.lqi));
            network.agent = Some(beacon.lba);
            network.route_cost = Some(beacon.route_cost.0);
            network.token = vec![beacon.media.0];
            network
        });
        Ok(networks.collect())
    }

    /// A Join would get no confirm then.
    async fn has_joined_unasked(&self) -> Result<bool> {
        self.has_address().await
    }

    async fn join(&self, network: &Network) -> Result<ShortAddress> {
        let request = AdpJoinRequest {
            pan_id: network.pan_id,
            lba: network.agent.unwrap_or(ShortAddress::COORDINATOR),
            media: network
                .token
                .first()
                .map_or(Media::PLC, |&media| Media(media)),
        };
        let confirm = self
            .when_free(|| self.client.request(request.clone()))
            .await?;
        Ok(confirm.short_address)
    }

    async fn leave(&self) -> Result<()> {
        self.client.request(AdpLeaveRequest).await.map(drop)
    }

    async fn start(&self, pan_id: PanId, keys: &GroupKeys) -> Result<Started> {
        self.install(keys).await?;
        self.when_free(|| self.client.request(AdpNetworkStartRequest { pan_id }))
            .await?;
        Ok(Started::WithKnownKeys)
    }

    async fn send(&self, packet: Vec<u8>) -> Result<()> {
        self.in_network(self.client.send(packet)).await
    }

    async fn answer(&self, eui64: Eui64, grant: Option<&Member>) -> Result<()> {
        let short_address = grant.map_or(ShortAddress::BROADCAST, |member| member.address);
        self.in_network(self.client.post(LbpAssignAddressRequest {
            eui64,
            short_address,
        }))
        .await
    }

    async fn kick(&self, member: &Member) -> Result<()> {
        let request = LbpKickRequest {
            short_address: member.address,
            eui64: member.eui64,
        };
        self.in_network(self.client.post(request)).await
    }

    async fn rekey(&self, keys: &GroupKeys, members: &[Member]) -> Result<Vec<Eui64>> {
        let devices: Vec<_> = members
            .iter()
            .map(|member| (member.eui64, member.address))
            .collect();
        // An interrupted change may have moved the modem on to the other slot.
        self.activate(keys).await?;
        *self.rekeying.lock() = members.iter().map(|member| member.eui64).collect();
        let missed = self
            .client
            .rekey(keys.standby.clone(), &devices, |_, _| {})
            .await;
        self.rekeying.lock().clear();
        missed
    }

    async fn discover_path(&self, to: ShortAddress) -> Result<Vec<(ShortAddress, Option<u8>)>> {
        let trace = async {
            let metric_type = MetricType(self.client.read(ADP_METRIC_TYPE).await?);
            self.client
                .request(AdpPathDiscoveryRequest {
                    destination: to,
                    metric_type,
                })
                .await
        };
        let hops = self.in_network(trace).await?.forward_hops.into_iter();
        Ok(hops
            .map(|hop| {
                (
                    hop.address,
                    (!hop.metric_not_supported).then_some(hop.link_cost),
                )
            })
            .collect())
    }

    async fn check(&self) -> Result<()> {
        self.client.check().await
    }

    async fn close(&self) {
        self.client.close().await;
    }

    fn client(&self) -> Arc<dyn Any + Send + Sync> {
        self.client.clone()
    }
}
