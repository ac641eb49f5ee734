//! [`MeshModem`] on top of the client.
//!
//! Each part uses only those below it:
//!
//! | Part | Job |
//! |---|---|
//! | `background`, `indications` | Work that no call asks for, and what the module says unasked |
//! | `coordinator`, `join`, `key_repair` | Running a network, entering one, and renewing keys |
//! | `data`, `device_lists`, `scan` | Datagrams and ports, a coordinator's tables, and scans |
//! | `module` | Setting the module up, restarting it and checking on it |
//! | `settings`, `setup` | The module's attributes, and what the configuration means for it |

mod background;
mod coordinator;
mod data;
mod device_lists;
mod indications;
mod join;
mod key_repair;
mod module;
mod scan;
mod settings;
mod setup;

use std::any::Any;
use std::sync::Arc;

use meshmodem_core::driver::{self, Context, KeyKind, detach};
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Counters, Departure, Eui64, Events, Info, Membership,
    MeshModem, Network, Peer, PeerInfo, Ping, Pong, Result, Scan, Start, State, UdpSocket, Value,
    async_trait,
};

use self::background::BackgroundTasks;
use self::coordinator::Coordinator;
use self::data::DataPath;
use self::device_lists::DeviceLists;
use self::indications::Indications;
use self::join::Joiner;
use self::key_repair::KeyRepair;
use self::module::Module;
use self::scan::Scanner;
pub(crate) use self::setup::Setup;
use crate::Client;

/// Sets the module up, and attaches it to the context's hub.
pub(crate) async fn open(
    client: Arc<Client>,
    setup: Setup,
    context: Context,
) -> Result<Arc<dyn MeshModem>> {
    context.peers.authenticate_by(KeyKind::Password);
    let module = Arc::new(Module::open(client, setup, context).await?);
    let data = Arc::new(DataPath::new(module.clone()));
    let lists = Arc::new(DeviceLists::new(module.clone()));
    let joiner = Arc::new(Joiner::new(module.clone(), data.clone()));
    let key_repair = Arc::new(KeyRepair::new(module.clone()));
    let indications = Arc::new(Indications {
        module: module.clone(),
        data: data.clone(),
        joiner: joiner.clone(),
        key_repair: key_repair.clone(),
    });
    module.hub().attach(&data, &module.info);
    let weak = Arc::downgrade(&indications);
    let observed = module.client.link.observe(move |notice| {
        if let Some(indications) = weak.upgrade() {
            indications.handle(notice);
        }
    });
    observed.inspect_err(|error| module.hub().down(error.clone()))?;
    let coordinator = Coordinator::new(module.clone(), data.clone(), lists.clone());
    Ok(Arc::new(Modem {
        background: BackgroundTasks::spawn(&module, &lists, &joiner, key_repair),
        coordinator: Arc::new(coordinator),
        _indications: indications,
        module,
        data,
        lists,
        joiner,
    }))
}

#[derive(Debug)]
struct Modem {
    module: Arc<Module>,
    data: Arc<DataPath>,
    lists: Arc<DeviceLists>,
    coordinator: Arc<Coordinator>,
    joiner: Arc<Joiner>,
    background: BackgroundTasks,
    /// The link's observer holds this weakly, since it owns the link in turn.
    _indications: Arc<Indications>,
}

impl Modem {
    /// Runs a procedure in its turn. It outlasts a cancelled caller, but ends as soon as the modem
    /// is down, so that `close` never waits for it.
    async fn in_turn<T: Send + 'static>(
        &self,
        procedure: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let Module { turn, context, .. } = &*self.module;
        turn.run_while_up(&context.hub, procedure).await
    }
}

#[async_trait]
impl MeshModem for Modem {
    fn info(&self) -> Info {
        self.module.info.clone()
    }

    fn state(&self) -> State {
        self.module.hub().state()
    }

    fn events(&self) -> Events {
        self.module.hub().events()
    }

    fn counters(&self) -> Counters {
        self.module.hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        let module = self.module.clone();
        (self.in_turn(async move { Scanner(&module).discover(&scan).await })).await
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        let (joiner, network) = (self.joiner.clone(), network.clone());
        (self.in_turn(async move { joiner.join(network).await })).await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        let coordinator = self.coordinator.clone();
        (self.in_turn(async move { coordinator.start(&start).await })).await
    }

    async fn connect(&self) -> Result<Membership> {
        self.joiner.require_password()?;
        if self.module.setup.route_b.is_some() {
            let joiner = self.joiner.clone();
            match (self.in_turn(async move { joiner.join_known_meter().await })).await {
                Ok(Some(membership)) => return Ok(membership),
                Err(error) if !driver::is_retryable_join(&error) => return Err(error),
                // The meter may have moved to another channel.
                Ok(None) | Err(_) => {}
            }
        }
        let connected = driver::connect(self).await;
        connected.map_err(|error| Scanner(&self.module).explain_absence(error))
    }

    async fn leave(&self) -> Result<()> {
        let module = self.module.clone();
        self.in_turn(async move { module.leave().await }).await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.module.hub().bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        self.data.ping(&ping).await
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.module.catalogue.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        let module = &*self.module;
        let read = module.catalogue.get(&module.settings, attribute);
        module.checked(read).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let module = &*self.module;
        let write = module.catalogue.set(&module.settings, attribute, value);
        module.checked(write).await
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        let lists = self.lists.clone();
        detach(async move { lists.admit(peer).await }).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let lists = self.lists.clone();
        detach(async move { lists.kick(peer).await }).await
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.lists.peers().await
    }

    async fn reset(&self) -> Result<()> {
        let module = self.module.clone();
        (self.in_turn(async move { module.reset(Departure::Voluntary).await })).await
    }

    async fn close(&self) -> Result<()> {
        let module = &self.module;
        let release = async {
            self.background.stop();
            module.client.close().await;
        };
        module.context.close_driver(&module.turn, release).await
    }

    async fn check(&self) -> Result<()> {
        self.module.check().await
    }

    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        let module = self.module.clone();
        (self.in_turn(async move { Scanner(&module).energy_scan().await })).await
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        let coordinator = self.coordinator.clone();
        detach(async move { coordinator.rekey().await }).await
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.module.client.clone())
    }
}
