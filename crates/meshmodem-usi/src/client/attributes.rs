//! Attributes, through the adaptation layer.

use std::sync::LazyLock;

use meshmodem_core::driver::{Catalogue, Register, Registers};
use meshmodem_core::{AttributeRef, Error, ErrorKind, Layer, Named, Result, Typed, Value};
use meshmodem_wire::Protocol;

use super::{Client, checked};
use crate::wire::attributes::{is_serialised, rows};
use crate::wire::{
    AdpGetRequest, AdpMacGetRequest, AdpMacSetRequest, AdpSetRequest, AttributeId, LbpSetRequest,
    Message, Reading, Wire,
};

/// Refuses a get or set whose value the firmware would not copy, yet confirm.
pub(super) fn require_serialised(message: &Message) -> Result<()> {
    let (layer, attribute) = match message {
        Message::AdpGetRequest(get) => (Layer::Adp, get.attribute),
        Message::AdpSetRequest(set) => (Layer::Adp, set.attribute),
        Message::AdpMacGetRequest(get) => (Layer::Mac, get.attribute),
        Message::AdpMacSetRequest(set) => (Layer::Mac, set.attribute),
        Message::MacGetRequest(get) => (Layer::Mac, get.attribute),
        Message::MacSetRequest(set) => (Layer::Mac, set.attribute),
        _ => return Ok(()),
    };
    match is_serialised(layer, attribute.0) {
        true => Ok(()),
        false => Err(Error::unsupported(
            "carry this attribute over its serial line",
        )),
    }
}

impl Registers for Client {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        let (attribute, index) = (AttributeId(register.id), register.index);
        let value = match register.layer {
            Layer::Adp => checked(self.vetted(AdpGetRequest { attribute, index }).await?)?.value,
            Layer::Mac => checked(self.vetted(AdpMacGetRequest { attribute, index }).await?)?.value,
            _ => return Err(Error::unsupported("read attributes of this layer")),
        };
        match value {
            Reading::Present(bytes) => Ok(Some(bytes)),
            // The index of macPhyParam names a parameter, and only known ones are serialised.
            Reading::Missing(_)
                if CATALOGUE
                    .find(&AttributeRef::raw(register.layer, register.id))
                    .is_some_and(|each| each.keyed) =>
            {
                Err(Error::new(
                    ErrorKind::InvalidArgument,
                    "there is no such entry",
                ))
            }
            Reading::Missing(_) => Err(Error::new(
                ErrorKind::Unsupported,
                "the firmware sent this attribute's length without its value",
            )),
        }
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        let (attribute, index) = (AttributeId(register.id), register.index);
        match register.layer {
            Layer::Adp => self
                .request(AdpSetRequest {
                    attribute,
                    index,
                    value,
                })
                .await
                .map(drop),
            Layer::Mac => self
                .request(AdpMacSetRequest {
                    attribute,
                    index,
                    value,
                })
                .await
                .map(drop),
            Layer::Security => self
                .request(LbpSetRequest {
                    attribute,
                    index,
                    value,
                })
                .await
                .map(drop),
            _ => Err(Error::unsupported("set attributes of this layer")),
        }
    }
}

/// Every attribute that the firmware serialises.
pub(crate) static CATALOGUE: LazyLock<Catalogue> = LazyLock::new(|| {
    let usable = rows().filter(|row| is_serialised(row.attribute.layer, row.attribute.id));
    Catalogue::new(usable, Wire::ORDER)
});

impl Client {
    /// Reads an attribute. All attributes need the adaptation layer to be running.
    pub async fn get(&self, attribute: impl Into<AttributeRef>) -> Result<Value> {
        CATALOGUE.get(self, attribute.into()).await
    }

    /// Writes an attribute. A value that does not suit it is refused before it is sent.
    pub async fn set(&self, attribute: impl Into<AttributeRef>, value: Value) -> Result<()> {
        CATALOGUE.set(self, attribute.into(), value).await
    }

    /// Reads an attribute as its own type.
    pub async fn read<T: Typed>(&self, attribute: Named<T>) -> Result<T> {
        CATALOGUE.read(self, attribute).await
    }

    /// Writes an attribute as its own type.
    pub async fn write<T: Typed>(&self, attribute: Named<T>, value: T) -> Result<()> {
        self.set(attribute, value.into()).await
    }
}
