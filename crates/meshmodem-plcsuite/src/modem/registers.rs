//! Attributes as bytes (2.3.3 to 2.3.5, 2.3.14).

use std::ops::Range;

use meshmodem_core::driver::{Register, Registers};
use meshmodem_core::{Error, ErrorKind, Layer, Result};

use super::G3;
use crate::client::{agreed, lacks};
use crate::wire::{
    GetMacPibConfirm, GetMacPibRequest, GetPhyPibConfirm, GetPhyPibRequest, MacPibId, PibId,
    SetMacPibRequest, attributes,
};

/// `macToneMask`, which the driver serves from the TX and RX parameters.
const TONE_MASK: Register = Register::new(Layer::Mac, 0x110, 0);
/// The ids of G.9903's MAC attributes. They are assumed, so the firmware may not answer for them.
const G9903_IDS: Range<u32> = 0x100..0x200;

impl G3 {
    async fn set_tone_mask(&self, value: &[u8]) -> Result<()> {
        // Setting the receiver renews the mark, which would hide a restart.
        self.probe().await?;
        let was_marked = self.state().is_marked;
        let is_marked = self.phy.set_carriers(&self.client, value).await?;
        self.tracker.state.lock().is_marked = was_marked && is_marked;
        Ok(())
    }

    async fn fetch(&self, register: Register) -> Result<Vec<u8>> {
        let Register {
            layer, id, index, ..
        } = register;
        match layer {
            _ if register == TONE_MASK => self.phy.carriers(&self.client).await,
            Layer::Mac => {
                let request = GetMacPibRequest {
                    attribute_id: MacPibId(id),
                    attribute_index: index,
                };
                let reply = match G9903_IDS.contains(&id) && index == 0 {
                    true => self.client.call_unless_ignored(request).await?,
                    false => Some(self.client.call(request).await?),
                };
                let reply = reply.ok_or_else(|| Error::unsupported("read this attribute"))?;
                let value = reply.attribute_value;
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
        // No payload CRC tells a damaged value, so one that holds still is read until it repeats.
        let holds_still = attributes::rows()
            .map(|row| row.attribute)
            .any(|each| (each.layer, each.id) == (register.layer, register.id) && !each.volatile);
        let read = async {
            match holds_still {
                true => agreed(|| self.fetch(register)).await,
                false => self.fetch(register).await,
            }
        };
        self.between_restarts(ErrorKind::Busy, read).await.map(Some)
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        if register == TONE_MASK {
            let write = self.set_tone_mask(&value);
            return self.between_restarts(ErrorKind::Busy, write).await;
        }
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
