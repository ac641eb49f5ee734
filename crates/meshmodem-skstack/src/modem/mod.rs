//! [`MeshModem`] on top of the client.
//!
//! Each part uses only those below it:
//!
//! | Part | Job |
//! |---|---|
//! | `indications`, `data` | What the dongle says unasked, and datagrams |
//! | `coordinator`, `device` | The two ends of the session |
//! | `scan` | Scans |
//! | `dongle` | Resetting the dongle, setting it up and checking on it |
//! | `ports`, `settings`, `setup` | Its handles, its registers, and what the configuration means for it |

mod coordinator;
mod data;
mod device;
mod dongle;
mod indications;
mod ports;
mod scan;
mod settings;
mod setup;

use std::any::Any;
use std::sync::Arc;

use meshmodem_core::driver::{self, Context, KeyKind, detach};
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Counters, Departure, ErrorKind, Eui64, Events, Info,
    Membership, MeshModem, Network, Peer, PeerInfo, Ping, Pong, Result, Scan, Start, State,
    UdpSocket, Value, async_trait,
};
use parking_lot::Mutex;
use tokio::task::JoinSet;

use self::coordinator::Coordinator;
use self::data::DataPath;
use self::device::Device;
use self::dongle::Dongle;
use self::indications::Indications;
use self::scan::Scanner;
pub(crate) use self::setup::Setup;
use crate::Client;

/// Attaches the dongle to the context's hub.
pub(crate) async fn open(
    client: Arc<Client>,
    setup: Setup,
    context: Context,
) -> Result<Arc<dyn MeshModem>> {
    context.peers.authenticate_by(KeyKind::Password);
    let dongle = Arc::new(Dongle::open(client, setup, context).await?);
    let device = Arc::new(Device::new(dongle.clone()));
    let coordinator = Arc::new(Coordinator::new(dongle.clone()));
    let data = Arc::new(DataPath {
        dongle: dongle.clone(),
        coordinator: coordinator.clone(),
    });
    let indications = Arc::new(Indications {
        dongle: dongle.clone(),
        data: data.clone(),
        device: device.clone(),
        coordinator: coordinator.clone(),
    });

    dongle.hub().attach(&data, &dongle.info);
    let weak = Arc::downgrade(&indications);
    let observed = dongle.client.link.observe(move |notice| {
        if let Some(indications) = weak.upgrade() {
            indications.handle(notice);
        }
    });
    observed.inspect_err(|error| dongle.hub().down(error.clone()))?;

    let mut evictions = JoinSet::new();
    if dongle.setup.is_coordinator {
        evictions.spawn(coordinator.clone().keep_evicting());
    }
    Ok(Arc::new(Modem {
        dongle,
        data,
        device,
        coordinator,
        evictions: Mutex::new(evictions),
        _indications: indications,
    }))
}

#[derive(Debug)]
struct Modem {
    dongle: Arc<Dongle>,
    data: Arc<DataPath>,
    device: Arc<Device>,
    coordinator: Arc<Coordinator>,
    /// A coordinator's one task. It ends when this is dropped.
    evictions: Mutex<JoinSet<()>>,
    /// The link's observer holds this weakly, since it owns the link in turn.
    _indications: Arc<Indications>,
}

impl Modem {
    /// Runs a procedure in its turn. It outlasts a cancelled caller, but not the modem's going down.
    async fn in_turn<T: Send + 'static>(
        &self,
        procedure: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let Dongle { turn, context, .. } = &*self.dongle;
        turn.run_while_up(&context.hub, procedure).await
    }
}

#[async_trait]
impl MeshModem for Modem {
    fn info(&self) -> Info {
        self.dongle.info.clone()
    }

    fn state(&self) -> State {
        self.dongle.hub().state()
    }

    fn events(&self) -> Events {
        self.dongle.hub().events()
    }

    fn counters(&self) -> Counters {
        self.dongle.hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        let dongle = self.dongle.clone();
        (self.in_turn(async move { Scanner(&dongle).discover(&scan).await })).await
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        let (device, network) = (self.device.clone(), network.clone());
        (self.in_turn(async move { device.join(&network).await })).await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        let coordinator = self.coordinator.clone();
        (self.in_turn(async move { coordinator.start(&start).await })).await
    }

    async fn connect(&self) -> Result<Membership> {
        setup::password(&self.dongle.context.config)?;
        let device = self.device.clone();
        if self.dongle.setup.is_route_b
            && let Some(membership) =
                (self.in_turn(async move { device.join_known_meter().await })).await?
        {
            return Ok(membership);
        }
        driver::connect(self).await.map_err(|error| {
            let found_nothing = error.kind() == ErrorKind::NoNetwork && error.status().is_none();
            match found_nothing && self.dongle.setup.is_route_b {
                true => error.hint(
                    "a meter answers only to its own id, so check the Route B id (route_b_id) too",
                ),
                false => error,
            }
        })
    }

    async fn leave(&self) -> Result<()> {
        let (device, coordinator) = (self.device.clone(), self.coordinator.clone());
        match self.dongle.setup.is_coordinator {
            true => self.in_turn(async move { coordinator.leave().await }).await,
            false => self.in_turn(async move { device.leave().await }).await,
        }
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.dongle.hub().bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        self.data.ping(&ping).await
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.dongle.catalogue.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        let dongle = &*self.dongle;
        dongle.hub().require_up()?;
        dongle.catalogue.get(&dongle.settings, attribute).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let dongle = &*self.dongle;
        dongle.hub().require_up()?;
        dongle
            .catalogue
            .set(&dongle.settings, attribute, value)
            .await
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        self.coordinator.admit(peer).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let coordinator = self.coordinator.clone();
        detach(async move { coordinator.kick(peer).await }).await
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.dongle.context.require_coordinator("list peers")?;
        Ok(self.dongle.context.peers.list())
    }

    async fn reset(&self) -> Result<()> {
        let (dongle, coordinator) = (self.dongle.clone(), self.coordinator.clone());
        self.in_turn(async move {
            coordinator.forget_session();
            dongle.hub().left(Departure::Voluntary);
            dongle.reset().await
        })
        .await
    }

    async fn close(&self) -> Result<()> {
        let dongle = &self.dongle;
        let release = async {
            self.evictions.lock().abort_all();
            dongle.client.close().await;
        };
        dongle.context.close_driver(&dongle.turn, release).await
    }

    async fn check(&self) -> Result<()> {
        self.dongle.check().await
    }

    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        let dongle = self.dongle.clone();
        (self.in_turn(async move { Scanner(&dongle).energy_scan().await })).await
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.dongle.client.clone())
    }
}
