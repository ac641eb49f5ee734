//! The client's side: a [`MeshModem`] whose calls a service carries out.
//!
//! It has a hub of its own, which mirrors the service's state and gives the application its events
//! and sockets. Recovery of the modem is the service's job. The client only connects again.

mod connection;
mod rpc;
mod sockets;

use std::any::Any;
use std::fmt;
use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem_core::driver::{Context, detach};
use meshmodem_core::state::MemoryStore;
use meshmodem_core::{
    Attribute, AttributeRef, ChannelEnergy, Config, Counters, Error, Eui64, Events, Hop, Info,
    KnownPeer, Membership, MeshModem, Network, Peer, PeerInfo, Ping, Pong, RawSocket, Result, Scan,
    Selector, Start, State, UdpSocket, Value, async_trait,
};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::oneshot;
use tokio_util::task::AbortOnDropHandle;

use self::connection::Mirror;
use crate::json::{Json, JsonForm};
use crate::request::Call;
use crate::target::Target;

/// Connects to a service. Unless `recovery` is off, `connect` is called again when the service ends.
pub async fn open<S, F>(
    config: &Config,
    connect: impl Fn() -> F + Send + 'static,
) -> Result<Arc<dyn MeshModem>>
where
    S: AsyncRead + AsyncWrite + Send + 'static,
    F: Future<Output = Result<S>> + Send + 'static,
{
    let hub = Context::new(config.clone(), Box::<MemoryStore>::default())
        .await?
        .hub;
    let mirror = Arc::new(Mirror::new(config.modem.transport.to_string(), hub));
    let (report, opened) = oneshot::channel();
    let task = tokio::spawn(
        mirror
            .clone()
            .stay_connected(connect, config.recovery, report),
    );
    let client = Client {
        mirror,
        task: AbortOnDropHandle::new(task),
    };
    opened.await.unwrap_or_else(|_| Err(Error::closed()))?;
    Ok(Arc::new(client))
}

struct Client {
    mirror: Arc<Mirror>,
    task: AbortOnDropHandle<()>,
}

impl Client {
    async fn call<T: JsonForm>(&self, call: Call) -> Result<T> {
        self.mirror.rpc.call(call).await
    }

    async fn admit_as(&self, peer: Peer, is_permanent: bool) -> Result<()> {
        let call = Call::Admit {
            eui64: peer.eui64,
            name: peer.name,
            psk: peer.psk.map(|key| hex::encode(key.expose())),
            password: peer.password.map(|password| password.expose().to_owned()),
            permanent: Some(is_permanent),
        };
        self.call(call).await
    }

    fn disconnect(&self) {
        self.mirror.hub.close();
        self.mirror.rpc.disconnect(Error::closed());
        self.task.abort();
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.disconnect();
    }
}

fn name_of(attribute: &AttributeRef) -> String {
    match &attribute.selector {
        Selector::Name(name) => name.to_string(),
        _ => {
            let mut unindexed = attribute.clone();
            unindexed.index = None;
            unindexed.to_string()
        }
    }
}

#[async_trait]
impl MeshModem for Client {
    fn info(&self) -> Info {
        self.mirror.status.lock().info.clone()
    }

    fn state(&self) -> State {
        self.mirror.hub.state()
    }

    fn events(&self) -> Events {
        self.mirror.hub.events()
    }

    /// The service's counters, with the datagrams that this client has not read in time.
    fn counters(&self) -> Counters {
        let mut counters = self.mirror.status.lock().counters;
        let unread = self.mirror.hub.tally().read().dropped_overflow;
        counters.dropped_overflow = counters.dropped_overflow.saturating_add(unread);
        counters
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        self.call(Call::Discover {
            effort: Some(scan.effort),
            time: scan.time,
        })
        .await
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        self.call(Call::Join {
            network: network.clone(),
        })
        .await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        self.call(Call::StartNetwork {
            pan_id: start.pan_id,
            channel: start.channel,
        })
        .await
    }

    async fn connect(&self) -> Result<Membership> {
        self.call(Call::Connect {}).await
    }

    async fn leave(&self) -> Result<()> {
        self.call(Call::Leave {}).await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        let sockets = self.mirror.sockets.clone();
        detach(async move { sockets.bind(port).await }).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        let to = Target::Address(ping.to);
        self.call(Call::Ping {
            to,
            size: Some(ping.size),
            timeout: Some(ping.timeout),
        })
        .await
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.mirror.status.lock().attributes.clone()
    }

    /// A secret stays in the service, and comes as a hidden [`Value::Absent`].
    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        let call = Call::Get {
            name: name_of(&attribute),
            index: attribute.index,
        };
        self.mirror.rpc.call_for("typed", call).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        let (name, value): (String, Json) = (name_of(&attribute), value.reveal().to_json());
        self.call(Call::Set {
            name,
            value,
            index: attribute.index,
            typed: Some(true),
        })
        .await
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        self.admit_as(peer, false).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        self.call(Call::Kick {
            peer: Target::Peer(peer.to_string()),
        })
        .await
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.call(Call::JoinedPeers {}).await
    }

    async fn reset(&self) -> Result<()> {
        self.call(Call::Reset {}).await
    }

    /// Only disconnects. The service keeps the modem.
    async fn close(&self) -> Result<()> {
        self.disconnect();
        Ok(())
    }

    async fn check(&self) -> Result<()> {
        self.call(Call::Check {}).await
    }

    async fn statistics(&self) -> Result<Vec<(String, u64)>> {
        self.call(Call::Statistics {}).await
    }

    async fn bind_raw(&self) -> Result<RawSocket> {
        let sockets = self.mirror.sockets.clone();
        detach(async move { sockets.bind_raw().await }).await
    }

    async fn discover_path(&self, to: Ipv6Addr) -> Result<Vec<Hop>> {
        self.call(Call::DiscoverPath {
            to: Target::Address(to),
        })
        .await
    }

    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        self.call(Call::EnergyScan {}).await
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        self.mirror.rpc.call_for("missed", Call::Rekey {}).await
    }

    async fn known_peers(&self) -> Result<Vec<KnownPeer>> {
        self.call(Call::Peers {}).await
    }

    async fn admit_permanently(&self, peer: Peer) -> Result<()> {
        self.admit_as(peer, true).await
    }

    async fn backup(&self) -> Result<String> {
        self.call(Call::Backup {}).await
    }

    /// The service takes its port back when this client disconnects.
    async fn release_port(&self) -> Result<Box<dyn Any + Send + Sync>> {
        self.call::<()>(Call::ReleasePort {}).await?;
        Ok(Box::new(()))
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "MeshModem(the service at {}, {:?})",
            self.mirror.place,
            self.state()
        )
    }
}
