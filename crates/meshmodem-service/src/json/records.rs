//! The types that are JSON objects.

use std::net::{Ipv6Addr, SocketAddrV6};
use std::time::Duration;

use meshmodem_core::{
    Attribute, ChannelEnergy, Counters, Datagram, Error, ErrorKind, Eui64, Hop, Info, Kind,
    KnownPeer, Layer, LinkQuality, Membership, Network, PanId, PeerInfo, PeerState, Pong, Role,
    State, VendorStatus,
};
use serde_json::json;

use super::{Hex, Json, JsonForm, Mismatch, member, merged, now};

/// Gives a form to each type whose keys are its fields. Reading fills in a blank value.
macro_rules! records {
    ($($type:ident = $blank:expr => $($field:ident)*;)*) => {$(
        impl JsonForm for $type {
            fn to_json(&self) -> Json {
                let members = [$((stringify!($field), self.$field.to_json())),*];
                members.into_iter().collect()
            }

            fn from_json(json: &Json) -> Result<Self, Mismatch> {
                let mut record = $blank;
                $(record.$field = member(json, stringify!($field))?;)*
                Ok(record)
            }
        }
    )*};
}

const NOWHERE: Ipv6Addr = Ipv6Addr::UNSPECIFIED;

records! {
    Hop = Hop::new(NOWHERE, None) => address cost;
    Info = Info::new("", String::new(), Eui64::default(), Role::Device)
        => vendor firmware eui64 role max_payload capabilities pan_id max_peers;
    KnownPeer = KnownPeer::new(Eui64::default(), PeerState::Absent)
        => eui64 name state address link last_heard;
    LinkQuality = LinkQuality::from_percent(0) => percent lqi rssi;
    Membership = Membership::new(PanId(0), NOWHERE, NOWHERE) => address coordinator pan_id channel;
    PeerInfo = PeerInfo::new(Eui64::default(), NOWHERE) => eui64 address link last_heard parent;
}

impl JsonForm for Network {
    fn to_json(&self) -> Json {
        json!({
            "pan_id": self.pan_id.to_json(),
            "link": self.link.to_json(),
            "channel": self.channel.to_json(),
            "eui64": self.eui64.to_json(),
            "agent": self.agent.to_json(),
            "route_cost": self.route_cost,
            "token": hex::encode(&self.token),
        })
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let mut network = Self::new(member(json, "pan_id")?, member(json, "link")?);
        (network.channel, network.eui64) = (member(json, "channel")?, member(json, "eui64")?);
        (network.agent, network.route_cost) = (member(json, "agent")?, member(json, "route_cost")?);
        network.token = member::<Hex>(json, "token")?.0;
        Ok(network)
    }
}

impl JsonForm for Datagram {
    fn to_json(&self) -> Json {
        json!({
            "time": now(),
            "from": self.from.ip().to_json(),
            "port": self.from.port(),
            "eui64": self.eui64.to_json(),
            "to": self.to.ip().to_json(),
            "to_port": self.to.port(),
            "text": str::from_utf8(&self.payload).ok(),
            "payload": hex::encode(&self.payload),
            "link": self.link.to_json(),
            "missed": self.missed,
        })
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let end = |address, port| {
            Ok(SocketAddrV6::new(
                member(json, address)?,
                member(json, port)?,
                0,
                0,
            ))
        };
        let (from, to) = (end("from", "port")?, end("to", "to_port")?);
        let payload = member::<Hex>(json, "payload")?.0;
        let mut datagram = Self::new(from, to, payload, member(json, "link")?);
        (datagram.eui64, datagram.missed) = (member(json, "eui64")?, member(json, "missed")?);
        Ok(datagram)
    }
}

impl JsonForm for Pong {
    fn to_json(&self) -> Json {
        let time = self.round_trip.as_secs_f64() * 1000.0;
        json!({"from": self.from.to_json(), "time_ms": time, "link": self.link.to_json()})
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let time = Duration::try_from_secs_f64(member::<f64>(json, "time_ms")? / 1000.0);
        let time = time.map_err(|_| Mismatch::expected("a time"))?;
        Ok(Self::new(
            member(json, "from")?,
            time,
            member(json, "link")?,
        ))
    }
}

impl JsonForm for ChannelEnergy {
    fn to_json(&self) -> Json {
        json!({"channel": self.channel.to_json(), "dbm": self.dbm})
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let dbm = serde_json::from_value(member(json, "dbm")?);
        let dbm = dbm.map_err(|_| Mismatch::expected("a level in dBm"))?;
        Ok(Self::new(member(json, "channel")?, dbm))
    }
}

impl JsonForm for Attribute {
    fn to_json(&self) -> Json {
        json!({
            "name": self.name,
            "layer": self.layer.to_json(),
            "id": self.id,
            "type": self.kind.to_json(),
            "access": self.access.to_json(),
            "min": self.range.map(|range| range.0),
            "max": self.range.map(|range| range.1),
            "unit": self.unit,
            "entries": self.entries,
            "keyed": self.keyed,
            "secret": self.secret,
            "volatile": self.volatile,
            "summary": self.summary,
        })
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let (layer, kind): (Layer, Kind) = (member(json, "layer")?, member(json, "type")?);
        let mut it = Self::new(member(json, "name")?, member(json, "summary")?, layer, kind);
        (it.id, it.access) = (member(json, "id")?, member(json, "access")?);
        it.range = Option::zip(member(json, "min")?, member(json, "max")?);
        (it.unit, it.entries) = (member(json, "unit")?, member(json, "entries")?);
        (it.keyed, it.secret) = (member(json, "keyed")?, member(json, "secret")?);
        it.volatile = member(json, "volatile")?;
        Ok(it)
    }
}

impl JsonForm for Counters {
    fn to_json(&self) -> Json {
        self.iter().collect()
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let mut counters = Self::default();
        for (name, count) in counters.iter_mut() {
            *count = member::<Option<u64>>(json, name)?.unwrap_or(0);
        }
        Ok(counters)
    }
}

/// One of the modem's statistics.
impl JsonForm for (String, u64) {
    fn to_json(&self) -> Json {
        json!({"name": self.0, "value": self.1})
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        Ok((member(json, "name")?, member(json, "value")?))
    }
}

impl JsonForm for State {
    fn to_json(&self) -> Json {
        match self {
            Self::Joined(membership) => merged(json!({"state": "joined"}), membership.to_json()),
            other => json!({"state": super::code(other)}),
        }
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        Ok(match &*member::<String>(json, "state")? {
            "joined" => Self::Joined(Membership::from_json(json)?),
            "joining" => Self::Joining,
            "idle" => Self::Idle,
            _ => Self::Down,
        })
    }
}

impl JsonForm for Error {
    fn to_json(&self) -> Json {
        let status = self
            .status()
            .map(|it| json!({"status": {"code": it.code, "name": it.name}}));
        let cause = json!({"reason": self.kind().to_json(), "detail": self.to_string()});
        merged(cause, status.unwrap_or_default())
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        // A later release of the service may have kinds that this one lacks.
        let kind = member(json, "reason").unwrap_or(ErrorKind::Refused);
        let detail: String = member(json, "detail")?;
        let Some(of_vendor) = json.get("status") else {
            return Ok(Self::new(kind, detail));
        };
        let mut status = VendorStatus::new(member(of_vendor, "code")?, None);
        status.name = member::<Option<String>>(of_vendor, "name")?.map(Into::into);
        let message = detail
            .strip_suffix(&format!(" ({status})"))
            .unwrap_or(&detail);
        Ok(Self::new(kind, message.to_owned()).with_status(status))
    }
}
