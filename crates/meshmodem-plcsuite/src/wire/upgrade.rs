//! An image that arrives over the power line, and that the host stores for the modem (2.3.20).
//!
//! The modem asks and the host answers, so the document's requests are indications here.

use alloc::vec::Vec;

use meshmodem_wire::{codes, message};

use super::layout::leads_with;
use super::{Id, ImageCrc};

// The message sub-types.
const DATA: u16 = 0x0000;
const PREPARATION: u16 = 0x0001;
const CRC: u16 = 0x0002;
const FLASH: u16 = 0x0003;
const ACTIVATE: u16 = 0x0004;
const ABORT: u16 = 0x000f;

codes! {
    /// The host's answer during an upgrade.
    pub struct UpgradeStatus(u16) {
        /// It has done as asked.
        SUCCESS = 0x0000,
        /// The request's payload CRC was wrong.
        PAYLOAD_CRC_ERROR = 0x0004,
        /// It takes no part in upgrades.
        UNSUPPORTED = 0x5001,
        /// It has no new image.
        NO_IMAGE = 0x5002,
        /// Pages are missing.
        IMAGE_INCOMPLETE = 0x5003,
        /// The image has another CRC than was announced.
        IMAGE_CRC_FAILED = 0x5004,
        /// The image is bad or for another device.
        IMAGE_INCOMPATIBLE = 0x5005,
        /// No image was announced.
        NOT_PREPARED = 0x5006,
        /// The page has the wrong length.
        INVALID_PAGE_LENGTH = 0x5007,
    }

    /// Whether the host has filled in the image's CRC.
    pub struct CrcValid(u16) {
        /// It has not.
        NO = 0,
        /// It has. So says any other value too.
        YES = 1,
    }

    /// What the host does after dropping the new image.
    pub struct AbortAction(u16) {
        /// Nothing.
        KEEP_RUNNING = 0,
        /// It flashes the active image and restarts the modem.
        FLASH_ACTIVE = 1,
    }
}

/// Announces an image.
#[message(name = "FW_UPGRADE.preparation.request", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, PREPARATION))]
pub struct UpgradePreparationIndication {
    #[wire(value = PREPARATION)]
    _sub_type: u16,
    /// The bytes in each page but the last: 32, 64, 128 or 192.
    pub page_size: u16,
    /// The bytes in the image.
    pub image_size: u32,
    /// Its CRC.
    pub image_crc: ImageCrc,
}

/// Says whether the host is ready for the image.
#[message(name = "FW_UPGRADE.preparation.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, PREPARATION))]
pub struct UpgradePreparationAck {
    #[wire(value = PREPARATION)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
}

/// A page of the image.
#[message(name = "FW_UPGRADE.data.indication", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, DATA))]
pub struct UpgradeDataIndication {
    #[wire(value = DATA)]
    _sub_type: u16,
    /// Its position in the image.
    pub page_index: u32,
    /// Its bytes, which may hold keys.
    #[wire(secret)]
    pub page_contents: Vec<u8>,
}

/// Says whether the host has stored the page.
#[message(name = "FW_UPGRADE.data.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, DATA))]
pub struct UpgradeDataAck {
    #[wire(value = DATA)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
    /// The page.
    pub page_index: u32,
    /// Whether the CRC is filled in.
    pub crc_valid_flag: CrcValid,
    /// The CRC of the image as received.
    pub crc: ImageCrc,
}

/// Asks for the CRC of the image as received.
#[message(name = "FW_UPGRADE.crc.request", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, CRC))]
pub struct UpgradeCrcIndication {
    #[wire(value = CRC)]
    _sub_type: u16,
}

/// The CRC of the image as received.
#[message(name = "FW_UPGRADE.crc.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, CRC))]
pub struct UpgradeCrcAck {
    #[wire(value = CRC)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
    /// What the host has computed.
    pub crc: ImageCrc,
}

/// Asks the host to flash the new image.
#[message(name = "FW_UPGRADE.flash.request", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, FLASH))]
pub struct UpgradeFlashIndication {
    #[wire(value = FLASH)]
    _sub_type: u16,
}

/// Says whether the host is about to flash the new image.
#[message(name = "FW_UPGRADE.flash.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, FLASH))]
pub struct UpgradeFlashAck {
    #[wire(value = FLASH)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
}

/// Asks the host to keep the new image as the active one.
#[message(name = "FW_UPGRADE.activate.request", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, ACTIVATE))]
pub struct UpgradeActivateIndication {
    #[wire(value = ACTIVATE)]
    _sub_type: u16,
}

/// Says whether the new image has become the active one.
#[message(name = "FW_UPGRADE.activate.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, ACTIVATE))]
pub struct UpgradeActivateAck {
    #[wire(value = ACTIVATE)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
}

/// Asks the host to drop the new image.
#[message(name = "FW_UPGRADE.abort.request", section = "2.3.20", id = Id::FW_UPGRADE,
    when = leads_with(payload, ABORT))]
pub struct UpgradeAbortIndication {
    #[wire(value = ABORT)]
    _sub_type: u16,
    /// What to do then.
    pub flag: AbortAction,
}

/// Says whether the host has dropped the new image.
#[message(name = "FW_UPGRADE.abort.confirm", section = "2.3.20", id = Id::FW_UPGRADE,
    from = Host, when = leads_with(payload, ABORT))]
pub struct UpgradeAbortAck {
    #[wire(value = ABORT)]
    _sub_type: u16,
    /// The answer.
    pub status: UpgradeStatus,
}
