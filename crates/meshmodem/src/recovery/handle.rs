//! The handle that `open()` returns: the same one through every driver that serves behind it.

use std::any::Any;
use std::fmt;
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::detach;
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Config, Counters, Error, Eui64, Events, Hop, Info,
    KnownPeer, Membership, MeshModem, Network, Peer, PeerInfo, Ping, Pong, RawSocket, Result, Role,
    Scan, Start, State, UdpSocket, Value, async_trait,
};
use tokio::sync::{mpsc, oneshot, watch};

use super::driver_slot::DriverSlot;
use super::supervisor::{Command, Entry, Reply, Supervisor};
use super::{administration, keepalive, watchdog};

/// How many commands can be queued. Further callers wait for room, in order.
const QUEUE: usize = 16;
/// How long closing waits for a session with a smart meter to end.
const SESSION_END: Duration = Duration::from_secs(2);

pub(crate) struct Handle {
    slot: Arc<DriverSlot>,
    commands: mpsc::Sender<Command>,
    /// Any change to it, or dropping it, makes the supervisor's task close the modem.
    stop: watch::Sender<()>,
    /// How closing has ended, once it has.
    closed: watch::Receiver<Option<Result<()>>>,
}

/// Calls the driver that is serving.
macro_rules! forward {
    ($self:ident.$method:ident($($argument:expr),*)) => {{
        let modem = $self.slot.serving().await?;
        $self.slot.hub().explain(modem.$method($($argument),*).await)
    }};
}

impl Handle {
    /// Starts the supervisor's task, which ends when the handle is closed or dropped.
    pub(crate) fn new(slot: DriverSlot) -> Self {
        let (commands, received) = mpsc::channel(QUEUE);
        let ((stop, mut stopped), (report, closed)) = (watch::channel(()), watch::channel(None));
        let handle = Self {
            slot: Arc::new(slot),
            commands,
            stop,
            closed,
        };
        let (slot, commands) = (handle.slot.clone(), handle.commands.clone());
        tokio::spawn(async move {
            let config = &slot.context.config;
            let has_watchdog = config.recovery && !config.watchdog.is_zero();
            let has_keepalive =
                config.recovery && !config.keepalive.is_zero() && config.role != Role::Coordinator;
            tokio::select! {
                biased;
                _ = stopped.changed() => {}
                () = Supervisor::new(slot.clone(), received).run() => {}
                () = slot.while_up(|| watchdog::check_once(&slot)), if has_watchdog => {}
                () = keepalive::run(&slot, &commands), if has_keepalive => {}
            }
            let released = slot.current().close().await;
            report.send_replace(Some(slot.context.saved.close().await.and(released)));
        });
        handle
    }

    async fn command<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> Result<T> {
        let (reply, outcome) = oneshot::channel();
        // A supervisor that has ended drops the command, and with it the reply.
        _ = self.commands.send(command(reply)).await;
        self.slot
            .hub()
            .explain(outcome.await.map_err(|_| Error::closed())?)
    }
}

#[async_trait]
impl MeshModem for Handle {
    fn info(&self) -> Info {
        self.slot.current().info()
    }

    fn state(&self) -> State {
        self.slot.hub().state()
    }

    fn events(&self) -> Events {
        self.slot.hub().events()
    }

    fn counters(&self) -> Counters {
        self.slot.hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        forward!(self.discover(scan))
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        self.command(|reply| Command::Enter(Entry::Join(network.clone()), reply))
            .await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        self.command(|reply| Command::Enter(Entry::Start(start), reply))
            .await
    }

    async fn connect(&self) -> Result<Membership> {
        self.command(|reply| Command::Enter(Entry::Connect, reply))
            .await
    }

    async fn leave(&self) -> Result<()> {
        self.command(Command::Leave).await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        forward!(self.bind(port))
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        forward!(self.ping(ping))
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.slot.current().attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        forward!(self.get(attribute))
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let modem = self.slot.serving().await?;
        let outcome = self.slot.settings.write(&*modem, attribute, value).await;
        self.slot.hub().explain(outcome)
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        forward!(self.admit(peer))
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let context = &self.slot.context;
        match self.slot.serving().await {
            Ok(modem) => context.hub.explain(modem.kick(peer).await),
            Err(error) if context.hub.is_closed() => Err(error),
            // The ban holds while the modem is away, and the next driver evicts the device.
            Err(_) => {
                context.require_coordinator("kick devices")?;
                context.peers.kick(peer).await
            }
        }
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        forward!(self.peers())
    }

    async fn reset(&self) -> Result<()> {
        self.command(Command::Reset).await
    }

    async fn close(&self) -> Result<()> {
        // A meter has one session, and the next run starts its own, so this one is not left behind.
        if self.slot.is_route_b()
            && matches!(self.state(), State::Joined(_))
            && let Ok(Err(error)) = tokio::time::timeout(SESSION_END, self.leave()).await
        {
            tracing::info!("the session with the meter may not have ended: {error}");
        }
        self.slot.hub().close();
        self.stop.send_replace(());
        let mut closed = self.closed.clone();
        let outcome = closed.wait_for(Option::is_some).await.ok();
        outcome
            .and_then(|outcome| outcome.clone())
            .unwrap_or(Ok(()))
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

    async fn known_peers(&self) -> Result<Vec<KnownPeer>> {
        administration::known_peers(&self.slot).await
    }

    async fn admit_permanently(&self, peer: Peer) -> Result<()> {
        let slot = self.slot.clone();
        detach(async move { administration::admit_permanently(&slot, peer).await }).await
    }

    async fn reload(&self, config: &Config) -> Result<()> {
        administration::reload(&self.slot, config).await
    }

    async fn backup(&self) -> Result<String> {
        self.slot.context.saved.backup()
    }

    async fn release_port(&self) -> Result<Box<dyn Any + Send + Sync>> {
        Ok(Box::new(self.slot.lend_port().await))
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        self.slot.hub().require_up().ok()?;
        self.slot.current().any_client()
    }
}

/// The supervisor's task then releases the port and the state, as `close` does.
impl Drop for Handle {
    fn drop(&mut self) {
        self.slot.hub().close();
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let modem = &self.slot.context.config.modem;
        write!(
            f,
            "MeshModem({} on {}, {:?})",
            modem.vendor,
            modem.transport,
            self.state()
        )
    }
}
