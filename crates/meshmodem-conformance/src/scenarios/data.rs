//! Datagrams and pings.

use std::net::{Ipv6Addr, SocketAddrV6};

use meshmodem_core::ErrorKind::{NoRoute, NotDelivered, NotJoined, PortInUse, Timeout, TooLarge};
use meshmodem_core::{ALL_NODES, MAX_PAYLOAD, Ping};

use crate::check::{Assertions, StepResult};
use crate::endpoint::{OTHER_PORT, PORT};
use crate::fixture::{Fixture, Pair};

/// Bytes that repeat with a prime period, so that a moved or repeated block changes the payload.
fn pattern(length: usize) -> Vec<u8> {
    (0..251).cycle().take(length).collect()
}

/// Sends each payload both ways, and nothing else may arrive.
async fn exchange_each(pair: &Pair, payloads: &[Vec<u8>]) -> StepResult {
    let (at_device, at_coordinator) = pair.bind().await?;
    for payload in payloads {
        at_device.exchange(&at_coordinator, payload).await?;
    }
    at_device.gets_nothing("after the last payload").await?;
    at_coordinator.gets_nothing("after the last payload").await
}

pub(super) async fn one_byte(fixture: &Fixture<'_>) -> StepResult {
    exchange_each(&fixture.joined().await?, &[vec![0], vec![0xff]]).await
}

pub(super) async fn odd_length(fixture: &Fixture<'_>) -> StepResult {
    exchange_each(&fixture.joined().await?, &[3, 33, 255].map(pattern)).await
}

pub(super) async fn framing_bytes(fixture: &Fixture<'_>) -> StepResult {
    let payloads = [[0x7e, 0x7e], [0x7d, 0x7d], [0x7e, 0x7d]].map(|bytes| bytes.repeat(32));
    exchange_each(&fixture.joined().await?, &payloads).await
}

pub(super) async fn largest(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    for endpoint in pair.endpoints() {
        let limit = endpoint.modem.info().max_payload;
        let is_possible = (1..=MAX_PAYLOAD).contains(&limit);
        endpoint.holds("max_payload", "1 to MAX_PAYLOAD", is_possible, &limit)?;
    }
    let length = pair.max_payload();
    let payloads = [pattern(length), vec![0x7e; length], vec![0x7d; length]];
    exchange_each(&pair, &payloads).await
}

pub(super) async fn too_large(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    for (sender, receiver) in [(&at_device, &at_coordinator), (&at_coordinator, &at_device)] {
        let endpoint = &sender.endpoint;
        let payload = pattern(endpoint.modem.info().max_payload.min(MAX_PAYLOAD) + 1);
        let send = sender.socket.send_to(&payload, receiver.address()?);
        endpoint
            .fails_with("an oversize payload", &[TooLarge], send)
            .await?;
        let mut ping = Ping::new(receiver.endpoint.address()?);
        ping.size = payload.len();
        (endpoint.fails_with("an oversize ping", &[TooLarge], endpoint.modem.ping(ping))).await?;
        receiver.gets_nothing("after an oversize payload").await?;
        sender.reaches(receiver, b"small").await?;
    }
    Ok(())
}

pub(super) async fn multicast(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    for (sender, receiver) in [(&at_coordinator, &at_device), (&at_device, &at_coordinator)] {
        let everybody = receiver.at(ALL_NODES);
        sender.reaches_at(receiver, everybody, b"everybody").await?;
        receiver.gets_nothing("after a multicast").await?;
    }
    Ok(())
}

pub(super) async fn ports(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    for (endpoint, other) in pair.both_ways() {
        let (fixed, free) = (endpoint.bind(PORT).await?, endpoint.bind(0).await?);
        endpoint.equal("bound port", PORT, fixed.socket.port())?;
        let picked = free.socket.port();
        let is_free = ![0, PORT].contains(&picked);
        endpoint.holds("binding port 0", "a free port", is_free, &picked)?;
        (endpoint.fails_with("binding twice", &[PortInUse], endpoint.modem.bind(PORT))).await?;

        let remote = other.bind(OTHER_PORT).await?;
        free.exchange(&remote, b"picked").await?;
        fixed.exchange(&remote, b"fixed").await?;
        free.gets_nothing("another port's datagram").await?;
        drop(fixed);
        remote
            .reaches(&endpoint.bind(PORT).await?, b"again")
            .await?;
    }
    Ok(())
}

pub(super) async fn unbound_port(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    for (sender, receiver) in [(&at_device, &at_coordinator), (&at_coordinator, &at_device)] {
        let unbound = SocketAddrV6::new(receiver.endpoint.address()?, OTHER_PORT, 0, 0);
        sender.send(b"for nobody", unbound).await?;
        receiver.gets_nothing("an unbound port's datagram").await?;
        sender.reaches(receiver, b"for you").await?;
        let late = receiver.endpoint.bind(OTHER_PORT).await?;
        late.gets_nothing("a datagram from before bind").await?;
    }
    Ok(())
}

/// Only the coordinator sends: a device's next hop may well acknowledge what it cannot pass on.
pub(super) async fn unreachable_peer(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    let (endpoint, nobody) = (
        &at_coordinator.endpoint,
        at_device.endpoint.address()?.to_bits() ^ 0x2a00,
    );
    let nobody = Ipv6Addr::from_bits(nobody);
    let send = at_coordinator
        .socket
        .send_to(b"anybody?", at_device.at(nobody));
    (endpoint.fails_with("sending to nobody", &[NoRoute, NotDelivered], send)).await?;
    let ping = endpoint.modem.ping(Ping::new(nobody));
    (endpoint.fails_with("pinging nobody", &[NoRoute, NotDelivered, Timeout], ping)).await?;
    at_coordinator.exchange(&at_device, b"still here").await
}

pub(super) async fn send_before_join(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let (at_device, at_coordinator) = pair.bind().await?;
    for port in [&at_device, &at_coordinator] {
        let (endpoint, to) = (&port.endpoint, port.at(ALL_NODES));
        let send = port.socket.send_to(b"early", to);
        endpoint
            .fails_with("send while idle", &[NotJoined], send)
            .await?;
        let ping = endpoint.modem.ping(Ping::new(ALL_NODES));
        endpoint
            .fails_with("ping while idle", &[NotJoined], ping)
            .await?;
    }
    pair.connect().await?;
    at_device.exchange(&at_coordinator, b"in time").await
}

pub(super) async fn ping(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    for (endpoint, other) in pair.both_ways() {
        for size in [1, 16, pair.max_payload()] {
            let mut ping = Ping::new(other.address()?);
            ping.size = size;
            let what = format!("a ping of {size} bytes");
            let pong = endpoint.succeeds(&what, endpoint.modem.ping(ping)).await?;
            endpoint.equal("who answered the ping", other.address()?, pong.from)?;
        }
    }
    Ok(())
}
