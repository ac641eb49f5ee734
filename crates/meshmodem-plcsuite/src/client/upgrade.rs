//! The host's part in an upgrade that arrives over the power line (2.3.20).

use std::fmt;

use meshmodem_core::Result;
use meshmodem_link::Subscription;

use super::rules::Claim;
use super::{Client, next_request};
use crate::wire::firmware::{Image, MAX_FILE_SIZE, crc32};
use crate::wire::{
    AbortAction, CrcValid, ImageCrc, Message, UpgradeAbortAck, UpgradeActivateAck, UpgradeCrcAck,
    UpgradeDataAck, UpgradeDataIndication, UpgradeFlashAck, UpgradePreparationAck,
    UpgradePreparationIndication, UpgradeStatus, Wire,
};

const PAGE_SIZES: [u16; 4] = [32, 64, 128, 192];

/// What an upgrade needs of the application.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum UpgradeEvent {
    /// The image is whole and checked, and the modem expects [`Client::flash`] with it.
    Flash(Image),
    /// The new firmware runs. Keep this file as the active image, for a later rollback.
    Activate(Vec<u8>),
    /// The upgrade is called off, and its image dropped.
    Abort,
    /// The same, and the modem expects the active image to be flashed again.
    RollBack,
}

/// Leaves out the file, which may hold keys.
impl fmt::Debug for UpgradeEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flash(image) => write!(f, "Flash({image:?})"),
            Self::Activate(file) => write!(f, "Activate({} bytes)", file.len()),
            Self::Abort => f.write_str("Abort"),
            Self::RollBack => f.write_str("RollBack"),
        }
    }
}

/// Receives upgrades, and holds the image in memory. Keep it while flashing: the modem asks to
/// activate the image afterwards.
pub struct Upgrades<'a> {
    client: &'a Client,
    requests: Subscription<Wire>,
    download: Option<Download>,
    _claim: Claim,
}

impl Client {
    /// Takes part in upgrades, which the client declines otherwise, until the result is dropped.
    pub fn upgrades(&self) -> Result<Upgrades<'_>> {
        Ok(Upgrades {
            client: self,
            requests: self.subscribe(),
            download: None,
            _claim: self.upgrades.claim("receiving upgrades")?,
        })
    }
}

impl Upgrades<'_> {
    /// Answers the modem until the application has something to do, however long that takes.
    ///
    /// `progress` counts bytes. It is cancel-safe.
    pub async fn next(&mut self, mut progress: impl FnMut(u64, u64)) -> Result<UpgradeEvent> {
        loop {
            let request = next_request(&mut self.requests).await?.message;
            let (status, event) = match self.serve(&request, &mut progress) {
                Ok(event) => (UpgradeStatus::SUCCESS, event),
                Err(status) => (status, None),
            };
            let crc = self.download.as_ref().and_then(|download| download.crc);
            if let Some(answer) = answer(&request, status, crc) {
                self.client.post(answer)?;
            }
            if let Some(event) = event {
                return Ok(event);
            }
        }
    }

    fn serve(
        &mut self,
        request: &Message,
        progress: &mut impl FnMut(u64, u64),
    ) -> Result<Option<UpgradeEvent>, UpgradeStatus> {
        let held = self.download.as_mut().ok_or(UpgradeStatus::NO_IMAGE);
        Ok(match request {
            Message::UpgradePreparationIndication(plan) => {
                // A repeated announcement keeps the pages that have come.
                if !held.is_ok_and(|download| download.plan == *plan && download.crc.is_none()) {
                    self.download = None;
                    self.download = Some(Download::new(plan)?);
                }
                None
            }
            Message::UpgradeDataIndication(page) => {
                let download = held.or(Err(UpgradeStatus::NOT_PREPARED))?;
                download.store(page)?;
                progress(download.received as u64, download.file.len() as u64);
                None
            }
            Message::UpgradeCrcIndication(_) => held?.verify().map(|()| None)?,
            Message::UpgradeFlashIndication(_) => held?.release()?.map(UpgradeEvent::Flash),
            Message::UpgradeActivateIndication(_) => {
                held?.verify()?;
                let download = self.download.take();
                download.map(|download| UpgradeEvent::Activate(download.file))
            }
            Message::UpgradeAbortIndication(abort) => {
                self.download.take().ok_or(UpgradeStatus::NO_IMAGE)?;
                Some(match abort.flag {
                    AbortAction::FLASH_ACTIVE => UpgradeEvent::RollBack,
                    _ => UpgradeEvent::Abort,
                })
            }
            _ => None,
        })
    }
}

impl fmt::Debug for Upgrades<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plan = self.download.as_ref().map(|download| &download.plan);
        f.debug_tuple("Upgrades").field(&plan).finish()
    }
}

/// An image, whose pages may come in any order and more than once.
struct Download {
    plan: UpgradePreparationIndication,
    file: Vec<u8>,
    has_page: Vec<bool>,
    received: usize,
    /// Known once every page is there.
    crc: Option<ImageCrc>,
    is_released: bool,
}

impl Download {
    fn new(plan: &UpgradePreparationIndication) -> Result<Self, UpgradeStatus> {
        let size = usize::try_from(plan.image_size).unwrap_or(usize::MAX);
        if !PAGE_SIZES.contains(&plan.page_size) || !(1..=MAX_FILE_SIZE).contains(&size) {
            return Err(UpgradeStatus::UNSUPPORTED);
        }
        Ok(Self {
            plan: plan.clone(),
            file: vec![0; size],
            has_page: vec![false; size.div_ceil(plan.page_size.into())],
            received: 0,
            crc: None,
            is_released: false,
        })
    }

    /// Assumed: pages count from 0, as in PRIME.
    fn store(&mut self, page: &UpgradeDataIndication) -> Result<(), UpgradeStatus> {
        let index = usize::try_from(page.page_index).unwrap_or(usize::MAX);
        let place = self.file.chunks_mut(self.plan.page_size.into()).nth(index);
        let (place, has_page) = place
            .filter(|place| place.len() == page.page_contents.len())
            .zip(self.has_page.get_mut(index))
            .ok_or(UpgradeStatus::INVALID_PAGE_LENGTH)?;
        if *has_page && *place == *page.page_contents {
            return Ok(());
        }
        place.copy_from_slice(&page.page_contents);
        if !std::mem::replace(has_page, true) {
            self.received += place.len();
        }
        self.crc = (self.received == self.file.len()).then(|| crc32(&self.file));
        Ok(())
    }

    fn verify(&self) -> Result<(), UpgradeStatus> {
        match self.crc {
            None => Err(UpgradeStatus::IMAGE_INCOMPLETE),
            Some(crc) if crc != self.plan.image_crc => Err(UpgradeStatus::IMAGE_CRC_FAILED),
            Some(_) => Ok(()),
        }
    }

    /// The image to flash, but only once: a doubled request must not erase the modem again.
    fn release(&mut self) -> Result<Option<Image>, UpgradeStatus> {
        self.verify()?;
        let image = Image::parse(&self.file).or(Err(UpgradeStatus::IMAGE_INCOMPATIBLE))?;
        Ok((!std::mem::replace(&mut self.is_released, true)).then_some(image))
    }
}

/// The answer of a host that takes no part in upgrades.
pub(super) fn decline(request: &Message) -> Option<Message> {
    answer(request, UpgradeStatus::UNSUPPORTED, None)
}

fn answer(request: &Message, status: UpgradeStatus, known: Option<ImageCrc>) -> Option<Message> {
    let crc = known.unwrap_or_default();
    Some(match request {
        Message::UpgradePreparationIndication(_) => UpgradePreparationAck { status }.into(),
        Message::UpgradeDataIndication(page) => Message::from(UpgradeDataAck {
            status,
            page_index: page.page_index,
            crc_valid_flag: known.map_or(CrcValid::NO, |_| CrcValid::YES),
            crc,
        }),
        Message::UpgradeCrcIndication(_) => UpgradeCrcAck { status, crc }.into(),
        Message::UpgradeFlashIndication(_) => UpgradeFlashAck { status }.into(),
        Message::UpgradeActivateIndication(_) => UpgradeActivateAck { status }.into(),
        Message::UpgradeAbortIndication(_) => UpgradeAbortAck { status }.into(),
        _ => return None,
    })
}
