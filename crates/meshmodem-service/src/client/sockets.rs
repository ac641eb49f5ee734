//! Keeping the same sockets open in the service as the application has open here.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use meshmodem_core::driver::{Carrier, Hub, detach};
use meshmodem_core::{Delivery, RawSocket, Result, UdpSocket, async_trait};
use tokio::sync::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::rpc::Rpc;
use crate::json::Hex;
use crate::request::Call;
use crate::target::Target;

#[derive(Clone)]
pub(super) struct Sockets {
    rpc: Arc<Rpc>,
    hub: Hub,
    open: Arc<Mutex<Open>>,
}

/// The sockets that are open in the service, each with the task that fetches what arrives there.
#[derive(Default)]
struct Open {
    udp: BTreeMap<u16, (BTreeSet<Ipv6Addr>, AbortOnDropHandle<()>)>,
    raw: Option<AbortOnDropHandle<()>>,
}

impl Sockets {
    pub(super) fn new(rpc: Arc<Rpc>, hub: Hub) -> Self {
        Self {
            rpc,
            hub,
            open: Arc::default(),
        }
    }

    pub(super) async fn bind(&self, mut port: u16) -> Result<UdpSocket> {
        // A socket that has just been dropped may still be open in the service.
        self.synchronise().await?;
        // Only the service knows which ports are free.
        if port == 0 {
            port = self.open_port(&mut *self.open.lock().await, 0).await?;
        }
        self.hub.bind(port).await
    }

    pub(super) async fn bind_raw(&self) -> Result<RawSocket> {
        let socket = self.hub.bind_raw()?;
        self.synchronise().await.map(|()| socket)
    }

    /// Opens every socket again, on a new connection.
    pub(super) async fn reopen(&self) -> Result<()> {
        *self.open.lock().await = Open::default();
        self.synchronise().await
    }

    async fn synchronise(&self) -> Result<()> {
        let open = &mut *self.open.lock().await;
        let (wanted, wants_raw) = self.hub.bindings();
        let unwanted: Vec<u16> = open
            .udp
            .keys()
            .copied()
            .filter(|port| !wanted.contains_key(port))
            .collect();
        for port in unwanted {
            open.udp.remove(&port);
            self.rpc.call::<()>(Call::Unbind { port }).await?;
        }
        if open.raw.take_if(|_| !wants_raw).is_some() {
            self.rpc.call::<()>(Call::UnbindRaw {}).await?;
        }
        for (port, groups) in wanted {
            if !open.udp.contains_key(&port) {
                self.open_port(open, port).await?;
            }
            if let Some((joined, _)) = open.udp.get_mut(&port) {
                self.change_groups(port, joined, &groups).await?;
            }
        }
        if wants_raw && open.raw.is_none() {
            self.rpc.call::<()>(Call::BindRaw {}).await?;
            open.raw = Some(self.spawn(move |rpc, hub| async move {
                while let Ok(Hex(packet)) = rpc
                    .call_for("packet", Call::RecvRaw { timeout: None })
                    .await
                {
                    hub.deliver_raw(&packet);
                }
            }));
        }
        Ok(())
    }

    async fn open_port(&self, open: &mut Open, port: u16) -> Result<u16> {
        let port = self.rpc.call_for("port", Call::Bind { port }).await?;
        let fetching = self.spawn(move |rpc, hub| async move {
            while let Ok(datagram) = rpc
                .call(Call::RecvFrom {
                    port,
                    timeout: None,
                })
                .await
            {
                hub.deliver(datagram);
            }
        });
        open.udp.insert(port, (BTreeSet::new(), fetching));
        Ok(port)
    }

    async fn change_groups(
        &self,
        port: u16,
        joined: &mut BTreeSet<Ipv6Addr>,
        wanted: &BTreeSet<Ipv6Addr>,
    ) -> Result<()> {
        for group in &*joined - wanted {
            joined.remove(&group);
            self.rpc
                .call::<()>(Call::LeaveMulticast { port, group })
                .await?;
        }
        for group in wanted - joined {
            self.rpc
                .call::<()>(Call::JoinMulticast { port, group })
                .await?;
            joined.insert(group);
        }
        Ok(())
    }

    fn spawn<F: Future<Output = ()> + Send + 'static>(
        &self,
        fetch: impl FnOnce(Arc<Rpc>, Hub) -> F,
    ) -> AbortOnDropHandle<()> {
        AbortOnDropHandle::new(tokio::spawn(fetch(self.rpc.clone(), self.hub.clone())))
    }
}

#[async_trait]
impl Carrier for Sockets {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        let call = Call::SendTo {
            to: Target::Address(*to.ip()),
            port: to.port(),
            text: None,
            payload: Some(Hex(payload.to_vec())),
            from_port: Some(from.port()),
        };
        self.rpc.call_for("delivery", call).await
    }

    async fn send_raw(&self, packet: &[u8]) -> Result<Delivery> {
        self.rpc
            .call_for(
                "delivery",
                Call::SendRaw {
                    packet: Hex(packet.to_vec()),
                },
            )
            .await
    }

    /// It runs to its end, or the record of what is open could be wrong.
    async fn rebind(&self) -> Result<()> {
        let this = self.clone();
        detach(async move { this.synchronise().await }).await
    }
}
