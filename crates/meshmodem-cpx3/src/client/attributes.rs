//! Attributes by name, in the ids and layouts of the firmware at hand.

use meshmodem_core::driver::{Catalogue, Register, Registers};
use meshmodem_core::{AttributeRef, Error, ErrorKind, Layer, Named, Result, Typed, Value};

use super::{Client, status};
use crate::wire::{
    AdpAttributeId, AdpmGetRequest, AdpmSetRequest, EapAttributeId, EapmGetRequest, EapmSetRequest,
    MacAttributeId, MlmeGetRequest, MlmeSetRequest, Status,
};

impl Client {
    /// Reads an attribute. A table without an index gives its valid entries.
    pub async fn get(&self, attribute: impl Into<AttributeRef>) -> Result<Value> {
        self.catalogue().get(self, attribute.into()).await
    }

    /// Writes an attribute. A value that does not suit it is refused before it is sent.
    pub async fn set(&self, attribute: impl Into<AttributeRef>, value: Value) -> Result<()> {
        self.catalogue().set(self, attribute.into(), value).await
    }

    /// Reads an attribute as its own type.
    pub async fn read<T: Typed>(&self, attribute: Named<T>) -> Result<T> {
        self.catalogue().read(self, attribute).await
    }

    /// Writes an attribute as its own type.
    pub async fn write<T: Typed>(&self, attribute: Named<T>, value: T) -> Result<()> {
        self.set(attribute, value.into()).await
    }

    fn catalogue(&self) -> &Catalogue {
        let [of_2018, of_2022] = &self.shared.catalogues;
        match self.dialect().is_2022() {
            true => of_2022,
            false => of_2018,
        }
    }
}

/// An attribute's id, in the type of its layer's messages.
enum Place {
    Mac(MacAttributeId),
    Adp(AdpAttributeId),
    Eap(EapAttributeId),
}

impl Place {
    fn of(Register { layer, id, .. }: Register) -> Result<Self> {
        let place = match layer {
            Layer::Mac => id.try_into().ok().map(MacAttributeId).map(Self::Mac),
            Layer::Adp => id.try_into().ok().map(AdpAttributeId).map(Self::Adp),
            Layer::Security => id.try_into().ok().map(EapAttributeId).map(Self::Eap),
            _ => None,
        };
        place.ok_or_else(|| {
            let message = "a CPX3 has 16-bit ids under mac, and 8-bit ones under adp and security";
            Error::new(ErrorKind::Unsupported, message)
        })
    }
}

impl Registers for Client {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        let index = register.index;
        let value = match Place::of(register)? {
            Place::Mac(id) => {
                let confirm = self.request(MlmeGetRequest {
                    pib_attribute_id: id,
                    pib_attribute_index: index,
                });
                confirm.await.map(|confirm| confirm.pib_attribute_value)
            }
            Place::Adp(id) => {
                let confirm = self.request(AdpmGetRequest {
                    aib_attribute_id: id,
                    aib_attribute_index: index,
                });
                confirm.await.map(|confirm| confirm.aib_attribute_value)
            }
            Place::Eap(id) => {
                let confirm = self.request(EapmGetRequest {
                    eib_attribute_id: id,
                    eib_attribute_index: index,
                });
                confirm.await.map(|confirm| confirm.eib_attribute_value)
            }
        };
        // Tables 5-9 and 6-17: the address that was looked up has no entry.
        let absent = [Status::NO_SHORT_ADDRESS, Status::ROUTE_ERROR];
        match value {
            Err(error) if absent.iter().any(|&each| status::is(&error, each)) => Ok(None),
            other => other.map(Some),
        }
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        let index = register.index;
        match Place::of(register)? {
            Place::Mac(id) => {
                let request = MlmeSetRequest {
                    pib_attribute_id: id,
                    pib_attribute_index: index,
                    pib_attribute_value: value,
                };
                self.request(request).await.map(drop)
            }
            Place::Adp(id) => {
                let request = AdpmSetRequest {
                    aib_attribute_id: id,
                    aib_attribute_index: index,
                    aib_attribute_value: value,
                };
                self.request(request).await.map(drop)
            }
            Place::Eap(id) => {
                let request = EapmSetRequest {
                    eib_attribute_id: id,
                    eib_attribute_index: index,
                    eib_attribute_value: value,
                };
                self.request(request).await.map(drop)
            }
        }
    }
}
