//! The JSON forms of the library's types. Scripts depend on these names.

use std::fmt::Debug;

use meshmodem::{Datagram, Error, Event, LinkQuality, Membership};
use serde_json::{Value, json};

/// The name of a variant in snake case, which unlike its wording stays the same.
pub fn code(variant: impl Debug) -> String {
    let name = format!("{variant:?}");
    let letters = name.char_indices().flat_map(|(at, letter)| {
        let gap = (at > 0 && letter.is_ascii_uppercase()).then_some('_');
        gap.into_iter().chain([letter.to_ascii_lowercase()])
    });
    letters.collect()
}

fn cause(error: &Error) -> Value {
    json!({"reason": code(error.kind()), "detail": error.to_string()})
}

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
        "eui64": datagram.eui64,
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
        Event::Left(why) => ("left", json!({"reason": code(why)})),
        Event::PeerJoined(peer) => (
            "peer_joined",
            json!({"eui64": peer.eui64, "address": peer.address}),
        ),
        Event::PeerLeft(peer, why) => ("peer_left", json!({"eui64": peer, "reason": code(why)})),
        Event::JoinRefused(peer, why) => {
            ("join_refused", json!({"eui64": peer, "reason": code(why)}))
        }
        Event::ModemReset => ("modem_reset", json!({})),
        Event::LinkDown(why) => ("link_down", cause(why)),
        Event::LinkUp => ("link_up", json!({})),
        Event::RejoinFailed(why) => ("rejoin_failed", cause(why)),
        Event::Missed(count) => ("missed", json!({"count": count})),
        Event::Vendor(message) => (
            "vendor",
            json!({"name": message.name, "fields": message.fields}),
        ),
        other => ("other", json!({"detail": other.to_string()})),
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

#[cfg(test)]
mod tests {
    use meshmodem::{Departure, ErrorKind, Eui64, Rejection};

    use super::*;

    #[test]
    fn a_reason_is_a_code_and_its_wording_is_the_detail() {
        let refused = Event::JoinRefused(Eui64::from(2), Rejection::NotAdmitted);
        let failed = Event::RejoinFailed(Error::new(ErrorKind::NoNetwork, "nobody is there"));
        assert_eq!(
            [Event::Left(Departure::Kicked), refused, failed].map(|each| event(&each)),
            [
                json!({"event": "left", "reason": "kicked"}),
                json!({"event": "join_refused", "eui64": "00:00:00:00:00:00:00:02", "reason": "not_admitted"}),
                json!({"event": "rejoin_failed", "reason": "no_network", "detail": "nobody is there"}),
            ]
        );
    }
}
