//! A PRIME service node: sessions in normal mode, and connections in MAC mode.
//!
//! What arrives is read from [`Client::subscribe`].

use meshmodem_core::{Error, ErrorKind, Result};

use super::{Client, lacks};
use crate::wire::{
    AcceptFlags, AlarmAck, AlarmReply, ConnectConfirm, ConnectRequest, Connection,
    ConnectionAnswer, ConnectionHandle, ConnectionType, DisconnectRequest, Disconnection, Eui48,
    IncomingConnection, LlcDataRequest, Lsap, MacDataRequest, MacHandle, NetworkRegisterConfirm,
    NetworkRegisterRequest, NetworkUnregisterRequest, NodeAddress, OpenConnection,
    PrimeAttachConfirm, PrimeAttachRequest, PrimeDetachRequest, Registration,
};

/// An IEC 61334-4-32 session with a PRIME base node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Session {
    /// The address that the base node gave this node.
    pub address: NodeAddress,
    /// The base node's address.
    pub base: NodeAddress,
}

impl Client {
    /// Registers with a PRIME network, and returns the address of its subnetwork (2.3.9).
    pub async fn register(&self, registration: Registration) -> Result<Eui48> {
        let reply = self.request(NetworkRegisterRequest { registration });
        let subnetwork = reply.await?.sna;
        subnetwork.ok_or_else(|| lacks::<NetworkRegisterConfirm>("subnetwork"))
    }

    /// Ends the registration, in MAC mode (2.3.10).
    pub async fn unregister(&self) -> Result<()> {
        self.request(NetworkUnregisterRequest).await.map(drop)
    }

    /// Opens a session under a COSEM logical device name, in PRIME's normal mode (2.3.17).
    pub async fn attach(&self, name: &[u8]) -> Result<Session> {
        let device_identifier = name.to_vec();
        let reply = self.request(PrimeAttachRequest { device_identifier });
        let reply = reply.await?;
        let addresses = reply.source_address.zip(reply.base_address);
        let (address, base) = addresses.ok_or_else(|| lacks::<PrimeAttachConfirm>("addresses"))?;
        Ok(Session { address, base })
    }

    /// Closes a session (2.3.18).
    pub async fn detach(&self, session: Session) -> Result<()> {
        let destination_address = session.address;
        let request = PrimeDetachRequest {
            destination_address,
        };
        self.request(request).await.map(drop)
    }

    /// Sends data from one of this node's access points to one of another node's, in normal mode.
    ///
    /// Answers arrive as [`LlcDataIndication`](crate::wire::LlcDataIndication).
    pub async fn send_llc(&self, from: Lsap, to: (NodeAddress, Lsap), data: &[u8]) -> Result<()> {
        let request = LlcDataRequest {
            destination_lsap: to.1,
            source_lsap: from,
            destination_address: to.0,
            data: data.to_vec(),
        };
        self.request(request).await.map(drop)
    }

    /// Opens a connection, in MAC mode (2.3.11).
    pub async fn connect(&self, connection: Connection) -> Result<OpenConnection> {
        let opened = self.request(ConnectRequest { connection }).await?;
        opened
            .connection
            .ok_or_else(|| lacks::<ConnectConfirm>("handle"))
    }

    /// Accepts or refuses a connection that another node wants (2.3.8).
    ///
    /// Such requests come once [`AlarmType::CONNECT_REQUEST`](crate::wire::AlarmType) is on.
    pub fn answer_connection(&self, incoming: &IncomingConnection, accept: bool) -> Result<()> {
        let mut flags = AcceptFlags::empty();
        flags.set(AcceptFlags::ACCEPT, accept);
        let alarm = AlarmReply::ConnectRequest(ConnectionAnswer {
            flags,
            hct_connection_type: incoming.hct_connection_type,
            hct_connection_handle: incoming.hct_connection_handle,
            connection_data: Vec::new(),
        });
        self.post(AlarmAck { alarm })
    }

    /// Sends data over a connection.
    ///
    /// Answers arrive as [`MacDataIndication`](crate::wire::MacDataIndication).
    pub async fn send_mac(&self, connection: ConnectionHandle, data: &[u8]) -> Result<()> {
        if data.is_empty() {
            let message = "data needs a byte at least: the peer's host would take it for a confirm";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        let request = MacDataRequest {
            hct_connection_handle: connection,
            data_payload: data.to_vec(),
        };
        self.request(request).await.map(drop)
    }

    /// Closes a connection (2.3.12).
    pub async fn disconnect(&self, handle: ConnectionHandle) -> Result<()> {
        let (hct_connection_type, connection_handle) = match self.dialect().is_g3() {
            true => (ConnectionType::G3_VIRTUAL_MAPPING, None),
            // Assumed: the MAC's handle is the same number, since no message tells it.
            false => (ConnectionType::PRIME_MAC, Some(MacHandle(handle.0))),
        };
        let connection = Disconnection {
            hct_connection_type,
            hct_connection_handle: handle,
            connection_handle,
        };
        let request = DisconnectRequest { connection };
        self.request(request).await.map(drop)
    }
}
