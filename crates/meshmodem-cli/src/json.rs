//! The JSON forms of the library's types. Scripts depend on these names.

use meshmodem::{Datagram, Event, LinkQuality, Membership};
use serde_json::{Value, json};

pub fn link(link: Option<LinkQuality>) -> Value {
    json!(link.map(|link| json!({"percent": link.percent, "lqi": link.lqi, "rssi": link.rssi})))
}

pub fn membership(membership: &Membership) -> Value {
    json!({
        "address": membership.address,
        "coordinator": membership.coordinator,
        "pan_id": membership.pan_id,
        "channel": membership.channel,
    })
}

pub fn datagram(datagram: &Datagram) -> Value {
    json!({
        "from": datagram.from.ip(),
        "port": datagram.from.port(),
        "to": datagram.to.ip(),
        "text": str::from_utf8(&datagram.payload).ok(),
        "payload": hex::encode(&datagram.payload),
        "link": link(datagram.link),
        "missed": datagram.missed,
    })
}

pub fn event(event: &Event) -> Value {
    let (name, details) = match event {
        Event::Joined(network) => ("joined", membership(network)),
        Event::Left(why) => ("left", json!({"reason": why.to_string()})),
        Event::PeerJoined(peer) => (
            "peer_joined",
            json!({"eui64": peer.eui64, "address": peer.address}),
        ),
        Event::PeerLeft(peer, why) => (
            "peer_left",
            json!({"eui64": peer, "reason": why.to_string()}),
        ),
        Event::JoinRefused(peer, why) => (
            "join_refused",
            json!({"eui64": peer, "reason": why.to_string()}),
        ),
        Event::ModemReset => ("modem_reset", json!({})),
        Event::LinkDown(why) => ("link_down", json!({"reason": why.to_string()})),
        Event::LinkUp => ("link_up", json!({})),
        Event::RejoinFailed(why) => ("rejoin_failed", json!({"reason": why.to_string()})),
        Event::Missed(count) => ("missed", json!({"count": count})),
        Event::Vendor(message) => (
            "vendor",
            json!({"name": message.name, "fields": message.fields}),
        ),
        other => ("other", json!({"reason": other.to_string()})),
    };
    let details = details
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()));
    Value::Object(
        [("event".into(), name.into())]
            .into_iter()
            .chain(details)
            .collect(),
    )
}
