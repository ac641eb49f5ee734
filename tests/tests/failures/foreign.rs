//! A driver from outside the workspace, which also shows each step that recovery takes.

use std::future::ready;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use meshmodem::driver::{Carrier, Context};
use meshmodem::link::{Driver, Port};
use meshmodem::state::MemoryStore;
use meshmodem::*;
use meshmodem_tests::{PORT, wait_for};
use parking_lot::Mutex;

use crate::support::{SECOND, is_joined, kind};

#[derive(Clone, Debug, PartialEq)]
enum Step {
    Open { gain: Option<u8> },
    Set(Value),
    Scan(Effort),
    Join,
    Reset,
}

/// The hardware, which outlasts drivers.
#[derive(Debug, Default)]
struct Board {
    steps: Vec<Step>,
    has_restarted: bool,
    is_alone: bool,
}

#[derive(Clone, Debug, Default)]
struct Acme(Arc<Mutex<Board>>);

#[async_trait]
impl Driver for Acme {
    fn name(&self) -> &'static str {
        "acme"
    }

    fn baud(&self) -> u32 {
        9600
    }

    fn keys(&self) -> &'static [&'static str] {
        &["acme_gain"]
    }

    async fn open(&self, _: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        let gain = context.config.options.number("acme_gain", 0..=9)?;
        self.0.lock().has_restarted = false;
        let modem = Arc::new(Modem(self.clone(), context));
        modem.note(Step::Open { gain });
        modem.1.hub.attach(&modem, &modem.info());
        Ok(modem)
    }
}

impl Acme {
    async fn open_with(&self, query: &str) -> Result<Arc<dyn MeshModem>> {
        let opener = Opener::new()
            .driver(self.clone())
            .store(MemoryStore::default());
        let opener = opener.port(|| ready(Ok(Port::new("acme", tokio::io::empty()))));
        opener
            .open(&Config::new(&format!("acme:port?{query}"))?)
            .await
    }

    /// Restarts the board, and forgets the steps so far.
    fn restart(&self, is_alone: bool) {
        *self.0.lock() = Board {
            steps: Vec::new(),
            has_restarted: true,
            is_alone,
        };
    }
}

#[derive(Debug)]
struct Modem(Acme, Context);

impl Modem {
    /// Says whether a network is in reach.
    fn note(&self, step: Step) -> bool {
        let mut board = self.0.0.lock();
        board.steps.push(step);
        !board.is_alone
    }
}

/// Its network echoes.
#[async_trait]
impl Carrier for Modem {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, data: &[u8]) -> Result<Delivery> {
        self.1
            .hub
            .deliver(Datagram::new(to, from, data.to_vec(), None));
        Ok(Delivery::Confirmed)
    }
}

#[async_trait]
impl MeshModem for Modem {
    fn info(&self) -> Info {
        Info::new("acme", "1".into(), Eui64::from(7), Role::Device)
    }

    fn state(&self) -> State {
        self.1.hub.state()
    }

    fn events(&self) -> Events {
        self.1.hub.events()
    }

    fn counters(&self) -> Counters {
        self.1.hub.tally().read()
    }

    async fn discover(&self, scan: Scan) -> Result<Vec<Network>> {
        let network = Network::new(PanId(1), LinkQuality::from_rssi(-50));
        Ok(Vec::from_iter(
            self.note(Step::Scan(scan.effort)).then_some(network),
        ))
    }

    async fn join(&self, network: &Network) -> Result<Membership> {
        let outcome = match self.note(Step::Join) {
            true => Ok(Membership::new(
                network.pan_id,
                Ipv6Addr::LOCALHOST,
                Ipv6Addr::LOCALHOST,
            )),
            false => Err(Error::new(ErrorKind::NoNetwork, "nobody answered")),
        };
        self.1.hub.joining(ready(outcome)).await
    }

    async fn start_network(&self, _: Start) -> Result<Membership> {
        Err(Error::unsupported("coordinate"))
    }

    async fn leave(&self) -> Result<()> {
        self.reset().await
    }

    async fn bind(&self, port: u16) -> Result<UdpSocket> {
        self.1.hub.bind(port).await
    }

    async fn ping(&self, _: Ping) -> Result<Pong> {
        Err(Error::unsupported("ping"))
    }

    fn attributes(&self) -> Arc<[Attribute]> {
        Arc::new([])
    }

    async fn get(&self, _: AttributeRef) -> Result<Value> {
        Err(Error::unsupported("read attributes"))
    }

    async fn set(&self, _: AttributeRef, value: Value) -> Result<()> {
        self.note(Step::Set(value));
        Ok(())
    }

    async fn admit(&self, _: Peer) -> Result<()> {
        self.1.require_coordinator("admit devices")
    }

    async fn kick(&self, _: Eui64) -> Result<()> {
        self.1.require_coordinator("kick devices")
    }

    async fn peers(&self) -> Result<Vec<PeerInfo>> {
        Err(Error::unsupported("list peers"))
    }

    async fn reset(&self) -> Result<()> {
        self.note(Step::Reset);
        self.1.hub.left(Departure::Voluntary);
        Ok(())
    }

    async fn close(&self) -> Result<()> {
        Ok(())
    }

    async fn check(&self) -> Result<()> {
        match self.0.0.lock().has_restarted {
            true => Err(Error::new(ErrorKind::ModemReset, "the board has restarted")),
            false => Ok(()),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_foreign_driver_has_its_own_key_and_the_same_recovery() {
    let acme = Acme::default();
    let misspelt = acme.open_with("acme_gian=3").await.unwrap_err();
    assert!(misspelt.to_string().contains("acme_gain"), "{misspelt}");
    assert_eq!(
        kind(acme.open_with("acme_gain=10").await),
        ErrorKind::InvalidConfig
    );

    let modem = acme.open_with("acme_gain=3").await.unwrap();
    let network = modem.connect().await.unwrap();
    let (socket, mut events) = (modem.bind(PORT).await.unwrap(), modem.events());
    let tone = Value::from(5_u8);
    modem
        .set(AttributeRef::named("tone"), tone.clone())
        .await
        .unwrap();
    acme.restart(false);
    assert_eq!(events.recv().await, Some(Event::ModemReset));
    wait_for(&mut events, is_joined).await;
    assert_eq!(
        acme.0.lock().steps[..2],
        [Step::Open { gain: Some(3) }, Step::Set(tone)]
    );
    socket
        .send_to(b"echo", (network.coordinator, PORT))
        .await
        .unwrap();
    assert_eq!(socket.recv_from().await.unwrap().payload, b"echo");
}

#[tokio::test(start_paused = true)]
async fn rejoining_escalates_from_remembered_values_through_scans_to_a_reset() {
    use Step::{Join, Open, Reset};
    let acme = Acme::default();
    let modem = acme.open_with("watchdog=1").await.unwrap();
    let found = modem.discover(Scan::default()).await.unwrap();
    modem.join(&found[0]).await.unwrap();
    acme.restart(true);
    tokio::time::sleep(100 * SECOND).await;
    let [normal, thorough] = [Effort::Normal, Effort::Thorough].map(Step::Scan);
    let ladder = [
        Open { gain: None },
        Join,
        Join,
        normal.clone(),
        thorough,
        Reset,
        normal,
        Join,
    ];
    assert_eq!(acme.0.lock().steps[..8], ladder);
}
