//! Microchip's messages for the primitives of G.9903.

mod indications;
mod joins;
mod setup;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::{Context, GroupKeys, Register, Registers, detach, optional};
use meshmodem_core::{
    Capabilities, Error, ErrorKind, Eui64, Info, LinkQuality, MeshModem, Network, PanId, RawSocket,
    Result, ShortAddress, Value,
};
use meshmodem_g3::attributes::{
    ADP_BLACKLIST_TABLE, ADP_METRIC_TYPE, ADP_SOFT_VERSION, EAP_PSK, MAC_EXTENDED_ADDRESS,
};
use meshmodem_g3::driver::{Backend, Inbox, Member, Profile, Restart, Setup, Started};
use meshmodem_wire::Protocol;
use tokio::sync::{Mutex, OwnedMutexGuard, RwLock};

use self::indications::Observer;
use self::joins::Joins;
use crate::client::{CATALOGUE, PIPELINE};
use crate::wire::attributes::ADP_BLACKLIST_TABLE_COUNT;
use crate::wire::{
    AdpJoinRequest, AdpLeaveRequest, AdpNetworkStartRequest, AdpPathDiscoveryRequest,
    LbpAssignAddressRequest, LbpKickRequest, LbpRekeyPhaseRequest, Media, Message, MetricType,
    Wire,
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
    /// Written during a scan and read by whatever transmits, since the modem is deaf while it scans.
    scanning: RwLock<()>,
    joins: Arc<Joins>,
    /// Held while the modem's PSK is one device's own, and during rekeying.
    granting: Arc<Mutex<()>>,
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
    info.capabilities = Capabilities::REFUSE_BEFOREHAND
        | Capabilities::KEY_PER_PEER
        | Capabilities::REKEY
        | Capabilities::ROUTE_B;
    let modem = Modem {
        client: Arc::new(client),
        setup: setup.clone(),
        eui64: info.eui64,
        restarts: RwLock::default(),
        scanning: RwLock::default(),
        joins: Arc::default(),
        granting: Arc::default(),
    };
    let mut profile = Profile::new(info, CATALOGUE.clone(), setup);
    profile.discovers_before_sending = true;
    profile.packet_buffers = PIPELINE;
    meshmodem_g3::driver::open(modem, profile, context).await
}

async fn identify(client: &Client, setup: &Setup, context: &Context) -> Result<Info> {
    match client.check().await {
        // A stopped stack tells nothing, and has no counters that starting it could lose.
        Err(error) if error.kind() == ErrorKind::ModemReset => {
            setup::start_stack(client, setup).await?;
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
    let mut info = context.info(Wire::NAME, numbers.join("."), eui64);
    // G3_ADP_ROUTING_TABLE_SIZE of the stock firmware. No request tells that of another build.
    info.max_peers = Some(150);
    Ok(info)
}

impl Modem {
    /// Runs a call that transmits, after any scan. If our own Initialize interrupts the call, it
    /// reports `NotJoined`, not `ModemReset`.
    async fn in_network<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let _hearing = self.scanning.read().await;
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
        let observer = Observer {
            inbox,
            joins: self.joins.clone(),
            client: Arc::downgrade(&self.client),
        };
        self.client
            .link
            .observe(move |notice| observer.notice(notice))
    }

    async fn initialize(&self, restart: Restart) -> Result<()> {
        self.set_up(restart).await
    }

    async fn discover(&self, seconds: u8) -> Result<Vec<Network>> {
        let _deaf = self.scanning.write().await;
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

    /// The firmware does not answer Join while it has an address, so check for one first.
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
        self.set_context(network.pan_id).await?;
        self.when_free(|| self.client.join(request.clone())).await
    }

    async fn leave(&self) -> Result<()> {
        self.client.request(AdpLeaveRequest).await.map(drop)
    }

    async fn running_network(&self) -> Result<Option<PanId>> {
        self.running().await
    }

    async fn start(&self, pan_id: PanId, keys: &GroupKeys) -> Result<Started> {
        self.install(keys).await?;
        self.set_context(pan_id).await?;
        if self.running().await? == Some(pan_id) {
            // An earlier host may have died while rekeying.
            self.client
                .post(LbpRekeyPhaseRequest { start: false })
                .await?;
            return Ok(Started::WithKnownKeys);
        }
        self.when_free(|| self.client.request(AdpNetworkStartRequest { pan_id }))
            .await?;
        Ok(Started::WithKnownKeys)
    }

    async fn send(&self, packet: Vec<u8>) -> Result<()> {
        self.in_network(self.client.send(packet)).await
    }

    async fn discover_route(&self, to: ShortAddress) -> Result<()> {
        self.in_network(self.client.discover_route(to)).await
    }

    async fn answer(&self, eui64: Eui64, grant: Option<&Member>) -> Result<()> {
        let short_address = grant.map_or(ShortAddress::BROADCAST, |member| member.address);
        let request = LbpAssignAddressRequest {
            eui64,
            short_address,
        };
        let answer = async {
            let Some(member) = grant else {
                return self.client.post(request).await;
            };
            // The firmware takes a copy of the PSK for this join.
            let _turn = self.granting.lock().await;
            self.client.write(EAP_PSK, member.psk.clone()).await?;
            self.joins.note_grant(eui64);
            self.client.post(request).await
        };
        self.in_network(answer).await
    }

    /// The stack blacklists a neighbour that misses one packet, and then ignores its route
    /// requests for ten minutes, even after it has joined again.
    async fn forget_neighbour(&self, address: ShortAddress) -> Result<()> {
        self.joins.note_authenticated(address);
        let _running = self.restarts.read().await;
        if optional(self.client.read(ADP_BLACKLIST_TABLE_COUNT).await)? == Some(0) {
            return Ok(());
        }
        let Some(Value::List(entries)) = optional(self.client.get(ADP_BLACKLIST_TABLE).await)?
        else {
            return Ok(());
        };
        let field = |entry: &Value, name| u16::try_from(entry.get(name)?.as_integer()?).ok();
        let own = entries
            .iter()
            .find(|entry| field(entry, "address") == Some(address.0));
        match own.and_then(|entry| field(entry, "index")) {
            Some(index) => {
                self.client
                    .write(ADP_BLACKLIST_TABLE.at(index), Value::Absent)
                    .await
            }
            None => Ok(()),
        }
    }

    async fn kick(&self, member: &Member) -> Result<()> {
        let request = LbpKickRequest {
            short_address: member.address,
            eui64: member.eui64,
        };
        self.in_network(self.client.post(request)).await
    }

    /// A device that is granted a join during the rekeying phase gets no address.
    async fn hold_joins(&self) -> Option<OwnedMutexGuard<()>> {
        let turn = self.granting.clone().lock_owned().await;
        self.joins.settle().await;
        Some(turn)
    }

    async fn rekey(&self, keys: &GroupKeys, members: &[Member]) -> Result<Vec<Eui64>> {
        let devices: Vec<_> = members
            .iter()
            .map(|member| (member.eui64, member.address, Some(member.psk.clone())))
            .collect();
        // An interrupted change may have moved the modem on to the other slot.
        self.activate(keys).await?;
        let key = keys.standby.clone();
        (self.client).rekey_devices(key, &devices, |_, _| {}).await
    }

    async fn discover_path(&self, to: ShortAddress) -> Result<Vec<(ShortAddress, Option<u8>)>> {
        let client = self.client.clone();
        // It runs to its end, so that the next one does not begin while the modem is still tracing.
        let trace = detach(async move {
            let metric_type = MetricType(client.read(ADP_METRIC_TYPE).await?);
            client
                .request(AdpPathDiscoveryRequest {
                    destination: to,
                    metric_type,
                })
                .await
        });
        let hops = self.in_network(trace).await?.forward_hops.into_iter();
        let hops = hops.map(|hop| {
            (
                hop.address,
                (!hop.metric_not_supported).then_some(hop.link_cost),
            )
        });
        Ok(hops.collect())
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
