//! PHY parameters and the product's identity (2.3.5, 2.3.21).

use alloc::vec::Vec;

use meshmodem_wire::{codes, flags, message, record};

use super::{Id, Status, timeouts};

codes! {
    /// Which parameters an item holds.
    pub struct InfoType(u16) {
        /// PRIME's transmitter; it cannot be read.
        PRIME_PHY_TX = 0x0000,
        /// PRIME's receiver; it cannot be read.
        PRIME_PHY_RX = 0x0001,
        /// G3's transmitter.
        G3_PHY_TX = 0x0002,
        /// G3's receiver.
        G3_PHY_RX = 0x0003,
        /// The vendor and product ids.
        PRODUCT = 0x0004,
        /// The transmitter's gain.
        TX_GAIN = 0x0009,
        /// The firmware's CRC-32; it cannot be set.
        FIRMWARE_CRC32 = 0x000a,
    }

    /// A modulation of PRIME.
    pub struct PrimeModulation(u16) {
        /// One bit a symbol.
        DBPSK = 0x0000,
        /// Two bits a symbol.
        DQPSK = 0x0001,
        /// Three bits a symbol.
        D8PSK = 0x0002,
        /// DBPSK sent four times, in ROBO mode only.
        DBPSK_REPEAT_4 = 0x0003,
        /// DBPSK sent eight times, in ROBO mode only.
        DBPSK_REPEAT_8 = 0x0004,
    }

    /// A modulation of G3.
    pub struct G3Modulation(u8) {
        /// The robust mode.
        ROBO = 0x00,
        /// One bit a symbol.
        BPSK = 0x01,
        /// Two bits a symbol.
        QPSK = 0x02,
        /// Three bits a symbol.
        PSK8 = 0x03,
        /// The more robust mode of firmware 7.
        SUPER_ROBO = 0x05,
    }

    /// The attenuation of the transmitter's amplifier.
    pub struct PgaAttenuation(u8) {
        /// None.
        DB_0 = 0,
        /// 3 dB.
        DB_3 = 1,
        /// 6 dB.
        DB_6 = 2,
    }

    /// The CRC-32 of a firmware image (4.3).
    pub struct ImageCrc(u32) {
        /// The running firmware was loaded without one.
        NONE = 0xffff_ffff,
    }
}

flags! {
    /// How PRIME transmits.
    pub struct PrimeTxFlags: u8 {
        /// Forward error correction.
        const FEC = 0x01;
        /// The robust mode.
        const ROBO = 0x02;
        /// Robustness management chooses modulation and level.
        const PRM = 0x04;
    }

    /// How PRIME receives.
    pub struct PrimeRxFlags: u8 {
        /// Automatic gain control.
        const AGC = 0x01;
        /// The robust mode.
        const ROBO = 0x02;
    }

    /// How G3 transmits.
    pub struct G3TxFlags: u8 {
        /// Tone map requests choose modulation and level. It must be off in the FCC band.
        const TMR = 0x01;
        /// Coherent modulation.
        const COH = 0x08;
        /// The ARIB band, from firmware 7, whose band has two bits. It includes the bit of `FCC`.
        const ARIB = 0xc0;
        /// The CENELEC/FCC band plan instead of CENELEC alone.
        const FCC = 0x40;
    }

    /// How G3 receives.
    pub struct G3RxFlags: u8 {
        /// Automatic gain control.
        const AGC = 0x01;
        /// The block-level interleaver.
        const BLI = 0x04;
        /// Coherent modulation.
        const COH = 0x08;
        /// The ARIB band, from firmware 7, whose band has two bits. It includes the bit of `FCC`.
        const ARIB = 0xc0;
        /// The CENELEC/FCC band plan instead of CENELEC alone.
        const FCC = 0x40;
    }
}

/// Sets parameters.
#[message(name = "SET_INFO.request", section = "2.3.5", id = Id::SET_INFO,
    reply = SetInfoConfirm, timeout = timeouts::STORE)]
pub struct SetInfoRequest {
    /// The parameters.
    pub info: Info,
}

status_confirm! {
    /// Says whether the parameters were set.
    SetInfoConfirm, "SET_INFO.confirm", "2.3.5", id = Id::SET_INFO
}

/// Reads parameters.
#[message(name = "GET_INFO.request", section = "2.3.21", id = Id::GET_INFO, reply = GetInfoConfirm,
    answered = reply.status.repeats(tlv_id, reply.info.as_ref().map(Info::info_type).as_ref()))]
pub struct GetInfoRequest {
    /// Which ones.
    pub tlv_id: InfoType,
}

/// The parameters that were asked for.
#[message(name = "GET_INFO.confirm", section = "2.3.21", id = Id::GET_INFO)]
pub struct GetInfoConfirm {
    /// How it ended.
    pub status: Status,
    /// The parameters, which a failure may leave out.
    pub info: Option<Info>,
}

/// One group of parameters.
#[record(tag = InfoType, length = u16)]
#[non_exhaustive]
pub enum Info {
    /// PRIME's transmitter.
    #[wire(tag = InfoType::PRIME_PHY_TX)]
    PrimePhyTx(PrimePhyTx),
    /// PRIME's receiver.
    #[wire(tag = InfoType::PRIME_PHY_RX)]
    PrimePhyRx(PrimePhyRx),
    /// G3's transmitter.
    #[wire(tag = InfoType::G3_PHY_TX)]
    G3PhyTx(G3PhyTx),
    /// G3's receiver.
    #[wire(tag = InfoType::G3_PHY_RX)]
    G3PhyRx(G3PhyRx),
    /// The vendor and product ids.
    #[wire(tag = InfoType::PRODUCT)]
    Product(Product),
    /// The transmitter's gain.
    #[wire(tag = InfoType::TX_GAIN)]
    TxGain(TxGain),
    /// The CRC-32 of the running firmware.
    #[wire(tag = InfoType::FIRMWARE_CRC32)]
    FirmwareCrc32(ImageCrc),
    /// Another type or layout, undecoded.
    Other(InfoType, Vec<u8>),
}

impl Info {
    /// The id by which it is read.
    pub const fn info_type(&self) -> InfoType {
        match self {
            Self::PrimePhyTx(_) => InfoType::PRIME_PHY_TX,
            Self::PrimePhyRx(_) => InfoType::PRIME_PHY_RX,
            Self::G3PhyTx(_) => InfoType::G3_PHY_TX,
            Self::G3PhyRx(_) => InfoType::G3_PHY_RX,
            Self::Product(_) => InfoType::PRODUCT,
            Self::TxGain(_) => InfoType::TX_GAIN,
            Self::FirmwareCrc32(_) => InfoType::FIRMWARE_CRC32,
            Self::Other(info_type, _) => *info_type,
        }
    }
}

/// PRIME's transmitter.
#[record]
pub struct PrimePhyTx {
    _reserved: u8,
    /// Its modes.
    pub flags: PrimeTxFlags,
    /// The modulation.
    pub modulation: PrimeModulation,
    /// The level, 0 to 7.
    pub tx_level: u16,
}

/// PRIME's receiver.
#[record]
pub struct PrimePhyRx {
    _reserved: u8,
    /// Its modes.
    pub flags: PrimeRxFlags,
    /// The gain without automatic control, 0 to 7.
    pub gain_value: u16,
}

/// G3's transmitter.
#[record]
pub struct G3PhyTx {
    /// Its modes.
    pub flags: G3TxFlags,
    #[wire(bits = 5)]
    _reserved: u8,
    /// The modulation, unless tone map requests choose it.
    #[wire(bits = 3)]
    pub modulation: G3Modulation,
    /// The level, 0 to 32, unless tone map requests choose it.
    pub tx_level: u16,
    /// The tones that it uses.
    pub tone_mask: ToneMask,
}

/// G3's receiver.
#[record]
pub struct G3PhyRx {
    _reserved: u8,
    /// Its modes.
    pub flags: G3RxFlags,
    /// The gain without automatic control, 0 to 7.
    pub gain_value: u16,
    /// The tones that it uses.
    pub tone_mask: ToneMask,
}

/// A band and its notches, in the order of the document's examples, which its prose swaps.
#[record]
pub struct ToneMask {
    /// The number of the lowest tone.
    pub first_tone: u8,
    /// How many tones the band has.
    pub number_of_tones: u8,
    /// A set bit for each tone in use, low bit first.
    /// See [`Dialect::tone_bitmap_size`](super::Dialect::tone_bitmap_size).
    pub bitmap: Vec<u8>,
}

/// Who made the product, and what it is.
#[record]
pub struct Product {
    /// Under PRIME, the number that its alliance assigned.
    pub vendor_id: u16,
    /// ASCII, ended by a zero.
    pub product_id: [u8; 16],
}

/// The transmitter's gain.
#[record]
pub struct TxGain {
    /// In tenths of a decibel, -60 to 30.
    pub tx_gain: i8,
    /// The amplifier's attenuation.
    pub tx_pga_attenuation: PgaAttenuation,
}
