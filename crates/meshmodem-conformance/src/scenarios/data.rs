//! Datagrams and pings.

use std::net::{Ipv6Addr, SocketAddrV6};

use meshmodem_core::ErrorKind::{NoRoute, NotDelivered, NotJoined, PortInUse, Timeout, TooLarge};
use meshmodem_core::{ALL_NODES, MAX_PAYLOAD, Ping};

use crate::check::{Subject, Verdict};
use crate::end::{OTHER_PORT, PORT};
use crate::stage::{Pair, Stage};

/// Bytes whose period is prime, so that a block which is moved or repeated shows.
fn pattern(length: usize) -> Vec<u8> {
    (0..251).cycle().take(length).collect()
}

/// Sends each payload both ways, and nothing else may arrive.
async fn carry(pair: &Pair, payloads: &[Vec<u8>]) -> Verdict {
    let (near, far) = pair.bind().await?;
    for payload in payloads {
        near.exchange(&far, payload).await?;
    }
    near.gets_nothing("after the last payload").await?;
    far.gets_nothing("after the last payload").await
}

pub(super) async fn one_byte(stage: &Stage<'_>) -> Verdict {
    carry(&stage.joined().await?, &[vec![0], vec![0xff]]).await
}

pub(super) async fn odd_length(stage: &Stage<'_>) -> Verdict {
    carry(&stage.joined().await?, &[3, 33, 255].map(pattern)).await
}

pub(super) async fn framing_bytes(stage: &Stage<'_>) -> Verdict {
    let payloads = [[0x7e, 0x7e], [0x7d, 0x7d], [0x7e, 0x7d]].map(|bytes| bytes.repeat(32));
    carry(&stage.joined().await?, &payloads).await
}

pub(super) async fn largest(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    for end in pair.ends() {
        let limit = end.modem.info().max_payload;
        let is_possible = (1..=MAX_PAYLOAD).contains(&limit);
        end.holds("max_payload", "1 to MAX_PAYLOAD", is_possible, &limit)?;
    }
    let length = pair.max_payload();
    let payloads = [pattern(length), vec![0x7e; length], vec![0x7d; length]];
    carry(&pair, &payloads).await
}

pub(super) async fn too_large(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    for (sender, receiver) in [(&near, &far), (&far, &near)] {
        let end = &sender.end;
        let payload = pattern(end.modem.info().max_payload.min(MAX_PAYLOAD) + 1);
        let send = sender.socket.send_to(&payload, receiver.address()?);
        end.refuses("an oversize payload", &[TooLarge], send)
            .await?;
        let mut ping = Ping::new(receiver.end.address()?);
        ping.size = payload.len();
        (end.refuses("an oversize ping", &[TooLarge], end.modem.ping(ping))).await?;
        receiver.gets_nothing("after an oversize payload").await?;
        sender.reaches(receiver, b"small").await?;
    }
    Ok(())
}

pub(super) async fn multicast(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    for (sender, receiver) in [(&far, &near), (&near, &far)] {
        let everybody = receiver.at(ALL_NODES);
        sender.reaches_at(receiver, everybody, b"everybody").await?;
        receiver.gets_nothing("after a multicast").await?;
    }
    Ok(())
}

pub(super) async fn ports(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    for (end, other) in pair.both_ways() {
        let (fixed, free) = (end.bind(PORT).await?, end.bind(0).await?);
        end.same("bound port", PORT, fixed.socket.port())?;
        let picked = free.socket.port();
        let is_free = ![0, PORT].contains(&picked);
        end.holds("binding port 0", "a free port", is_free, &picked)?;
        (end.refuses("binding twice", &[PortInUse], end.modem.bind(PORT))).await?;

        let remote = other.bind(OTHER_PORT).await?;
        free.exchange(&remote, b"picked").await?;
        fixed.exchange(&remote, b"fixed").await?;
        free.gets_nothing("another port's datagram").await?;
        drop(fixed);
        remote.reaches(&end.bind(PORT).await?, b"again").await?;
    }
    Ok(())
}

pub(super) async fn unbound_port(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    for (sender, receiver) in [(&near, &far), (&far, &near)] {
        let unbound = SocketAddrV6::new(receiver.end.address()?, OTHER_PORT, 0, 0);
        sender.send(b"for nobody", unbound).await?;
        receiver.gets_nothing("an unbound port's datagram").await?;
        sender.reaches(receiver, b"for you").await?;
        let late = receiver.end.bind(OTHER_PORT).await?;
        late.gets_nothing("a datagram from before bind").await?;
    }
    Ok(())
}

/// Only the coordinator sends: a device's next hop may well acknowledge what it cannot pass on.
pub(super) async fn unreachable_peer(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    let (end, nobody) = (&far.end, near.end.address()?.to_bits() ^ 0x2a00);
    let nobody = Ipv6Addr::from_bits(nobody);
    let send = far.socket.send_to(b"anybody?", near.at(nobody));
    (end.refuses("sending to nobody", &[NoRoute, NotDelivered], send)).await?;
    let ping = end.modem.ping(Ping::new(nobody));
    (end.refuses("pinging nobody", &[NoRoute, NotDelivered, Timeout], ping)).await?;
    far.exchange(&near, b"still here").await
}

pub(super) async fn send_before_join(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let (near, far) = pair.bind().await?;
    for port in [&near, &far] {
        let (end, to) = (&port.end, port.at(ALL_NODES));
        let send = port.socket.send_to(b"early", to);
        end.refuses("send while idle", &[NotJoined], send).await?;
        let ping = end.modem.ping(Ping::new(ALL_NODES));
        end.refuses("ping while idle", &[NotJoined], ping).await?;
    }
    pair.connect().await?;
    near.exchange(&far, b"in time").await
}

pub(super) async fn ping(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    for (end, other) in pair.both_ways() {
        for size in [1, 16, pair.max_payload()] {
            let mut ping = Ping::new(other.address()?);
            ping.size = size;
            let what = format!("a ping of {size} bytes");
            let pong = end.does(&what, end.modem.ping(ping)).await?;
            end.same("who answered the ping", other.address()?, pong.from)?;
        }
    }
    Ok(())
}
