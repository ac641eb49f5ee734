//! Numbers, texts, times and the names of variants.

use std::net::Ipv6Addr;
use std::time::{Duration, SystemTime};

use meshmodem_core::{
    Access, Capabilities, Channel, Delivery, Departure, Effort, ErrorKind, Eui64, Kind, Layer, Lqi,
    PanId, PeerState, Rejection, Role, ShortAddress,
};
use serde_json::json;

use super::{Json, JsonForm, Mismatch, code, interned};
use crate::target::Target;

/// The longest time in a request. A longer one counts as this.
const YEAR: Duration = Duration::from_secs(365 * 86_400);

/// Bytes, written in hexadecimal.
#[derive(Clone, PartialEq, Eq)]
pub struct Hex(pub Vec<u8>);

impl std::fmt::Debug for Hex {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

/// The present time, as events and datagrams have it.
pub fn now() -> Json {
    SystemTime::now().to_json()
}

/// Gives each type its form from what is expected, how it is written and how it is read.
macro_rules! scalars {
    ($($type:ty: $expected:expr, $write:expr, $read:expr;)*) => {$(
        impl JsonForm for $type {
            fn to_json(&self) -> Json {
                let write: fn(&Self) -> Json = $write;
                write(self)
            }

            fn from_json(json: &Json) -> Result<Self, Mismatch> {
                let read: fn(&Json) -> Option<Self> = $read;
                read(json).ok_or_else(|| Mismatch::expected(&$expected))
            }
        }
    )*};
}

macro_rules! integers {
    ($($type:ty),*) => {
        scalars! {$(
            $type: format!("a whole number from {} to {}", Self::MIN, Self::MAX),
                |number| json!(number),
                |json| json.as_number()?.as_i128()?.try_into().ok();
        )*}
    };
}

macro_rules! numbered {
    ($($type:ident($inner:ty)),*) => {$(
        impl JsonForm for $type {
            fn to_json(&self) -> Json {
                self.0.to_json()
            }

            fn from_json(json: &Json) -> Result<Self, Mismatch> {
                <$inner>::from_json(json).map(Self)
            }
        }
    )*};
}

/// Each variant is the text that `$name` makes of it.
macro_rules! variants {
    ($name:expr; $($type:ident: $($variant:ident)*;)*) => {
        scalars! {$(
            $type: format!("one of {}", [$($name(&Self::$variant)),*].join(", ")),
                |variant| $name(variant).into(),
                |json| [$(Self::$variant),*].into_iter().find(|each| *json == $name(each));
        )*}
    };
}

integers!(u8, u16, u32, u64, usize, i8, i64);
numbered!(PanId(u16), ShortAddress(u16), Channel(u8), Lqi(u8));

scalars! {
    (): "nothing", |()| Json::Null, |_| Some(());
    Json: "anything", Json::clone, |json| Some(json.clone());
    bool: "true or false", |truth| json!(truth), Json::as_bool;
    f64: "a number", |number| json!(number), Json::as_f64;
    String: "text", |text| json!(text), |json| json.as_str().map(str::to_owned);
    &'static str: "text", |text| json!(text), |json| json.as_str().map(interned);
    Ipv6Addr: "an IPv6 address", |address| json!(address.to_string()), |json| json.as_str()?.parse().ok();
    Eui64: "an EUI-64", |eui64| json!(eui64.to_string()), |json| json.as_str()?.parse().ok();
    Target: "an IPv6 address, an EUI-64 or a peer's name",
        |target| json!(target.to_string()),
        |json| json.as_str()?.parse().ok();
    Hex: "bytes in hexadecimal",
        |bytes| json!(hex::encode(&bytes.0)),
        |json| meshmodem_wire::parse_hex(json.as_str()?).ok().map(Hex);
    Duration: "a time in seconds",
        |time| json!(YEAR.min(*time).as_secs_f64()),
        |json| Duration::try_from_secs_f64(json.as_f64()?.min(YEAR.as_secs_f64())).ok();
    SystemTime: "a time as in RFC 3339",
        |time| json!(humantime::format_rfc3339_micros(SystemTime::UNIX_EPOCH.max(*time)).to_string()),
        |json| humantime::parse_rfc3339(json.as_str()?).ok();
    Capabilities: "a list of capabilities",
        |all| all.iter_names().map(|(name, _)| name.to_lowercase()).collect(),
        |json| {
            let names = json.as_array()?.iter().filter_map(Json::as_str);
            Some(names.filter_map(|name| Capabilities::from_name(&name.to_uppercase())).collect())
        };
}

variants! {
    code;
    Delivery: Confirmed Queued;
    Departure: Voluntary Kicked Lost;
    Effort: Quick Normal Thorough;
    PeerState: Joined Absent Kicked;
    Rejection: NotAdmitted AuthenticationFailed Full;
    Role: Device Router Coordinator;
    ErrorKind: Timeout LinkDown ModemReset NotJoined NoNetwork AuthenticationFailed NoRoute
        NotDelivered Busy TooLarge Unsupported InvalidConfig InvalidArgument PortInUse Refused
        Protocol Storage Closed;
}

variants! {
    ToString::to_string;
    Access: ReadWrite ReadOnly WriteOnly;
    Kind: Bool Integer Bytes Text Record;
    Layer: Phy Mac Adp Security Modem;
}

impl<T: JsonForm> JsonForm for Option<T> {
    fn to_json(&self) -> Json {
        self.as_ref().map_or(Json::Null, T::to_json)
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        (!json.is_null()).then(|| T::from_json(json)).transpose()
    }
}

impl<T: JsonForm> JsonForm for Vec<T> {
    fn to_json(&self) -> Json {
        self.iter().map(T::to_json).collect()
    }

    fn from_json(json: &Json) -> Result<Self, Mismatch> {
        let items = json
            .as_array()
            .ok_or_else(|| Mismatch::expected("a list"))?;
        items.iter().map(T::from_json).collect()
    }
}
