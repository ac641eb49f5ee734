//! What an application can ask of a modem.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem::{
    ALL_NODES, AttributeRef, Effort, Eui64, MeshModem, PanId, Peer, Ping, Result, Scan, Start,
    State, Value,
};

use super::PORT;
use crate::input::Input;
use crate::{assert_printable, ipv6};

/// No call may take longer. Reading a table of thousands of late entries takes hours.
const LIMIT: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Connect,
    Join,
    Start,
    Send,
    SendRaw,
    Ping,
    Get,
    Set,
    Statistics,
    Path,
    EnergyScan,
    Peers,
    Rekey,
    Kick,
    Admit,
    Check,
    Leave,
    Reset,
    Close,
}

pub const CALLS: &[Call] = {
    use Call::*;
    &[
        Connect, Join, Start, Send, SendRaw, Ping, Get, Set, Statistics, Path, EnergyScan, Peers,
        Rekey, Kick, Admit, Check, Leave, Reset, Close,
    ]
};

/// Asserts that a call ends, and that its error can be shown.
pub async fn ends<T>(name: &str, call: impl Future<Output = Result<T>>) -> Option<T> {
    let outcome = tokio::time::timeout(LIMIT, call).await;
    let outcome = outcome.unwrap_or_else(|_| panic!("{name} does not end"));
    outcome.inspect_err(|error| assert_printable(error)).ok()
}

/// Makes the call that the input names. It may concern `other`.
pub async fn make(modem: &dyn MeshModem, other: Node, mut input: Input<'_>) {
    let call = input.pick(CALLS);
    ends(&format!("{call:?}"), call.on(modem, other, input)).await;
}

/// A modem's addresses. Outside a network its IPv6 address is unspecified.
#[derive(Clone, Copy)]
pub struct Node {
    pub eui64: Eui64,
    pub address: Ipv6Addr,
}

impl Node {
    pub fn of(modem: &dyn MeshModem) -> Self {
        Self {
            eui64: modem.info().eui64,
            address: match modem.state() {
                State::Joined(membership) => membership.address,
                _ => Ipv6Addr::UNSPECIFIED,
            },
        }
    }

    /// Its address, or one of the others that a packet can have.
    pub fn or_another(self, input: &mut Input<'_>) -> Ipv6Addr {
        let absent = (self.address.to_bits() ^ 0x40).into();
        input.pick(&[self.address, ALL_NODES, absent, Ipv6Addr::UNSPECIFIED])
    }
}

impl Call {
    async fn on(self, modem: &dyn MeshModem, other: Node, mut input: Input<'_>) -> Result<()> {
        match self {
            Self::Connect => modem.connect().await.map(drop),
            Self::Join => {
                let effort = input.pick(&[Effort::Quick, Effort::Normal, Effort::Thorough]);
                match modem.discover(Scan::new(effort)).await?.last() {
                    Some(network) => modem.join(network).await.map(drop),
                    None => Ok(()),
                }
            }
            Self::Start => {
                let start = Start::with_pan_id(PanId(input.word()));
                modem.start_network(start).await.map(drop)
            }
            Self::Send => {
                let (socket, to) = (modem.bind(0).await?, other.or_another(&mut input));
                let payload = vec![0x7e; usize::from(input.word()) % 1300];
                socket.send_to(&payload, (to, PORT)).await.map(drop)
            }
            Self::SendRaw => {
                let (from, to) = (Node::of(modem).address, other.or_another(&mut input));
                let packet = ipv6::packet(input, from, to).build().unwrap();
                modem.bind_raw().await?.send(&packet).await.map(drop)
            }
            Self::Ping => modem
                .ping(Ping::new(other.or_another(&mut input)))
                .await
                .map(drop),
            Self::Get => {
                let value = modem.get(attribute(modem, &mut input)).await;
                value.map(assert_printable)
            }
            Self::Set => {
                let attribute = attribute(modem, &mut input);
                let value = match input.byte() % 4 {
                    0 => modem.get(attribute.clone()).await?,
                    1 => Value::Integer(input.word().into()),
                    2 => Value::Bytes(input.0.to_vec()),
                    _ => Value::Absent,
                };
                modem.set(attribute, value).await
            }
            Self::Statistics => modem.statistics().await.map(drop),
            Self::Path => modem
                .discover_path(other.or_another(&mut input))
                .await
                .map(drop),
            Self::EnergyScan => modem.energy_scan().await.map(drop),
            Self::Peers => modem.peers().await.map(drop),
            Self::Rekey => modem.rekey().await.map(drop),
            Self::Kick => modem.kick(other.eui64).await,
            Self::Admit => modem.admit(Peer::new(other.eui64)).await,
            Self::Check => modem.check().await,
            Self::Leave => modem.leave().await,
            Self::Reset => modem.reset().await,
            Self::Close => modem.close().await,
        }
    }
}

fn attribute(modem: &dyn MeshModem, input: &mut Input<'_>) -> AttributeRef {
    let attribute = AttributeRef::named(input.pick(&modem.attributes()).name);
    match input.byte().checked_sub(1) {
        Some(index) => attribute.at(index.into()),
        None => attribute,
    }
}
