//! The trait, on a client.

mod coordinator;
mod data;
mod discovery;
mod join;
mod keeper;
mod key_repair;
mod news;
mod node;
mod registers;
mod roster;
mod setup;

use std::any::Any;
use std::sync::Arc;

use meshmodem_core::driver::{self, Context, detach};
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Counters, Departure, Eui64, Events, Info, Membership,
    MeshModem, Network, Peer, PeerInfo, Ping, Pong, Result, Scan, Start, State, UdpSocket, Value,
    async_trait,
};

use self::node::Node;
pub(crate) use self::setup::Setup;
use crate::Client;

/// Sets the module up, and attaches it to the context's hub.
pub(crate) async fn open(
    client: Arc<Client>,
    setup: Setup,
    context: Context,
) -> Result<Arc<dyn MeshModem>> {
    let node = Node::identify(client, setup, context).await?;
    node.take_over().await?;
    let weak = Arc::downgrade(&node);
    node.hub().attach(&node, &node.info);
    let observed = node.client.link.observe(move |notice| {
        if let Some(node) = weak.upgrade() {
            node.notice(notice);
        }
    });
    observed.inspect_err(|error| node.hub().down(error.clone()))?;
    Ok(Arc::new(Modem(node)))
}

#[derive(Debug)]
struct Modem(Arc<Node>);

/// Runs a method of the node in its turn and to its end.
macro_rules! in_turn {
    ($self:ident.$method:ident($($argument:expr),*)) => {{
        let node = $self.0.clone();
        let procedure = async move { node.$method($($argument),*).await };
        $self.0.turn.run($self.0.hub(), procedure).await
    }};
}

#[async_trait]
impl MeshModem for Modem {
    fn info(&self) -> Info {
        self.0.info.clone()
    }

    fn state(&self) -> State {
        self.0.hub().state()
    }

    fn events(&self) -> Events {
        self.0.hub().events()
    }

    fn counters(&self) -> Counters {
        self.0.hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        in_turn!(self.discover(&scan))
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        let network = network.clone();
        in_turn!(self.join(&network))
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        in_turn!(self.start(&start))
    }

    async fn connect(&self) -> Result<Membership> {
        self.0.require_credentials()?;
        let connected = driver::connect(self).await;
        connected.map_err(|error| self.0.explain_absence(error))
    }

    async fn leave(&self) -> Result<()> {
        in_turn!(self.leave())
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.0.hub().bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        self.0.ping(&ping).await
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.0.catalogue.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        let node = &*self.0;
        node.call(node.catalogue.get(node, attribute)).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let node = &*self.0;
        node.call(node.catalogue.set(node, attribute, value)).await
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        let node = self.0.clone();
        detach(async move { node.admit(peer).await }).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let node = self.0.clone();
        detach(async move { node.kick(peer).await }).await
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.0.peers().await
    }

    async fn reset(&self) -> Result<()> {
        in_turn!(self.start_over(Departure::Voluntary))
    }

    async fn close(&self) -> Result<()> {
        let node = &self.0;
        let release = async {
            node.keeper.stop();
            node.client.close().await;
        };
        node.context.close_driver(&node.turn, release).await
    }

    async fn check(&self) -> Result<()> {
        self.0.check().await
    }

    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        in_turn!(self.energy_scan())
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        in_turn!(self.rekey())
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.0.client.clone())
    }
}
