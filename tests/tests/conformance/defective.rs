//! A driver with one defect: a wrapper around a real one, made of public items alone.

use std::collections::HashMap;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use meshmodem::driver::{Carrier, Context, Hub};
use meshmodem::state::MemoryStore;
use meshmodem::{
    Attribute, AttributeRef, Capabilities, Config, Counters, Delivery, Eui64, Event, Events, Info,
    Membership, MeshModem, Network, PanId, Peer, PeerInfo, Ping, Pong, Result, Scan, Start, State,
    UdpSocket, Value, async_trait,
};
use parking_lot::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    ClaimsSuccessWithoutSending,
    ClaimsSuccessForNobody,
    SendsTwice,
    PadsOddPayloads,
    AcceptsOversizePayloads,
    SwallowsPeerLeft,
    RepeatsEvents,
    LetsKickedDevicesBack,
    IgnoresWrites,
    ClaimsRawIpv6WithoutHavingIt,
    RekeysWithoutClaimingIt,
    HangsInPing,
    PanicsInPing,
}

#[derive(Debug)]
pub struct Defective {
    real: Arc<dyn MeshModem>,
    defect: Option<Defect>,
    /// Its own events and sockets, which relay the real driver's.
    hub: Hub,
    sockets: Mutex<HashMap<u16, Arc<UdpSocket>>>,
}

impl Defective {
    pub async fn wrap(
        real: Arc<dyn MeshModem>,
        config: &Config,
        defect: Option<Defect>,
    ) -> Result<Arc<Self>> {
        let store = Box::new(MemoryStore::default());
        let hub = Context::new(config.clone(), store).await?.hub;
        let events = real.events();
        let modem = Arc::new(Self {
            real,
            defect,
            hub: hub.clone(),
            sockets: Mutex::default(),
        });
        let mut enforced = modem.info();
        enforced.max_payload += usize::from(modem.has(Defect::AcceptsOversizePayloads));
        hub.attach(&modem, &enforced);
        // This hub counts as joined throughout, and leaves it to the real driver to refuse data.
        let anywhere = Membership::new(PanId(0), Ipv6Addr::LOCALHOST, Ipv6Addr::LOCALHOST);
        hub.joining(async { Ok(anywhere) }).await?;
        tokio::spawn(relay(events, hub, defect));
        Ok(modem)
    }

    fn has(&self, defect: Defect) -> bool {
        self.defect == Some(defect)
    }
}

async fn relay(mut events: Events, hub: Hub, defect: Option<Defect>) {
    while let Some(event) = events.recv().await {
        let times = match (defect, &event) {
            (Some(Defect::SwallowsPeerLeft), Event::PeerLeft(..)) => 0,
            (Some(Defect::RepeatsEvents), Event::Joined(_)) => 2,
            _ => 1,
        };
        std::iter::repeat_n(event, times).for_each(|event| hub.emit(event));
    }
    hub.close();
}

#[async_trait]
impl Carrier for Defective {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        let socket = self.sockets.lock()[&from.port()].clone();
        let mut payload = payload.to_vec();
        match self.defect {
            Some(Defect::ClaimsSuccessWithoutSending) => return Ok(Delivery::Confirmed),
            Some(Defect::SendsTwice) => _ = socket.send_to(&payload, to).await?,
            Some(Defect::PadsOddPayloads) => payload.resize(payload.len().next_multiple_of(2), 0),
            Some(Defect::AcceptsOversizePayloads) => payload.truncate(self.real.info().max_payload),
            _ => {}
        }
        match socket.send_to(&payload, to).await {
            Err(_) if self.has(Defect::ClaimsSuccessForNobody) => Ok(Delivery::Confirmed),
            outcome => outcome,
        }
    }

    async fn rebind(&self) -> Result<()> {
        for port in self.hub.ports() {
            if self.sockets.lock().contains_key(&port) {
                continue;
            }
            let (socket, hub) = (Arc::new(self.real.bind(port).await?), self.hub.clone());
            self.sockets.lock().insert(port, socket.clone());
            tokio::spawn(async move {
                while let Ok(datagram) = socket.recv_from().await {
                    hub.deliver(datagram);
                }
            });
        }
        Ok(())
    }
}

#[async_trait]
impl MeshModem for Defective {
    fn info(&self) -> Info {
        let mut info = self.real.info();
        // The optional methods keep their default bodies.
        info.capabilities &= Capabilities::REFUSE_BEFOREHAND | Capabilities::REFUSAL_EVENTS;
        let boasts = self.has(Defect::ClaimsRawIpv6WithoutHavingIt);
        info.capabilities.set(Capabilities::RAW_IPV6, boasts);
        info
    }

    fn state(&self) -> State {
        self.real.state()
    }

    fn events(&self) -> Events {
        self.hub.events()
    }

    fn counters(&self) -> Counters {
        self.real.counters()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        self.real.discover(scan).await
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        self.real.join(network).await
    }

    async fn start_network(&self, start: Start) -> Result<Membership> {
        self.real.start_network(start).await
    }

    async fn leave(&self) -> Result<()> {
        self.real.leave().await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.hub.bind(port).await
    }

    async fn ping(&self, ping: Ping) -> Result<Pong> {
        match self.defect {
            Some(Defect::HangsInPing) => std::future::pending().await,
            Some(Defect::PanicsInPing) => panic!("a deliberate defect"),
            _ => self.real.ping(ping).await,
        }
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        self.real.attributes()
    }

    async fn get(&self, attribute: AttributeRef) -> Result<Value> {
        self.real.get(attribute).await
    }

    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()> {
        match self.defect {
            Some(Defect::IgnoresWrites) => Ok(()),
            _ => self.real.set(attribute, value).await,
        }
    }

    async fn admit(&self, peer: Peer) -> Result<()> {
        self.real.admit(peer).await
    }

    async fn kick(&self, peer: Eui64) -> Result<()> {
        self.real.kick(peer).await?;
        match self.defect {
            Some(Defect::LetsKickedDevicesBack) => self.real.admit(Peer::new(peer)).await,
            _ => Ok(()),
        }
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.real.peers().await
    }

    async fn reset(&self) -> Result<()> {
        self.real.reset().await
    }

    async fn close(&self) -> Result<()> {
        self.real.close().await
    }

    async fn rekey(&self) -> Result<Vec<Eui64>> {
        match self.defect {
            Some(Defect::RekeysWithoutClaimingIt) => Ok(Vec::new()),
            _ => Err(meshmodem::Error::unsupported("change the group key")),
        }
    }
}
