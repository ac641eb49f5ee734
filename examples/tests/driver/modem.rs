//! `MeshModem`, on the context's parts and the medium.

use std::sync::Arc;
use std::time::Duration;

use meshmodem::driver::{Catalogue, Context, Turn, unused_pan_id};
use meshmodem::*;
use tokio::task::JoinHandle;

use crate::medium::{Medium, link};
use crate::parts::DEFAULT_RETRIES;

#[derive(Debug)]
pub struct Modem {
    pub eui64: Eui64,
    pub medium: Medium,
    pub context: Context,
    pub retries: parking_lot::Mutex<u8>,
    pub catalogue: Catalogue,
    pub turn: Turn,
    pub evictions: JoinHandle<()>,
}

impl Drop for Modem {
    fn drop(&mut self) {
        self.evictions.abort();
    }
}

/// It does not claim `KEY_PER_PEER`, so it must refuse a peer's own key and not ignore it.
pub fn check_peer(peer: &Peer) -> Result<()> {
    match peer.psk {
        Some(_) => Err(Error::unsupported("hold a key for each peer")),
        None => Ok(()),
    }
}

#[async_trait]
impl MeshModem for Modem {
    fn info(&self) -> Info {
        self.context.info("acme", "1.0".into(), self.eui64)
    }

    fn state(&self) -> State {
        self.context.hub.state()
    }

    fn events(&self) -> Events {
        self.context.hub.events()
    }

    fn counters(&self) -> Counters {
        self.context.hub.tally().read()
    }

    async fn discover(&self, _: Scan) -> Result<Vec<Network>> {
        let heard = |it: Membership| Network::new(it.pan_id, link());
        Ok(self.medium.lock().networks().map(heard).collect())
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        self.context.require_joiner()?;
        let _turn = self.turn.take().await;
        self.medium.lock().remove(self.eui64, Departure::Voluntary);
        let attempt = async { self.medium.lock().join(self.eui64, network.pan_id) };
        self.context.hub.joining(attempt).await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        let Context {
            hub, peers, saved, ..
        } = &self.context;
        self.context.require_coordinator("start a network")?;
        let _turn = self.turn.take().await;
        let asked = start.pan_id.or(self.context.config.pan_id);
        let known = asked.or(saved.read(|it| it.pan_id));
        let pan_id = known.map_or_else(|| unused_pan_id(Some), Ok)?;
        saved.commit(|it| it.pan_id = Some(pan_id)).await?;
        if let Ok(running) = hub.membership()
            && running.pan_id == pan_id
        {
            return Ok(running);
        }
        hub.left(Departure::Voluntary);
        let attempt = async {
            let mut stations = self.medium.lock();
            let network = stations.start(self.eui64, pan_id);
            let present = stations
                .neighbours(self.eui64)
                .map(|(it, _)| (it, it.link_local()));
            peers.roll_call(&present.collect::<Vec<_>>());
            Ok(network)
        };
        hub.joining(attempt)
            .await
            .inspect(|_| peers.network_started())
    }

    async fn leave(&self) -> Result<()> {
        let _turn = self.turn.take().await;
        self.medium.lock().remove(self.eui64, Departure::Voluntary);
        Ok(())
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.context.hub.bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        self.context.hub.check_ping(&ping)?;
        self.medium.lock().route(self.eui64, ping.to)?;
        Ok(Pong::new(ping.to, Duration::ZERO, None))
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.catalogue.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        self.catalogue.get(self, attribute).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        self.catalogue.set(self, attribute, value).await
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        self.context.require_coordinator("admit a device")?;
        check_peer(&peer)?;
        self.context.peers.admit(peer).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        self.context.require_coordinator("kick a device")?;
        let stored = self.context.peers.kick(peer).await;
        self.medium.lock().evict(self.eui64, &self.context.peers);
        stored
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.context.require_coordinator("list its peers")?;
        Ok(self.context.peers.list())
    }

    async fn reset(&self) -> Result<()> {
        self.leave().await?;
        *self.retries.lock() = DEFAULT_RETRIES;
        Ok(())
    }

    async fn close(&self) -> Result<()> {
        let release = async { self.evictions.abort() };
        self.context.close_driver(&self.turn, release).await
    }
}
