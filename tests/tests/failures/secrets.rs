//! Keys and passwords, in all that a user might post.

use std::fmt::Debug;
use std::io::Write;

use meshmodem::link::capture::Capture;
use meshmodem::sim::Fault;
use meshmodem::state::Store;
use meshmodem::{AttributeRef, Capabilities, Key, Peer, Role, Value};
use meshmodem_tests::{Node, Pair, Station, each_model, soon};
use tokio::time::sleep;
use tracing::Level;

use crate::posted::Posted;
use crate::support::*;

each_model!(no_secret_shows_anywhere);

const PSK: &str = "c1a7f3e92b6d48b5a3f19c8e5d27b4e6";
const PEER_PSK: &str = "9e4bd2a6c8f1375bb9e2d4a1c6f83a5d";
const WRITTEN_KEY: &str = "b7d3e1f5a9c24688d1b3f7e5c9a2864c";
const ROUTE_B_PSK: &str = "e3c5a7b9d1f2846aa2c4e6f8b1d3957b";
const PASSWORD: &str = "QZ7XK2WJ9VH4YM6R";
const PEER_PASSWORD: &str = "T5NG8UB3LP2SD7FW";
const ROUTE_B_ID: &str = "7C3E9A5B1D8F2C6E4A9B7D3F5E1C8A62";
const ROUTE_B_PASSWORD: &str = "HV6Q2ZK9XW4J";
/// So many bytes of a secret count as a leak, which also finds one that escapes have broken up.
const PIECE: usize = 6;

impl Posted {
    fn show(&self, what: impl Debug) {
        writeln!(self.clone(), "{what:?} {what:#?}").unwrap();
    }

    fn text(&self) -> String {
        searchable(&self.0.lock())
    }
}

/// A character for each byte, in lower case and without what separates numbers.
fn searchable(bytes: &[u8]) -> String {
    let kept = bytes.iter().filter(|byte| !b" \n,:.-".contains(byte));
    let text: String = kept
        .map(|byte| char::from(byte.to_ascii_lowercase()))
        .collect();
    text.replace("0x", "")
}

/// Whether a piece of `secret` is in `text`: as it is, in hex or in decimal, either way round.
fn shows(text: &str, secret: &[u8]) -> bool {
    let reversed: Vec<u8> = secret.iter().rev().copied().collect();
    let mut pieces = secret
        .chunks_exact(PIECE)
        .chain(reversed.chunks_exact(PIECE));
    pieces.any(|piece| {
        let hex = piece.iter().map(|byte| format!("{byte:02x}")).collect();
        let decimal = piece.iter().map(u8::to_string).collect();
        let forms: [String; 3] = [searchable(piece), hex, decimal];
        forms.iter().any(|form| text.contains(form))
    })
}

fn key(hex: &str) -> Vec<u8> {
    hex.parse::<Key>().unwrap().expose().to_vec()
}

/// The group keys, which the state holds in hex for all to find.
async fn group_keys(station: &Station) -> Vec<Vec<u8>> {
    let bytes = station.store.load().await.unwrap().unwrap();
    let state: serde_json::Value = serde_json::from_slice(&bytes).unwrap();
    let keys = ["active", "standby"].map(|name| state["group_keys"][name].as_str().map(key));
    let keys: Vec<_> = keys.into_iter().flatten().collect();
    assert!(keys.iter().all(|key| shows(&searchable(&bytes), key)));
    keys
}

/// The keys that a modem has made itself, and tells when it is asked.
async fn keys_in(node: &Node) -> Vec<Vec<u8>> {
    let mut keys = Vec::new();
    for each in node.attributes().iter().filter(|each| each.secret) {
        let value = node.get(each.into()).await.map(Value::reveal);
        if let Ok(Value::Bytes(key)) = value
            && key.iter().any(|&byte| byte != key[0])
        {
            keys.push(key);
        }
    }
    keys
}

/// Reads and writes each secret attribute, by its name and by its bare id.
async fn touch_secret_attributes(node: &Node, posted: &Posted) {
    for each in node.attributes().iter().filter(|each| each.secret) {
        for mut attribute in [each.into(), AttributeRef::raw(each.layer, each.id)] {
            attribute.index = each.entries.map(|_| 0);
            posted.show(soon(node.get(attribute.clone())).await);
            for length in [16, 15] {
                let value = Value::from(key(WRITTEN_KEY)[..length].to_vec());
                posted.show(soon(node.set(attribute.clone(), value)).await);
            }
            posted.show(soon(node.get(attribute)).await);
        }
    }
}

async fn no_secret_shows_anywhere(model: &str) {
    let (log, file, shown) = (Posted::default(), Posted::default(), Posted::default());
    let _logging = log.take_log(Level::TRACE);
    let capture = Capture::new(file.clone()).unwrap();
    let open = async |mut station: Station| {
        station.config.credentials.psk = Some(PSK.parse().unwrap());
        station.config.credentials.password = Some(PASSWORD.parse().unwrap());
        let opener = station.opener().capture(capture.clone());
        shown.show((&opener, &station));
        let modem = soon(opener.open(&station.config)).await.unwrap();
        Node { modem, station }
    };

    let (bench, coordinator, device) = stations(model);
    let (coordinator, device) = (open(coordinator).await, open(device).await);
    // Opening an idle modem again reads its set-up back.
    let pair = Pair {
        coordinator: open(crash(coordinator).await).await,
        device: open(crash(device).await).await,
    };
    let nodes = [&pair.coordinator, &pair.device];
    let mut events = nodes.map(|node| node.events());
    for node in nodes {
        soon(node.connect()).await.unwrap();
    }
    let sockets = Sockets::bind(&pair).await;
    let mut secrets = group_keys(&pair.coordinator.station).await;
    secrets.extend(keys_in(&pair.coordinator).await);
    shown.show(soon(pair.coordinator.rekey()).await);
    secrets.extend(keys_in(&pair.coordinator).await);
    secrets.extend(group_keys(&pair.coordinator.station).await);

    // A modem that cannot rekey makes its own group key, and never shows it.
    let can_rekey = pair
        .coordinator
        .info()
        .capabilities
        .contains(Capabilities::REKEY);
    assert!(secrets.len() >= 2 || !can_rekey);

    let mut peer = Peer::new(bench.add(model, Role::Device).sim.eui64());
    peer.psk = Some(PEER_PSK.parse().unwrap());
    peer.password = Some(PEER_PASSWORD.parse().unwrap());
    shown.show((&peer, soon(pair.coordinator.admit(peer.clone())).await));
    shown.show(soon(pair.coordinator.kick(peer.eui64)).await);
    for node in nodes {
        touch_secret_attributes(node, &shown).await;
        node.station.sim.set_fault_rate("flip=0.3".parse().unwrap());
        touch_secret_attributes(node, &shown).await;
        node.station.sim.clear_faults();
        node.station.sim.fault(Fault::Reset);
    }
    sleep(MINUTE).await;
    sockets.await_service(&pair).await;
    shown.show((&pair, &sockets.coordinator, pair.coordinator.peers().await));
    for events in &mut events {
        while let Ok(Some(event)) = tokio::time::timeout(SECOND, events.recv()).await {
            shown.show((event.to_string(), event));
        }
    }

    if (pair.device.info().capabilities).contains(Capabilities::ROUTE_B) {
        let mut station = bench.add(model, Role::Device);
        let credentials = &mut station.config.credentials;
        credentials.route_b_id = Some(ROUTE_B_ID.parse().unwrap());
        credentials.route_b_password = Some(ROUTE_B_PASSWORD.parse().unwrap());
        credentials.route_b_psk = Some(ROUTE_B_PSK.parse().unwrap());
        let node = open(crash(open(station).await).await).await;
        shown.show(soon(node.connect()).await);
    }

    capture.flush().unwrap();
    secrets.extend([PSK, PEER_PSK, WRITTEN_KEY, ROUTE_B_PSK].map(key));
    secrets.extend([PASSWORD, PEER_PASSWORD, ROUTE_B_ID, ROUTE_B_PASSWORD].map(Vec::from));
    let (log, file, shown) = (log.text(), file.text(), shown.text());
    for target in ["event", "message", "frame", "bytes"] {
        assert!(log.contains(&format!("meshmodem{target}")), "{target}");
    }
    assert!(file.contains("hidden>"));
    for (place, text) in [("log", log), ("capture", file), ("values", shown)] {
        for secret in &secrets {
            assert!(!shows(&text, secret), "{secret:02x?} is in the {place}");
        }
    }
}
