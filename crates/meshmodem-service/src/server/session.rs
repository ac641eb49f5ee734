//! Carrying out one client's calls on the modem.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use meshmodem_core::{
    AttributeRef, Error, ErrorKind, Kind, MeshModem, Peer, Ping, Result, Scan, Selector, Start,
    Value, input,
};
use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::connection::Failure;
use super::sockets::Sockets;
use super::subscription::Subscription;
use crate::json::{self, Hex, Json, JsonForm};
use crate::request::Call;

/// How many calls one client may have under way.
const MAX_CALLS: usize = 4096;
/// The length of the shortest secret, which is a Route B password.
const SHORTEST_SECRET: usize = 12;

pub(super) struct Session {
    modem: Arc<dyn MeshModem>,
    sockets: Sockets,
    room: Semaphore,
    /// The calls under way, by the JSON text of their ids.
    running: Mutex<HashMap<String, CancellationToken>>,
    new_subscription: Mutex<Option<Subscription>>,
    /// While this is held, the service leaves the modem's port to another program.
    released_port: tokio::sync::Mutex<Option<Box<dyn Any + Send + Sync>>>,
}

impl Session {
    pub(super) fn new(modem: Arc<dyn MeshModem>) -> Self {
        Self {
            modem,
            sockets: Sockets::default(),
            room: Semaphore::new(MAX_CALLS),
            running: Mutex::default(),
            new_subscription: Mutex::default(),
            released_port: tokio::sync::Mutex::default(),
        }
    }

    pub(super) fn take_subscription(&self) -> Option<Subscription> {
        self.new_subscription.lock().take()
    }

    /// The client will send no more, so what it holds is freed for others.
    pub(super) async fn end(&self) {
        self.sockets.unbind_all().await;
        self.released_port.lock().await.take();
    }

    /// Carries out a call, unless the client cancels it first.
    pub(super) async fn run(&self, id: Option<&Json>, call: Call) -> Result<Json, Failure> {
        // These two return at once, and a client that is at its limit needs them most.
        let is_exempt = matches!(call, Call::Cancel { .. } | Call::State {});
        let room = self.room.try_acquire();
        if room.is_err() && !is_exempt {
            let message = format!("this connection has {MAX_CALLS} calls under way already");
            return Err(Error::new(ErrorKind::Busy, message).into());
        }
        let (key, cancelled) = (id.map(Json::to_string), CancellationToken::new());
        self.running
            .lock()
            .extend(key.clone().map(|key| (key, cancelled.clone())));
        let outcome = cancelled
            .run_until_cancelled(Box::pin(self.call(call)))
            .await;
        key.map(|key| self.running.lock().remove(&key));
        Ok(outcome
            .unwrap_or_else(|| Err(Error::new(ErrorKind::Closed, "the call has been cancelled")))?)
    }

    async fn call(&self, call: Call) -> Result<Json> {
        let (modem, sockets) = (&*self.modem, &self.sockets);
        Ok(match call {
            Call::Info {} => modem.info().to_json(),
            Call::State {} => modem.state().to_json(),
            Call::Counters {} => modem.counters().to_json(),
            Call::Statistics {} => modem.statistics().await?.to_json(),
            Call::Check {} => modem.check().await?.to_json(),
            Call::Events { status } => {
                let subscription = Subscription::new(self.modem.clone(), status == Some(true));
                *self.new_subscription.lock() = Some(subscription);
                Json::Null
            }
            Call::Discover { effort, time } => {
                let mut scan = Scan::new(effort.unwrap_or_default());
                scan.time = time;
                modem.discover(scan).await?.to_json()
            }
            Call::Join { network } => modem.join(&network).await?.to_json(),
            Call::StartNetwork { pan_id, channel } => {
                let mut start = Start::default();
                (start.pan_id, start.channel) = (pan_id, channel);
                modem.start_network(start).await?.to_json()
            }
            Call::Connect {} => modem.connect().await?.to_json(),
            Call::Leave {} => modem.leave().await?.to_json(),
            Call::Reset {} => modem.reset().await?.to_json(),
            Call::Bind { port } => json!({"port": sockets.bind(modem, port).await?}),
            Call::Unbind { port } => {
                sockets.unbind(port).await;
                Json::Null
            }
            Call::SendTo {
                to,
                port,
                text,
                payload,
                from_port,
            } => {
                let payload = match (text, payload) {
                    (Some(text), None) => text.into_bytes(),
                    (None, Some(Hex(payload))) => payload,
                    _ => {
                        return Err(Error::argument(
                            "give either text, or payload in hexadecimal",
                        ));
                    }
                };
                let bound = sockets.udp(from_port.unwrap_or(port)).await?;
                let to = to.address(modem).await?;
                let delivery = bound.socket.send_to(&payload, (to, port)).await?;
                json!({"to": to.to_json(), "port": port, "bytes": payload.len(), "delivery": delivery.to_json()})
            }
            Call::RecvFrom { port, timeout } => {
                let bound = sockets.udp(port).await?;
                bound
                    .receive(bound.socket.recv_from(), timeout)
                    .await?
                    .to_json()
            }
            Call::JoinMulticast { port, group } => sockets
                .udp(port)
                .await?
                .socket
                .join_multicast(group)
                .await?
                .to_json(),
            Call::LeaveMulticast { port, group } => sockets
                .udp(port)
                .await?
                .socket
                .leave_multicast(group)
                .await?
                .to_json(),
            Call::BindRaw {} => sockets.bind_raw(modem).await?.to_json(),
            Call::UnbindRaw {} => {
                sockets.unbind_raw().await;
                Json::Null
            }
            Call::SendRaw { packet } => {
                json!({"delivery": sockets.raw().await?.socket.send(&packet.0).await?.to_json()})
            }
            Call::RecvRaw { timeout } => {
                let bound = sockets.raw().await?;
                let packet = bound.receive(bound.socket.recv(), timeout).await?;
                json!({"time": json::now(), "packet": Hex(packet).to_json()})
            }
            Call::Ping { to, size, timeout } => {
                let mut ping = Ping::new(to.address(modem).await?);
                (ping.size, ping.timeout) =
                    (size.unwrap_or(ping.size), timeout.unwrap_or(ping.timeout));
                modem.ping(ping).await?.to_json()
            }
            Call::DiscoverPath { to } => modem
                .discover_path(to.address(modem).await?)
                .await?
                .to_json(),
            Call::EnergyScan {} => modem.energy_scan().await?.to_json(),
            Call::Attributes {} => modem.attributes().to_vec().to_json(),
            Call::Get { name, index } => self.get(attribute(&name, index)).await?,
            Call::Set {
                name,
                value,
                index,
                typed,
            } => self
                .set(attribute(&name, index), value, typed == Some(true))
                .await?
                .to_json(),
            Call::Peers {} => modem.known_peers().await?.to_json(),
            Call::JoinedPeers {} => modem.peers().await?.to_json(),
            Call::Admit {
                eui64,
                name,
                psk,
                password,
                permanent,
            } => {
                let mut peer = Peer::new(eui64);
                for (key, text) in [("name", name), ("psk", psk), ("password", password)] {
                    peer.set(key, &text.unwrap_or_default())?;
                }
                match permanent {
                    Some(true) => modem.admit_permanently(peer).await?,
                    _ => modem.admit(peer).await?,
                }
                json!({"eui64": eui64.to_json()})
            }
            Call::Kick { peer } => {
                let eui64 = peer.peer(modem).await?.eui64;
                modem.kick(eui64).await?;
                json!({"eui64": eui64.to_json()})
            }
            Call::Rekey {} => json!({"missed": modem.rekey().await?.to_json()}),
            Call::Backup {} => modem.backup().await?.to_json(),
            Call::ReleasePort {} => {
                let mut released = self.released_port.lock().await;
                if released.is_none() {
                    *released = Some(modem.release_port().await?);
                }
                Json::Null
            }
            Call::Cancel { id } => {
                self.running
                    .lock()
                    .get(&id.to_string())
                    .inspect(|call| call.cancel());
                Json::Null
            }
        })
    }

    async fn get(&self, wanted: AttributeRef) -> Result<Json> {
        let (mut value, attributes) = (
            self.modem.get(wanted.clone()).await?,
            self.modem.attributes(),
        );
        // Behind an id that the catalogue lacks there may be a key.
        let is_listed = attributes.iter().any(|each| wanted.selects(each));
        if !is_listed
            && value
                .as_bytes()
                .is_some_and(|bytes| bytes.len() >= SHORTEST_SECRET)
        {
            value = value.hide();
        }
        let plain = json::attribute_value(&attributes, &wanted, &value);
        Ok(json::merged(plain, json!({"typed": value.to_json()})))
    }

    async fn set(&self, wanted: AttributeRef, value: Json, is_typed: bool) -> Result<()> {
        let kind = match wanted.selector {
            Selector::Name(_) => self
                .modem
                .attributes()
                .iter()
                .find(|each| wanted.selects(each))
                .map_or(Kind::Text, |each| each.kind),
            _ => Kind::Bytes,
        };
        let value = match value {
            _ if is_typed => Value::from_json(&value).map_err(|why| why.to_string()),
            Json::String(text) => input::attribute_value(kind, &text),
            plain => json::plain_value(plain).ok_or_else(|| "use whole numbers".into()),
        };
        let value = value.map_err(|remedy| {
            Error::argument(format!("the value does not suit {wanted}: {remedy}"))
        })?;
        self.modem.set(wanted, value).await
    }
}

fn attribute(name: &str, index: Option<u16>) -> AttributeRef {
    let mut attribute = AttributeRef::from(name);
    attribute.index = index;
    attribute
}
