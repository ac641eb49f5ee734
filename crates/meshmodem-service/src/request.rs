//! Requests: what a client can ask, and how a line is read as JSON-RPC 2.0.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_core::{Channel, Effort, Eui64, Network, PanId, input};
use serde_json::json;

use crate::json::{Hex, Json, JsonForm, Mismatch, member};
use crate::target::Target;

/// The longest line that a client may send, in bytes.
pub const MAX_LINE: usize = 64 << 10;

/// The error codes of JSON-RPC 2.0, section 5.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorCode {
    Parse = -32700,
    InvalidRequest = -32600,
    MethodNotFound = -32601,
    InvalidParams = -32602,
    /// The call was understood and has failed. The error's `data` says why.
    Failed = -32000,
}

/// Why a request is not carried out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub code: ErrorCode,
    pub message: String,
}

impl Refusal {
    pub(crate) fn new(code: ErrorCode, message: impl ToString) -> Self {
        Self {
            code,
            message: message.to_string(),
        }
    }
}

/// Declares each method with its parameters, in the order in which a list may give them.
macro_rules! methods {
    ($($name:literal $variant:ident { $($parameter:ident: $type:ty),* })*) => {
        /// A method with its parameters.
        #[derive(Clone, PartialEq)]
        pub enum Call {
            $($variant { $($parameter: $type),* },)*
        }

        impl Call {
            pub const METHODS: &[&str] = &[$($name),*];

            pub fn method(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $name,)*
                }
            }

            /// The request for this call. One without an id gets no response.
            pub fn to_request(&self, id: Option<u64>) -> Json {
                let params = match self {
                    $(Self::$variant { $($parameter),* } => json!({$(stringify!($parameter): $parameter.to_json()),*}),)*
                };
                let request = json!({"jsonrpc": "2.0", "method": self.method(), "params": params});
                crate::json::merged(request, id.map(|id| json!({"id": id})).unwrap_or_default())
            }

            fn read(method: &str, params: Json) -> Result<Self, Refusal> {
                let invalid = |why: Mismatch| Refusal::new(ErrorCode::InvalidParams, why);
                match method {
                    $($name => {
                        let _params = by_name(params, &[$(stringify!($parameter)),*]).map_err(invalid)?;
                        Ok(Self::$variant { $($parameter: member(&_params, stringify!($parameter)).map_err(invalid)?),* })
                    })*
                    _ => {
                        let hint = input::suggestion(method, Self::METHODS.iter().copied());
                        Err(Refusal::new(ErrorCode::MethodNotFound, format!("there is no such method{hint}")))
                    }
                }
            }
        }
    };
}

methods! {
    "info" Info {}
    "state" State {}
    "counters" Counters {}
    "statistics" Statistics {}
    "check" Check {}
    "events" Events { status: Option<bool> }
    "discover" Discover { effort: Option<Effort>, time: Option<Duration> }
    "join" Join { network: Network }
    "start_network" StartNetwork { pan_id: Option<PanId>, channel: Option<Channel> }
    "connect" Connect {}
    "leave" Leave {}
    "reset" Reset {}
    "bind" Bind { port: u16 }
    "unbind" Unbind { port: u16 }
    "send_to" SendTo { to: Target, port: u16, text: Option<String>, payload: Option<Hex>, from_port: Option<u16> }
    "recv_from" RecvFrom { port: u16, timeout: Option<Duration> }
    "join_multicast" JoinMulticast { port: u16, group: Ipv6Addr }
    "leave_multicast" LeaveMulticast { port: u16, group: Ipv6Addr }
    "bind_raw" BindRaw {}
    "unbind_raw" UnbindRaw {}
    "send_raw" SendRaw { packet: Hex }
    "recv_raw" RecvRaw { timeout: Option<Duration> }
    "ping" Ping { to: Target, size: Option<usize>, timeout: Option<Duration> }
    "discover_path" DiscoverPath { to: Target }
    "energy_scan" EnergyScan {}
    "attributes" Attributes {}
    "get" Get { name: String, index: Option<u16> }
    "set" Set { name: String, value: Json, index: Option<u16>, typed: Option<bool> }
    "peers" Peers {}
    "joined_peers" JoinedPeers {}
    "admit" Admit { eui64: Eui64, name: Option<String>, psk: Option<String>, password: Option<String>, permanent: Option<bool> }
    "kick" Kick { peer: Target }
    "rekey" Rekey {}
    "backup" Backup {}
    "release_port" ReleasePort {}
    "cancel" Cancel { id: Json }
}

/// Shows only the method, since the parameters may hold a key.
impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.method())
    }
}

/// The parameters as an object. One that the method lacks is refused, since it is probably misspelt.
fn by_name(params: Json, names: &[&str]) -> Result<Json, Mismatch> {
    let takes = || match names {
        [] => Mismatch("this method takes no parameters".into()),
        _ => Mismatch(format!("this method takes only {}", names.join(", "))),
    };
    match params {
        Json::Null => Ok(params),
        Json::Array(list) if list.len() <= names.len() => {
            Ok(names.iter().copied().zip(list).collect())
        }
        Json::Object(ref members) if members.keys().all(|key| names.contains(&&**key)) => {
            Ok(params)
        }
        _ => Err(takes()),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// A request without an id is a notification, which gets no response.
    pub id: Option<Json>,
    pub call: Result<Call, Refusal>,
}

/// What one line holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Line {
    Blank,
    Single(Request),
    /// Several requests, whose responses go back together.
    Batch(Vec<Request>),
}

impl Line {
    pub fn parse(line: &[u8]) -> Self {
        let line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
        match serde_json::from_slice(line) {
            Ok(Json::Array(batch)) if !batch.is_empty() => {
                Self::Batch(batch.into_iter().map(Request::read).collect())
            }
            Ok(json) => Self::Single(Request::read(json)),
            Err(_) if line.trim_ascii().is_empty() => Self::Blank,
            Err(error) => {
                let message = format!(
                    "the line is not JSON at column {}: send one request on each line",
                    error.column()
                );
                Self::Single(Request::refused(Json::Null, ErrorCode::Parse, message))
            }
        }
    }
}

impl Request {
    pub(crate) fn refused(id: Json, code: ErrorCode, message: impl ToString) -> Self {
        Self {
            id: Some(id),
            call: Err(Refusal::new(code, message)),
        }
    }

    fn read(json: Json) -> Self {
        let invalid = |id, why| Self::refused(id, ErrorCode::InvalidRequest, why);
        let Json::Object(mut members) = json else {
            return invalid(
                Json::Null,
                "a request is an object with jsonrpc, id and method",
            );
        };
        let id = members.remove("id");
        if matches!(id, Some(Json::Bool(_) | Json::Array(_) | Json::Object(_))) {
            return invalid(Json::Null, "an id is a number or text");
        }
        if members
            .get("jsonrpc")
            .is_none_or(|version| version != "2.0")
        {
            return invalid(
                id.unwrap_or_default(),
                "a request must have \"jsonrpc\": \"2.0\"",
            );
        }
        let params = members.remove("params").unwrap_or_default();
        match members.get("method").and_then(Json::as_str) {
            Some(method) => Self {
                id,
                call: Call::read(method, params),
            },
            None => invalid(id.unwrap_or_default(), "a request must have a method"),
        }
    }
}
