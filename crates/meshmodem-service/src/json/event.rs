//! Events.

use meshmodem_core::{Error, Event, Membership, Notification, PeerInfo};
use serde_json::json;

use super::{Json, JsonForm, Mismatch, member, merged, now};

/// An event as the command line prints it, with the present time.
pub fn event(event: &Event) -> Json {
    let (name, details) = match event {
        Event::Joined(network) => ("joined", network.to_json()),
        Event::Left(why) => ("left", json!({"reason": why.to_json()})),
        Event::PeerJoined(peer) => ("peer_joined", peer.to_json()),
        Event::PeerLeft(peer, why) => (
            "peer_left",
            json!({"eui64": peer.to_json(), "reason": why.to_json()}),
        ),
        Event::JoinRefused(peer, why) => (
            "join_refused",
            json!({"eui64": peer.to_json(), "reason": why.to_json()}),
        ),
        Event::ModemReset => ("modem_reset", json!({})),
        Event::LinkDown(why) => ("link_down", why.to_json()),
        Event::LinkUp => ("link_up", json!({})),
        Event::RejoinFailed(why) => ("rejoin_failed", why.to_json()),
        Event::Missed(count) => ("missed", json!({"count": count})),
        Event::Vendor(message) => (
            "vendor",
            json!({"name": message.name, "fields": message.fields}),
        ),
        other => ("other", json!({"detail": other.to_string()})),
    };
    merged(json!({"event": name, "time": now()}), details)
}

/// The service's form also has a vendor's fields with their types.
impl JsonForm for Event {
    fn to_json(&self) -> Json {
        match self {
            Self::Vendor(message) => {
                merged(event(self), json!({"typed": message.fields.to_json()}))
            }
            _ => event(self),
        }
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        Ok(match &*member::<String>(json, "event")? {
            "joined" => Self::Joined(Membership::from_json(json)?),
            "left" => Self::Left(member(json, "reason")?),
            "peer_joined" => Self::PeerJoined(PeerInfo::from_json(json)?),
            "peer_left" => Self::PeerLeft(member(json, "eui64")?, member(json, "reason")?),
            "join_refused" => Self::JoinRefused(member(json, "eui64")?, member(json, "reason")?),
            "modem_reset" => Self::ModemReset,
            "link_down" => Self::LinkDown(Error::from_json(json)?),
            "link_up" => Self::LinkUp,
            "rejoin_failed" => Self::RejoinFailed(Error::from_json(json)?),
            "missed" => Self::Missed(member(json, "count")?),
            "vendor" => Self::Vendor(Notification::new(
                member::<String>(json, "name")?,
                member(json, "typed")?,
            )),
            _ => return Err(Mismatch::expected("an event that this release knows")),
        })
    }
}

#[cfg(test)]
mod tests {
    use meshmodem_core::{Departure, ErrorKind, Eui64, Rejection, Value, VendorStatus};

    use super::*;

    #[test]
    fn a_reason_is_a_code_and_its_wording_is_the_detail() {
        let refused = Event::JoinRefused(Eui64::from(2), Rejection::NotAdmitted);
        let failed = Event::RejoinFailed(Error::new(ErrorKind::NoNetwork, "nobody is there"));
        let without_time = |each| {
            let mut json = event(&each);
            let time = json
                .as_object_mut()
                .and_then(|members| members.remove("time"));
            assert!(humantime::parse_rfc3339(time.unwrap().as_str().unwrap()).is_ok());
            json
        };
        assert_eq!(
            [Event::Left(Departure::Kicked), refused, failed].map(without_time),
            [
                json!({"event": "left", "reason": "kicked"}),
                json!({"event": "join_refused", "eui64": "00:00:00:00:00:00:00:02", "reason": "not_admitted"}),
                json!({"event": "rejoin_failed", "reason": "no_network", "detail": "nobody is there"}),
            ]
        );
    }

    #[test]
    fn a_vendors_status_and_fields_come_back_with_their_types() {
        let status = VendorStatus::new(0xe9, Some("NO_ACK"));
        let failed = Error::new(ErrorKind::NotDelivered, "no answer").with_status(status);
        let code = Value::Code {
            value: 7,
            digits: 2,
            name: Some("SEVEN".into()),
        };
        let list = Value::List(vec![
            Value::Text("00".into()),
            Value::Bytes(vec![0]),
            Value::Absent,
        ]);
        let fields = Value::record([("z", code), ("a", list)]);
        for event in [
            Event::LinkDown(failed),
            Event::Vendor(Notification::new("Status", fields)),
        ] {
            assert_eq!(Event::from_json(&event.to_json()).unwrap(), event);
        }
    }
}
