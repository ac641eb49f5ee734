//! The optional calls. Each end that claims one must serve it, and each other must refuse it.

use std::collections::BTreeSet;
use std::net::{Ipv6Addr, SocketAddrV6};

use etherparse::{PacketBuilder, SlicedPacket, TransportSlice};
use meshmodem_core::{ALL_NODES, Capabilities, ErrorKind, RawSocket, Result};

use crate::check::{ARRIVAL, Stop, Subject, Verdict, within};
use crate::end::{OTHER_PORT, PORT, require};
use crate::stage::Stage;

const GROUP: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x123);

pub(super) async fn raw_ipv6(stage: &Stage<'_>) -> Verdict {
    let (pair, capability) = (stage.joined().await?, Capabilities::RAW_IPV6);
    let mut offered = false;
    for (end, other) in pair.both_ways() {
        let bind = || async { end.modem.bind_raw().await };
        if !end.offers(capability, bind()).await? {
            continue;
        }
        offered = true;
        let raw = end.does("bind_raw", bind()).await?;
        (end.refuses("a second bind_raw", &[ErrorKind::PortInUse], bind())).await?;
        let remote = other.bind(PORT).await?;
        let here = SocketAddrV6::new(end.address()?, OTHER_PORT, 0, 0);
        let there = remote.address()?;

        let packet = udp_packet(here, there, b"whole")?;
        end.does("sending a packet", raw.send(&packet)).await?;
        remote.gets(b"whole", here, there).await?;

        remote.send(b"for no socket", here).await?;
        let next = end.does("receiving a packet", next_udp(&raw));
        let packet = within(ARRIVAL, &end.step("a packet"), next).await??;
        // The first eight bytes hold what the sender is free to choose, such as the hop limit.
        let expected = udp_packet(there, here, b"for no socket")?;
        end.same("packet", expected.get(8..), packet.get(8..))?;
    }
    require(offered, capability)
}

fn udp_packet(from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Verdict<Vec<u8>> {
    let mut packet = Vec::new();
    PacketBuilder::ipv6(from.ip().octets(), to.ip().octets(), 64)
        .udp(from.port(), to.port())
        .write(&mut packet, payload)
        .map_err(|error| Stop::mismatch("building a packet", "success", error))?;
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

pub(super) async fn path_discovery(stage: &Stage<'_>) -> Verdict {
    let (pair, capability) = (stage.joined().await?, Capabilities::PATH_DISCOVERY);
    let mut offered = false;
    for (end, other) in pair.both_ways() {
        let to = other.address()?;
        let discover = || async { end.modem.discover_path(to).await };
        if end.offers(capability, discover()).await? {
            offered = true;
            let path = end.does("discover_path", discover()).await?;
            let path = path.iter().map(|hop| hop.address).collect();
            end.same("path in a network of two", vec![to], path)?;
        }
    }
    require(offered, capability)
}

pub(super) async fn energy_scan(stage: &Stage<'_>) -> Verdict {
    let (pair, capability) = (stage.idle().await?, Capabilities::ENERGY_SCAN);
    let mut offered = false;
    for end in pair.ends() {
        let scan = || async { end.modem.energy_scan().await };
        if end.offers(capability, scan()).await? {
            offered = true;
            let levels = end.does("energy_scan", scan()).await?;
            let channels: BTreeSet<_> = levels.iter().map(|level| level.channel).collect();
            let is_sound = !levels.is_empty()
                && channels.len() == levels.len()
                && levels
                    .iter()
                    .all(|level| (-150.0..=30.0).contains(&level.dbm));
            let expected = "each channel once, at -150 to 30 dBm";
            end.holds("energy_scan", expected, is_sound, &levels)?;
        }
    }
    require(offered, capability)?;
    pair.connect().await?;
    pair.exchange().await
}

pub(super) async fn rekey(stage: &Stage<'_>) -> Verdict {
    let (pair, capability) = (stage.joined().await?, Capabilities::REKEY);
    let coordinator = &pair.coordinator;
    let rekey = || async { coordinator.modem.rekey().await };
    require(coordinator.offers(capability, rekey()).await?, capability)?;
    let (near, far) = pair.bind().await?;
    // The second change takes the slot of the key that the device joined with.
    for _ in 0..2 {
        let missed = coordinator.does("rekey", rekey()).await?;
        coordinator.same("peers that rekey missed", Vec::new(), missed)?;
        near.exchange(&far, b"new key").await?;
        far.reaches_at(&near, near.at(ALL_NODES), b"to all").await?;
    }
    coordinator.has_peers(&[&pair.device]).await
}

pub(super) async fn multicast_groups(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    let (mut offered, capability) = (false, Capabilities::MULTICAST_GROUPS);
    for (member, sender) in [(&near, &far), (&far, &near)] {
        let (end, socket, group) = (&member.end, &member.socket, member.at(GROUP));
        (end.does("joining all nodes", socket.join_multicast(ALL_NODES))).await?;
        if !end.offers(capability, socket.join_multicast(GROUP)).await? {
            continue;
        }
        offered = true;
        sender.send(b"before", group).await?;
        member.gets_nothing("before joining the group").await?;
        (end.does("joining a group", socket.join_multicast(GROUP))).await?;
        sender.reaches_at(member, group, b"members").await?;
        (end.does("leaving a group", socket.leave_multicast(GROUP))).await?;
        sender.send(b"after", group).await?;
        member.gets_nothing("after leaving the group").await?;
        (sender.reaches_at(member, member.at(ALL_NODES), b"all")).await?;
    }
    require(offered, capability)
}
