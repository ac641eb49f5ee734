//! The optional calls. A modem that claims the capability must serve the call, and any other must
//! refuse it.

use std::collections::BTreeSet;
use std::net::{Ipv6Addr, SocketAddrV6};

use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};
use meshmodem_core::{ALL_NODES, Capabilities, ErrorKind, RawSocket, Result};

use crate::check::{ARRIVAL_LIMIT, Assertions, EarlyExit, StepResult, within};
use crate::endpoint::{OTHER_PORT, PORT, require};
use crate::fixture::Fixture;

const GROUP: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x123);

pub(super) async fn raw_ipv6(fixture: &Fixture<'_>) -> StepResult {
    let (pair, capability) = (fixture.joined().await?, Capabilities::RAW_IPV6);
    let mut offered = false;
    for (endpoint, other) in pair.both_ways() {
        let bind = || async { endpoint.modem.bind_raw().await };
        if !endpoint.offers(capability, bind()).await? {
            continue;
        }
        offered = true;
        let raw = endpoint.succeeds("bind_raw", bind()).await?;
        (endpoint.fails_with("a second bind_raw", &[ErrorKind::PortInUse], bind())).await?;
        let remote = other.bind(PORT).await?;
        let here = SocketAddrV6::new(endpoint.address()?, OTHER_PORT, 0, 0);
        let there = remote.address()?;

        let packet = udp_packet(here, there, b"whole")?;
        endpoint
            .succeeds("sending a packet", raw.send(&packet))
            .await?;
        remote.gets(b"whole", here, there).await?;

        remote.send(b"for no socket", here).await?;
        let next = endpoint.succeeds("receiving a packet", next_udp(&raw));
        let packet = within(ARRIVAL_LIMIT, &endpoint.step("a packet"), next).await??;
        // The first eight bytes hold what the sender is free to choose, such as the hop limit.
        let expected = udp_packet(there, here, b"for no socket")?;
        endpoint.equal("packet", expected.get(8..), packet.get(8..))?;
    }
    require(offered, capability)
}

fn udp_packet(from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> StepResult<Vec<u8>> {
    let mut packet = Vec::new();
    PacketBuilder::ipv6(from.ip().octets(), to.ip().octets(), 64)
        .udp(from.port(), to.port())
        .write(&mut packet, payload)
        .map_err(|error| EarlyExit::mismatch("building a packet", "success", error))?;
    Ok(packet)
}

async fn next_udp(raw: &RawSocket) -> Result<Vec<u8>> {
    loop {
        let packet = raw.recv().await?;
        let transport = SlicedPacket::from_ip(&packet).map(|sliced| sliced.transport);
        if matches!(transport, Ok(Some(TransportSlice::Udp(_)))) {
            return Ok(packet);
        }
    }
}

pub(super) async fn path_discovery(fixture: &Fixture<'_>) -> StepResult {
    let (pair, capability) = (fixture.joined().await?, Capabilities::PATH_DISCOVERY);
    let mut offered = false;
    for (endpoint, other) in pair.both_ways() {
        let to = other.address()?;
        let discover = || async { endpoint.modem.discover_path(to).await };
        if endpoint.offers(capability, discover()).await? {
            offered = true;
            let path = endpoint.succeeds("discover_path", discover()).await?;
            let path = path.iter().map(|hop| hop.address).collect();
            endpoint.equal("path in a network of two", vec![to], path)?;
        }
    }
    require(offered, capability)
}

pub(super) async fn energy_scan(fixture: &Fixture<'_>) -> StepResult {
    let (pair, capability) = (fixture.idle().await?, Capabilities::ENERGY_SCAN);
    let mut offered = false;
    for endpoint in pair.endpoints() {
        let scan = || async { endpoint.modem.energy_scan().await };
        if endpoint.offers(capability, scan()).await? {
            offered = true;
            let levels = endpoint.succeeds("energy_scan", scan()).await?;
            let channels: BTreeSet<_> = levels.iter().map(|level| level.channel).collect();
            let is_sound = !levels.is_empty()
                && channels.len() == levels.len()
                && levels
                    .iter()
                    .all(|level| (-150.0..=30.0).contains(&level.dbm));
            let expected = "each channel once, at -150 to 30 dBm";
            endpoint.holds("energy_scan", expected, is_sound, &levels)?;
        }
    }
    require(offered, capability)?;
    pair.connect().await?;
    pair.exchange().await
}

pub(super) async fn rekey(fixture: &Fixture<'_>) -> StepResult {
    let (pair, capability) = (fixture.joined().await?, Capabilities::REKEY);
    let coordinator = &pair.coordinator;
    let rekey = || async { coordinator.modem.rekey().await };
    require(coordinator.offers(capability, rekey()).await?, capability)?;
    let (at_device, at_coordinator) = pair.bind().await?;
    // The second change takes the slot of the key that the device joined with.
    for _ in 0..2 {
        coordinator.rekey().await?;
        at_device.exchange(&at_coordinator, b"new key").await?;
        at_coordinator
            .reaches_at(&at_device, at_device.at(ALL_NODES), b"to all")
            .await?;
    }
    coordinator.has_peers(&[&pair.device]).await
}

pub(super) async fn multicast_groups(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    let (mut offered, capability) = (false, Capabilities::MULTICAST_GROUPS);
    for (member, sender) in [(&at_device, &at_coordinator), (&at_coordinator, &at_device)] {
        let (endpoint, socket, group) = (&member.endpoint, &member.socket, member.at(GROUP));
        (endpoint.succeeds("joining all nodes", socket.join_multicast(ALL_NODES))).await?;
        if !endpoint
            .offers(capability, socket.join_multicast(GROUP))
            .await?
        {
            continue;
        }
        offered = true;
        sender.send(b"before", group).await?;
        member.gets_nothing("before joining the group").await?;
        (endpoint.succeeds("joining a group", socket.join_multicast(GROUP))).await?;
        sender.reaches_at(member, group, b"members").await?;
        (endpoint.succeeds("leaving a group", socket.leave_multicast(GROUP))).await?;
        sender.send(b"after", group).await?;
        member.gets_nothing("after leaving the group").await?;
        (sender.reaches_at(member, member.at(ALL_NODES), b"all")).await?;
    }
    require(offered, capability)
}
