//! The handle that `open()` returns: the same one through every driver that serves behind it.

use std::any::Any;
use std::fmt;
use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem_core::driver::{Context, detach};
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Counters, Eui64, Events, Hop, Info, Membership,
    MeshModem, Network, Peer, PeerInfo, Ping, Pong, RawSocket, Result, Scan, Start, State,
    UdpSocket, Value, async_trait,
};
use meshmodem_link::Driver;
use parking_lot::Mutex;
use tokio::task::JoinHandle;

use super::Supervisor;
use super::rejoin::Plan;
use crate::source::Source;

pub(crate) struct Managed {
    supervisor: Arc<Supervisor>,
    recovery: Mutex<Option<JoinHandle<()>>>,
}

/// Calls the driver that is serving.
macro_rules! forward {
    ($self:ident.$method:ident($($argument:expr),*)) => {{
        let modem = $self.supervisor.serving().await?;
        $self.supervisor.hub().explain(modem.$method($($argument),*).await)
    }};
}

impl Managed {
    pub(crate) fn new(
        modem: Arc<dyn MeshModem>,
        driver: Arc<dyn Driver>,
        source: Source,
        context: Context,
    ) -> Self {
        let supervisor = Arc::new(Supervisor {
            driver,
            source,
            context,
            current: Mutex::new(modem),
            replacing: Default::default(),
            settings: Default::default(),
            wish: Default::default(),
        });
        let recovery = supervisor
            .context
            .config
            .recovery
            .then(|| tokio::spawn(supervisor.clone().run()));
        Self {
            supervisor,
            recovery: Mutex::new(recovery),
        }
    }

    /// Gets into a network, and has recovery keep to it if that succeeds.
    async fn carry_out(&self, plan: Plan) -> Result<Membership> {
        let supervisor = &self.supervisor;
        let modem = supervisor.serving().await?;
        let _pause = supervisor.pause();
        let mut earlier = Some(plan.clone());
        supervisor
            .wish
            .send_modify(|wish| std::mem::swap(&mut wish.plan, &mut earlier));
        let attempt = match &plan {
            Plan::Connect => modem.connect(),
            Plan::Join(network) => modem.join(network),
            Plan::Start(start) => modem.start_network(start.clone()),
        };
        let outcome = supervisor.enter(&*modem, attempt).await;
        supervisor
            .wish
            .send_modify(|wish| match (&outcome, &wish.plan) {
                // The application has left meanwhile.
                (_, None) => {}
                (Ok(_), _) => wish.fulfilled = true,
                (Err(_), _) => wish.plan = earlier,
            });
        supervisor.hub().explain(outcome)
    }

    fn forget_network(&self) {
        self.supervisor
            .wish
            .send_modify(|wish| (wish.plan, wish.fulfilled) = (None, false));
    }
}

#[async_trait]
impl MeshModem for Managed {
    fn info(&self) -> Info {
        self.supervisor.current().info()
    }

    fn state(&self) -> State {
        self.supervisor.hub().state()
    }

    fn events(&self) -> Events {
        self.supervisor.hub().events()
    }

    fn counters(&self) -> Counters {
        self.supervisor.hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        forward!(self.discover(scan))
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        self.carry_out(Plan::Join(network.clone())).await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        self.carry_out(Plan::Start(start)).await
    }

    async fn connect(&self) -> Result<Membership> {
        self.carry_out(Plan::Connect).await
    }

    async fn leave(&self) -> Result<()> {
        self.forget_network();
        forward!(self.leave())?;
        let modem = self.supervisor.serving().await?;
        self.supervisor.settings.replay(&*modem).await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        forward!(self.bind(port))
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        forward!(self.ping(ping))
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.supervisor.current().attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        forward!(self.get(attribute))
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let (supervisor, modem) = (&self.supervisor, self.supervisor.serving().await?);
        let outcome = supervisor.settings.write(&*modem, attribute, value).await;
        supervisor.hub().explain(outcome)
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        forward!(self.admit(peer))
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let context = &self.supervisor.context;
        // A ban must hold even if the modem is away.
        if self.state() == State::Down {
            context.require_coordinator("kick devices")?;
            return context.admission.ban(peer).await;
        }
        forward!(self.kick(peer))
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        forward!(self.peers())
    }

    async fn reset(&self) -> Result<()> {
        self.forget_network();
        self.supervisor.settings.clear().await;
        let supervisor = self.supervisor.clone();
        if !supervisor.context.config.recovery
            && self.state() == State::Down
            && !supervisor.hub().is_closed()
        {
            detach(async move {
                supervisor.release().await;
                supervisor.reopen().await
            })
            .await?;
        }
        forward!(self.reset())
    }

    async fn close(&self) -> Result<()> {
        let (supervisor, recovery) = (self.supervisor.clone(), self.recovery.lock().take());
        supervisor.hub().close();
        detach(async move {
            if let Some(recovery) = recovery {
                recovery.abort();
                _ = recovery.await;
            }
            let closed = supervisor.current().close().await;
            supervisor.context.saved.close().await.and(closed)
        })
        .await
    }

    async fn check(&self) -> Result<()> {
        forward!(self.check())
    }

    async fn statistics(&self) -> Result<Vec<(String, u64)>> {
        forward!(self.statistics())
    }

    async fn bind_raw(&self) -> Result<RawSocket> {
        forward!(self.bind_raw())
    }

    async fn discover_path(&self, to: Ipv6Addr) -> Result<Vec<Hop>> {
        forward!(self.discover_path(to))
    }

    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        forward!(self.energy_scan())
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        forward!(self.rekey())
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        self.supervisor.hub().require_up().ok()?;
        self.supervisor.current().any_client()
    }
}

/// What must be stored before it is used has been, so only the latest joins can be lost.
impl Drop for Managed {
    fn drop(&mut self) {
        self.supervisor.hub().close();
        if let Some(recovery) = self.recovery.get_mut() {
            recovery.abort();
        }
    }
}

impl fmt::Debug for Managed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let modem = &self.supervisor.context.config.modem;
        write!(
            f,
            "MeshModem({} on {}, {:?})",
            modem.vendor,
            modem.transport,
            self.state()
        )
    }
}
