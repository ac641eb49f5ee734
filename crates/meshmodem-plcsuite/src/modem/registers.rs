//! Attributes as bytes (2.3.3, 2.3.4, 2.3.14).

use meshmodem_core::driver::{Register, Registers};
use meshmodem_core::{Error, ErrorKind, Layer, Result};

use super::G3;
use crate::client::lacks;
use crate::wire::{
    GetMacPibConfirm, GetMacPibRequest, GetPhyPibConfirm, GetPhyPibRequest, MacPibId, PibId,
    SetMacPibRequest,
};

impl G3 {
    pub(super) async fn fetch(&self, Register { layer, id, index }: Register) -> Result<Vec<u8>> {
        match layer {
            Layer::Mac => {
                let request = GetMacPibRequest {
                    attribute_id: MacPibId(id),
                    attribute_index: index,
                };
                let value = self.client.call(request).await?.attribute_value;
                value.ok_or_else(|| lacks::<GetMacPibConfirm>("value"))
            }
            Layer::Phy => {
                let id = u16::try_from(id).ok().filter(|_| index == 0);
                let id = id.ok_or_else(|| {
                    let message = "a PHY attribute has an id of 16 bits, and no index";
                    Error::new(ErrorKind::InvalidArgument, message)
                })?;
                let attribute_ids = vec![PibId(id)];
                let mut reply = self.client.call(GetPhyPibRequest { attribute_ids }).await?;
                let value = reply.attributes.pop().map(|found| found.attribute_value);
                value.ok_or_else(|| lacks::<GetPhyPibConfirm>("value"))
            }
            _ => Err(Error::unsupported("read attributes above the MAC")),
        }
    }
}

impl Registers for G3 {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        let read = self.between_restarts(ErrorKind::Busy, self.fetch(register));
        read.await.map(Some)
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        if register.layer != Layer::Mac {
            return Err(Error::unsupported("write attributes outside the MAC"));
        }
        let request = SetMacPibRequest {
            attribute_id: MacPibId(register.id),
            attribute_index: register.index,
            attribute_value: value,
        };
        self.between_restarts(ErrorKind::Busy, self.client.call(request.clone()))
            .await?;
        let place = (request.attribute_id, request.attribute_index);
        self.written.lock().insert(place, request);
        Ok(())
    }
}
