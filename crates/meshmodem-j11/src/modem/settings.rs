//! Attributes, as pieces of the parameters that the module's get and set commands carry.

use std::ops::Range;
use std::sync::Arc;

use meshmodem_core::driver::{Register, Registers};
use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Declared, Protocol, from_bytes, to_bytes};
use tokio::sync::Mutex;
use zeroize::Zeroizing;

use super::setup::Setup;
use crate::Client;
use crate::wire::*;

/// Pairs each command that reads settings with the one that takes the same bytes, if there is one.
macro_rules! settings {
    ($($get:ident $(=> $set:ident)?,)*) => {
        async fn fetch(client: &Client, command: Id) -> Result<Zeroizing<Vec<u8>>> {
            $(if command == $get::DECLARATION.id {
                return Ok(to_bytes(&client.request($get).await?, Wire::ORDER, &())?.into());
            })*
            Err(unknown())
        }

        async fn store(client: &Client, command: Id, bytes: &[u8]) -> Result<()> {
            $($(if command == $get::DECLARATION.id {
                return client.request(from_bytes::<$set, _>(bytes, Wire::ORDER, &())?).await;
            })?)*
            Err(unknown())
        }
    };
}

settings! {
    GetAcceptanceModeRequest => SwitchAcceptanceModeRequest,
    GetConnectionStatusRequest,
    GetGroupKeyRequest,
    GetGroupKeyValidityRequest => SetGroupKeyValidityRequest,
    GetGroupKeyWaitRequest => SetGroupKeyWaitRequest,
    GetHanPasswordsRequest,
    GetInitialSettingsRequest => SetInitialSettingsRequest,
    GetInitiationRetransmissionsRequest => SetInitiationRetransmissionsRequest,
    GetNeighborDiscoveryRequest => SetNeighborDiscoveryRequest,
    GetPanaRetransmissionsRequest => SetPanaRetransmissionsRequest,
    GetRouteBKeyRequest,
    GetRouteBPanIdRequest,
    GetSleepIntervalsRequest,
    GetStatusRequest,
    GetUartSettingRequest,
}

fn unknown() -> Error {
    let message = "this modem has no attribute with this id";
    Error::new(ErrorKind::Unsupported, message)
}

pub(super) fn restarted_silently() -> Error {
    let message = "the module has lost its settings without saying so";
    Error::new(ErrorKind::ModemReset, message)
}

#[derive(Debug)]
pub(super) struct Settings {
    client: Arc<Client>,
    setup: Arc<Setup>,
    /// Several settings share each command, so this is held from reading them to writing them back.
    editing: Mutex<()>,
}

impl Settings {
    pub(super) fn new(client: Arc<Client>, setup: Arc<Setup>) -> Self {
        Self {
            client,
            setup,
            editing: Mutex::default(),
        }
    }

    /// Changes the channel, which the module allows only outside a network.
    pub(super) async fn set_channel(&self, channel: Channel) -> Result<()> {
        let _editing = self.editing.lock().await;
        let mut settings = self.client.request(GetInitialSettingsRequest).await?;
        if !self.setup.is_met_by(settings) {
            return Err(restarted_silently());
        }
        if std::mem::replace(&mut settings.channel, channel) == channel {
            return Ok(());
        }
        let request = SetInitialSettingsRequest { settings };
        self.client.request(request).await
    }

    /// The command that reads a register, and where the value lies in the response's parameters.
    fn locate(&self, register: Register) -> Result<(Id, Range<usize>)> {
        let row = attributes::rows_for(self.setup.mode, self.setup.han_sleep)
            .find(|row| (row.attribute.layer, row.attribute.id) == (register.layer, register.id))
            .ok_or_else(unknown)?;
        if register.index >= row.attribute.entries.unwrap_or(1) {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "it has no such entry",
            ));
        }
        let [_, high, low, offset] = register.id.to_be_bytes();
        let size = row.layout.size();
        let start = usize::from(offset) + usize::from(register.index) * size;
        Ok((Id(u16::from_be_bytes([high, low])), start..start + size))
    }
}

impl Registers for Settings {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        let (command, place) = self.locate(register)?;
        match fetch(&self.client, command).await {
            // These are the defaults of Table 20, so the module has restarted unnoticed.
            Ok(parameters)
                if command == GetInitialSettingsRequest::DECLARATION.id
                    && parameters.first() == Some(&OperationMode::UNSET.0) =>
            {
                Err(restarted_silently())
            }
            Ok(parameters) => Ok(parameters.get(place).map(<[u8]>::to_vec)),
            // The module has a value for this only at another stage of a network.
            Err(error) if matches!(error.kind(), ErrorKind::NotJoined | ErrorKind::Refused) => {
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        let (command, place) = self.locate(register)?;
        if value.len() != place.len() {
            let message = format!("it takes {} bytes, not {}", place.len(), value.len());
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        let _editing = self.editing.lock().await;
        let mut parameters = fetch(&self.client, command).await?;
        let field = (parameters.get_mut(place))
            .ok_or_else(|| Error::new(ErrorKind::Protocol, "the module has no value for it"))?;
        // A network freezes most settings. Writing the present value succeeds all the same.
        if *field == *value {
            return Ok(());
        }
        if command == GetSleepIntervalsRequest::DECLARATION.id {
            let intervals = from_bytes(&value, Wire::ORDER, &())?;
            return self.client.set_sleep_intervals(intervals).await.map(drop);
        }
        field.copy_from_slice(&value);
        let stored = store(&self.client, command, &parameters).await;
        stored.map_err(|error| match error.kind() {
            ErrorKind::Refused => {
                error.context("it can be changed only outside a network, so leave or reset first")
            }
            _ => error,
        })
    }
}
