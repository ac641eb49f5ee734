//! What the themes share.

use std::fmt::Debug;
use std::net::Ipv6Addr;
use std::time::Duration;

use etherparse::PacketBuilder;
use futures_util::FutureExt;
use meshmodem::{
    AttributeRef, Delivery, ErrorKind, Event, Events, Result, State, UdpSocket, Value,
};
use meshmodem_tests::{Bench, Node, PATIENCE, PORT, Pair, Station, soon};
use tokio::time::{Instant, sleep, timeout};

pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
/// What the datagrams of [`Sockets::await_service`] start with.
pub const PROBE: &[u8] = b"probe at ";

/// A coordinator and a device that it lists, with recovery on. Neither is open yet.
pub fn stations(model: &str) -> (Bench, Station, Station) {
    let bench = Bench::start();
    let (mut coordinator, mut device) = bench.stations(model, model);
    (coordinator.config.recovery, device.config.recovery) = (true, true);
    (bench, coordinator, device)
}

/// The same, joined.
pub async fn recovering(model: &str) -> (Bench, Pair) {
    let (bench, coordinator, device) = stations(model);
    (bench, Pair::join(&coordinator, &device).await)
}

/// A joined pair with recovery off, so that only the test sends requests.
pub async fn unattended(model: &str) -> (Bench, Pair) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    (bench, pair)
}

/// An open device in no network, with recovery off.
pub async fn idle(model: &str) -> (Bench, Node) {
    let bench = Bench::start();
    let node = bench.add(model, meshmodem::Role::Device).open().await;
    (bench, node)
}

pub async fn connected(station: &Station) -> Node {
    let node = station.open().await;
    soon(node.connect()).await.unwrap();
    node
}

/// Ends the host without a word to the modem or the store.
pub async fn crash(node: Node) -> Station {
    let Node { modem, station } = node;
    station.sim.fault(meshmodem::sim::Fault::HangUp);
    drop(modem);
    sleep(Duration::from_millis(1)).await;
    station
}

/// Gives the station a key and a password that nobody else has.
pub fn change_key(station: &mut Station) {
    let credentials = &mut station.config.credentials;
    credentials.psk = Some("ffeeddccbbaa99887766554433221100".parse().unwrap());
    credentials.password = Some("FEDCBA9876543210".parse().unwrap());
}

/// An attribute that can be written, and two values of which neither is its default.
pub fn setting(node: &Node) -> (AttributeRef, [Value; 2]) {
    let (name, values) = match node.info().vendor {
        "j11" => ("transmissionPower", [1_u16, 2]),
        "skstack" => ("panaSessionLifetime", [1000, 2000]),
        _ => ("macMaxFrameRetries", [6, 9]),
    };
    (AttributeRef::named(name), values.map(Value::from))
}

/// Writes an attribute of a joined modem. A J11 has to leave its network for that.
pub async fn configure(node: &Node, attribute: &AttributeRef, value: &Value) {
    let set = || node.set(attribute.clone(), value.clone());
    if node.info().vendor != "j11" {
        return set().await.unwrap();
    }
    soon(node.leave()).await.unwrap();
    set().await.unwrap();
    soon(node.connect()).await.unwrap();
}

/// The other attributes of the lower layers that do not change, each with its value.
pub async fn constants(node: &Node) -> Vec<(AttributeRef, Value)> {
    let (setting, mut known) = (setting(node).0, Vec::new());
    for each in node.attributes().iter() {
        let is_plain = !each.volatile && !each.keyed && each.entries.is_none();
        let is_low = !matches!(
            each.layer,
            meshmodem::Layer::Adp | meshmodem::Layer::Security
        );
        if is_plain
            && is_low
            && !setting.selects(each)
            && let Ok(value) = node.get(each.into()).await
        {
            known.push((each.into(), value));
        }
    }
    assert!(known.windows(2).any(|pair| pair[0].1 != pair[1].1));
    known
}

#[track_caller]
pub fn kind<T: Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

pub async fn timed<F: Future>(future: F) -> (F::Output, Duration) {
    let start = Instant::now();
    (soon(future).await, start.elapsed())
}

pub fn is_joined(event: &Event) -> bool {
    matches!(event, Event::Joined(_))
}

/// The events so far, without the vendor's own.
pub fn drain(events: &mut Events) -> Vec<Event> {
    let next = || tokio::task::unconstrained(events.recv()).now_or_never()?;
    let all = std::iter::from_fn(next);
    all.filter(|event| !matches!(event, Event::Vendor(_)))
        .collect()
}

/// The payloads that arrive until a minute passes without one.
pub async fn arrivals(socket: &UdpSocket) -> Vec<Vec<u8>> {
    let mut payloads = Vec::new();
    while let Ok(datagram) = timeout(MINUTE, socket.recv_from()).await {
        payloads.push(datagram.unwrap().payload);
    }
    payloads
}

/// Sends to [`PORT`] of a node that is joined.
pub async fn send(socket: &UdpSocket, payload: &[u8], to: &Node) -> Result<Delivery> {
    soon(socket.send_to(payload, (to.membership().address, PORT))).await
}

/// An IPv6 packet from and to [`PORT`].
pub fn udp(from: Ipv6Addr, to: Ipv6Addr, payload: &[u8]) -> Vec<u8> {
    let (builder, mut packet) = (PacketBuilder::ipv6(from.octets(), to.octets(), 64), vec![]);
    builder.udp(PORT, PORT).write(&mut packet, payload).unwrap();
    packet
}

/// [`PORT`] on both modems of a pair.
pub struct Sockets {
    pub coordinator: UdpSocket,
    pub device: UdpSocket,
}

impl Sockets {
    pub async fn bind(pair: &Pair) -> Self {
        Self {
            coordinator: pair.coordinator.bind(PORT).await.unwrap(),
            device: pair.device.bind(PORT).await.unwrap(),
        }
    }

    /// Waits until data flows both ways. Nothing but recovery can bring that about.
    pub async fn await_service(&self, pair: &Pair) {
        let start = Instant::now();
        while !(passes(&self.device, &self.coordinator, &pair.coordinator).await
            && passes(&self.coordinator, &self.device, &pair.device).await)
        {
            assert!(start.elapsed() < PATIENCE, "no service: {pair:#?}");
            sleep(20 * SECOND).await;
        }
    }
}

async fn passes(sender: &UdpSocket, receiver: &UdpSocket, to: &Node) -> bool {
    let State::Joined(membership) = to.state() else {
        return false;
    };
    let payload = [PROBE, format!("{:?}", Instant::now()).as_bytes()].concat();
    let arrival = async { while receiver.recv_from().await.unwrap().payload != payload {} };
    let sent = soon(sender.send_to(&payload, (membership.address, PORT))).await;
    sent.is_ok() && timeout(10 * SECOND, arrival).await.is_ok()
}

/// How joining this coordinator with a wrong key fails.
pub fn wrong_key(coordinator: &Node) -> ErrorKind {
    match (coordinator.info().capabilities).contains(meshmodem::Capabilities::DECLINE_WRONG_KEY) {
        true => ErrorKind::AuthenticationFailed,
        false => ErrorKind::NoNetwork,
    }
}
