//! The metrics of a modem and its peers.

use std::sync::Arc;
use std::time::Duration;

use meshmodem::{KnownPeer, MeshModem, PeerState, State};
use tokio::time::timeout;

use super::MetricType::{Counter, Gauge};
use super::{Exposition, timestamp};
use crate::json;

/// How long a scrape waits for a busy modem, before it does without that part.
const PATIENCE: Duration = Duration::from_secs(4);

pub async fn of_modem(modem: Arc<dyn MeshModem>) -> Exposition {
    let (statistics, peers) = tokio::join!(
        timeout(PATIENCE, modem.statistics()),
        timeout(PATIENCE, modem.known_peers())
    );
    let (mut metrics, info, state) = (Exposition::default(), modem.info(), modem.state());
    let labels = [
        info.vendor.to_owned(),
        info.firmware,
        info.eui64.to_string(),
        info.role.to_string(),
    ];
    metrics.add(
        ("meshmodem_info", Gauge, "What the modem is."),
        ["vendor", "firmware", "eui64", "role"],
        [(labels, 1)],
    );
    metrics.add_single(
        ("meshmodem_up", Gauge, "Whether the modem answers."),
        Some(u8::from(state != State::Down)),
    );
    let is_joined = matches!(state, State::Joined(_));
    metrics.add_single(
        (
            "meshmodem_joined",
            Gauge,
            "Whether the modem is in its network.",
        ),
        Some(u8::from(is_joined)),
    );
    for (name, count) in modem.counters().iter() {
        let (name, help) = (
            format!("meshmodem_{name}_total"),
            format!("The host's counter {name}."),
        );
        metrics.add_single((&name, Counter, &help), Some(count));
    }
    if let Ok(Ok(statistics)) = statistics {
        let metric = (
            "meshmodem_modem_statistics_total",
            Counter,
            "The modem's own counters, under its own names.",
        );
        metrics.add(
            metric,
            ["name"],
            statistics.into_iter().map(|(name, count)| ([name], count)),
        );
    }
    if let Ok(Ok(peers)) = peers {
        add_peers(&mut metrics, &peers);
    }
    metrics
}

fn add_peers(metrics: &mut Exposition, peers: &[KnownPeer]) {
    let count = |state| {
        (
            [json::code(state)],
            peers.iter().filter(|peer| peer.state == state).count(),
        )
    };
    let counts = [PeerState::Joined, PeerState::Absent, PeerState::Kicked].map(count);
    metrics.add(
        (
            "meshmodem_peers",
            Gauge,
            "The number of peers in each state.",
        ),
        ["state"],
        counts,
    );

    let mut add = |name, help, value: fn(&KnownPeer) -> Option<f64>| {
        let labels = |peer: &KnownPeer| {
            [
                peer.eui64.to_string(),
                peer.name.clone().unwrap_or_default(),
            ]
        };
        let samples = peers
            .iter()
            .filter_map(|peer| Some((labels(peer), value(peer)?)));
        metrics.add((name, Gauge, help), ["eui64", "name"], samples);
    };
    add(
        "meshmodem_peer_joined",
        "Whether the peer is in the network.",
        |peer| Some((peer.state == PeerState::Joined).into()),
    );
    add(
        "meshmodem_peer_link_quality_ratio",
        "How well the peer's last frame was received on its last hop, from 0 to 1.",
        |peer| Some(f64::from(peer.link?.percent) / 100.0),
    );
    add(
        "meshmodem_peer_last_heard_timestamp_seconds",
        "When the peer last joined or sent a packet.",
        |peer| timestamp(peer.last_heard?),
    );
}
