//! The trait, on a node.

use std::any::Any;
use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem_core::driver::{self, Context, detach};
use meshmodem_core::{
    Attribute, AttributeRef, Capabilities, Counters, Departure, Error, ErrorKind, Eui64, Events,
    Hop, Info, Membership, MeshModem, Network, Peer, PeerInfo, Ping, Pong, RawSocket, Result, Scan,
    Start, State, UdpSocket, Value, async_trait,
};

use super::coordinator::Coordinator;
use super::node::Node;
use super::stack::Stack;
use super::{Backend, Inbox, Profile, Restart};
use crate::address::{link_local, short_address, usable_pan_id};
use crate::attributes::ADP_GROUP_TABLE;

/// Sets the modem up, and attaches it to the context's hub. On failure it closes the backend.
pub async fn open<B: Backend>(
    backend: B,
    mut profile: Profile,
    context: Context,
) -> Result<Arc<dyn MeshModem>> {
    let has_groups = profile.catalogue.find(&ADP_GROUP_TABLE.into()).is_some();
    let info = &mut profile.info;
    info.pan_id = context.config.pan_id.map(usable_pan_id);
    info.capabilities |= Capabilities::RAW_IPV6
        | Capabilities::PATH_DISCOVERY
        | Capabilities::REFUSAL_EVENTS
        | Capabilities::ADMIT_ANY;
    info.capabilities
        .set(Capabilities::MULTICAST_GROUPS, has_groups);

    let node = Arc::new(Node::new(Stack::new(backend, profile, context.clone())));
    let (stack, hub) = (&node.stack, node.stack.hub());
    let inbox = Inbox {
        node: Arc::<Node<B>>::downgrade(&node),
        context,
    };
    let ready = node.initialize(Restart::IfNeeded).await.and_then(|()| {
        hub.attach(&node.data, &stack.profile.info);
        (stack.backend.observe(inbox)).inspect_err(|error| hub.down(error.clone()))
    });
    if let Err(error) = ready {
        stack.backend.close().await;
        return Err(error);
    }
    Ok(Arc::new(Modem(node)))
}

#[derive(Debug)]
struct Modem<B>(Arc<Node<B>>);

impl<B: Backend> Modem<B> {
    fn stack(&self) -> &Stack<B> {
        &self.0.stack
    }

    /// Runs a procedure in its turn and to its end.
    async fn procedure<T, F>(&self, run: impl FnOnce(Arc<Node<B>>) -> F) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.stack()
            .turn
            .run(self.stack().hub(), run(self.0.clone()))
            .await
    }
}

#[async_trait]
impl<B: Backend> MeshModem for Modem<B> {
    fn info(&self) -> Info {
        self.stack().profile.info.clone()
    }

    fn state(&self) -> State {
        self.stack().hub().state()
    }

    fn events(&self) -> Events {
        self.stack().hub().events()
    }

    fn counters(&self) -> Counters {
        self.stack().hub().tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        self.procedure(|node| async move { node.discover(&scan).await })
            .await
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        let network = network.clone();
        self.procedure(|node| async move { node.join(&network).await })
            .await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        self.procedure(|node| async move { node.start(&start).await })
            .await
    }

    async fn connect(&self) -> Result<Membership> {
        if !self.stack().profile.setup.coordinator {
            self.stack().require_key()?;
        }
        driver::connect(self).await
    }

    async fn leave(&self) -> Result<()> {
        self.procedure(|node| async move { node.leave().await })
            .await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.stack().hub().bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        self.0.data.ping(&ping).await
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.stack().profile.catalogue.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        self.stack().hub().require_up()?;
        self.stack().report_reset(
            self.stack()
                .profile
                .catalogue
                .get(&self.stack().backend, attribute)
                .await,
        )
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        self.stack().hub().require_up()?;
        self.stack().report_reset(
            self.stack()
                .profile
                .catalogue
                .set(&self.stack().backend, attribute, value)
                .await,
        )
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        let node = self.0.clone();
        detach(async move { node.coordinator("admit devices")?.admit(peer).await }).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        let node = self.0.clone();
        detach(async move { node.coordinator("kick devices")?.kick(peer).await }).await
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.0.coordinator("list peers")?;
        self.stack().hub().require_up()?;
        Ok(self.stack().peers().list())
    }

    async fn reset(&self) -> Result<()> {
        self.procedure(|node| async move { node.restart(Departure::Voluntary).await })
            .await
    }

    async fn close(&self) -> Result<()> {
        let stack = &self.0.stack;
        self.0.coordinator.iter().for_each(Coordinator::stop);
        (stack.context)
            .close_driver(&stack.turn, stack.backend.close())
            .await
    }

    async fn check(&self) -> Result<()> {
        self.stack().hub().require_up()?;
        self.stack().report_reset(self.0.check().await)
    }

    async fn statistics(&self) -> Result<Vec<(String, u64)>> {
        self.stack().hub().require_up()?;
        match self
            .stack()
            .report_reset(self.stack().backend.statistics().await)?
        {
            Some(counts) => Ok(counts),
            None => driver::statistics_from_attributes(self).await,
        }
    }

    async fn bind_raw(&self) -> Result<RawSocket> {
        self.stack().hub().bind_raw()
    }

    async fn discover_path(&self, to: Ipv6Addr) -> Result<Vec<Hop>> {
        let pan_id = self.stack().hub().membership()?.pan_id;
        let to = short_address(to).ok_or_else(|| {
            Error::new(
                ErrorKind::InvalidArgument,
                format!("{to} is not the address of a G3 node"),
            )
        })?;
        let path = self
            .stack()
            .report_reset(self.stack().backend.discover_path(to).await)?;
        Ok(path
            .into_iter()
            .map(|(address, cost)| Hop::new(link_local(pan_id, address), cost))
            .collect())
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        if !self.stack().has(Capabilities::REKEY) {
            return Err(Error::unsupported("change the group key"));
        }
        self.procedure(
            |node| async move { node.coordinator("change the group key")?.rekey().await },
        )
        .await
    }

    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.stack().backend.client())
    }
}
