//! PHY parameters and the product's identity (2.3.5, 2.3.21).

use std::time::Duration;

use meshmodem_plcsuite::wire::*;

use super::{Build, Cx, PlcSuite, Timer, assumed, status_of};
use crate::g3::Band;

/// How long SET_INFO takes on a modem that is slower than assumed.
const SLOW: Duration = Duration::from_secs(20);
/// The gains that automatic control goes through, each for two readings.
const LIVE_GAINS: [u16; 5] = [5, 5, 4, 6, 2];

// The values of the band bits.
const FCC: u8 = 1;
const RESERVED_BAND: u8 = 2;
const ARIB: u8 = 3;
const ARIB_TONES: u8 = 0x36;

pub(super) const FACTORY_PRODUCT: Product = Product {
    vendor_id: 0,
    product_id: *b"plcSUITE\0\0\0\0\0\0\0\0",
};

/// Assumed: a reset brings back the defaults, since other hosts set these after each one.
pub(super) struct Phy {
    tx: G3PhyTx,
    rx: G3PhyRx,
    gain: TxGain,
    /// How often the host has read the receiver's parameters.
    readings: usize,
}

impl Phy {
    pub(super) fn new(config: G3ConfigFlags) -> Self {
        let cenelec_a = ToneMask {
            first_tone: 0x17,
            number_of_tones: 0x24,
            bitmap: vec![0xff, 0xff, 0xff, 0xff, 0x0f, 0, 0, 0, 0, 0, 0, 0],
        };
        let (mut tx, mut rx) = (G3TxFlags::empty(), G3RxFlags::AGC);
        tx.set(G3TxFlags::TMR, config.contains(G3ConfigFlags::TMR));
        tx.set(G3TxFlags::COH, config.contains(G3ConfigFlags::COH));
        rx.set(G3RxFlags::COH, config.contains(G3ConfigFlags::COH));
        Self {
            tx: G3PhyTx {
                flags: tx,
                modulation: G3Modulation::ROBO,
                tx_level: 32,
                tone_mask: cenelec_a.clone(),
            },
            rx: G3PhyRx {
                flags: rx,
                gain_value: 0,
                tone_mask: cenelec_a,
            },
            gain: TxGain {
                tx_gain: 0,
                tx_pga_attenuation: PgaAttenuation::DB_0,
            },
            readings: 0,
        }
    }

    /// The band on which it both sends and listens. On any other, no exchange succeeds.
    pub(super) fn band(&self, build: Build) -> Option<Band> {
        let tx = band(&self.tx.tone_mask, self.tx.flags.bits(), build);
        let rx = band(&self.rx.tone_mask, self.rx.flags.bits(), build);
        let has_tmr_in_fcc = tx == Some(Band::Fcc) && self.tx.flags.contains(G3TxFlags::TMR);
        tx.filter(|_| tx == rx && !has_tmr_in_fcc)
    }

    fn read_receiver(&mut self, cx: &mut Cx<'_>) -> G3PhyRx {
        let mut rx = self.rx.clone();
        if rx.flags.contains(G3RxFlags::AGC) && cx.contradicts(assumed::STORED_GAIN) {
            let live = LIVE_GAINS.get(self.readings / 2 % LIVE_GAINS.len());
            rx.gain_value = live.copied().unwrap_or_default();
            self.readings = self.readings.wrapping_add(1);
        }
        rx
    }
}

/// The band in the TX or RX flags: bit 6 in the document, and bits 7 and 6 in firmware 7.
const fn band_bits(flags: u8, build: Build) -> u8 {
    match build {
        Build::G3Seven => flags >> 6,
        _ => flags >> 6 & 1,
    }
}

/// The bands of the document's examples. Assumed: ARIB is the first 54 tones of FCC's, as in G.9903.
fn band(mask: &ToneMask, flags: u8, build: Build) -> Option<Band> {
    let bits = band_bits(flags, build);
    match (mask.first_tone, mask.number_of_tones, bits) {
        _ if mask.bitmap.iter().all(|tones| *tones == 0) => None,
        (0x17, 0x24, ..=FCC) => Some(Band::CenelecA),
        (0x3f, 0x10 | 0x1a | 0x20, ..=FCC) => Some(Band::CenelecB),
        (0x21, ARIB_TONES, ARIB) => Some(Band::Arib),
        (0x21, ARIB_TONES, FCC) if build != Build::G3Seven => Some(Band::Arib),
        (0x21, 0x24 | 0x48, FCC) | (0x45, 0x24, FCC) => Some(Band::Fcc),
        _ => None,
    }
}

/// Whether the values are within the ranges of 2.3.5, unless a flag says that they are ignored.
fn is_in_range(info: &Info, build: Build) -> bool {
    match info {
        Info::PrimePhyTx(tx) => {
            let has_modulation = match tx.modulation {
                PrimeModulation::DBPSK_REPEAT_4 | PrimeModulation::DBPSK_REPEAT_8 => {
                    tx.flags.contains(PrimeTxFlags::ROBO)
                }
                other => other.name().is_some(),
            };
            tx.flags.contains(PrimeTxFlags::PRM) || (has_modulation && tx.tx_level <= 7)
        }
        Info::PrimePhyRx(rx) => rx.flags.contains(PrimeRxFlags::AGC) || rx.gain_value <= 7,
        Info::G3PhyTx(tx) => {
            let has_modulation = match tx.modulation {
                G3Modulation::SUPER_ROBO => build == Build::G3Seven,
                other => other.name().is_some(),
            };
            band_bits(tx.flags.bits(), build) != RESERVED_BAND
                && (tx.flags.contains(G3TxFlags::TMR) || (has_modulation && tx.tx_level <= 32))
        }
        Info::G3PhyRx(rx) => {
            band_bits(rx.flags.bits(), build) != RESERVED_BAND
                && (rx.flags.contains(G3RxFlags::AGC) || rx.gain_value <= 7)
        }
        Info::Product(product) => product.product_id.is_ascii() && product.product_id.contains(&0),
        Info::TxGain(gain) => {
            (-60..=30).contains(&gain.tx_gain) && gain.tx_pga_attenuation.name().is_some()
        }
        _ => false,
    }
}

impl PlcSuite {
    pub(super) fn set_info(&mut self, cx: &mut Cx<'_>, info: Info) {
        let status = status_of(self.take_info(cx, info));
        if self.is_g3() {
            cx.station(0)
                .tune(|presence| presence.band = self.ram.phy.band(self.build));
        }
        if cx.contradicts(assumed::TIMEOUTS) {
            cx.set_timer(SLOW, Timer::InfoSet(status));
        } else {
            self.reply(cx, SetInfoConfirm { status });
        }
    }

    fn take_info(&mut self, cx: &mut Cx<'_>, info: Info) -> Result<(), Status> {
        let (is_g3, bitmap_size) = (self.is_g3(), self.dialect().tone_bitmap_size());
        match info {
            _ if !is_in_range(&info, self.build) => return Err(Status::INVALID_PARAMETER),
            _ if is_g3 && cx.contradicts(assumed::TONE_MASK_IN_NETWORK) && self.is_engaged(cx) => {
                return Err(self.marked(Status::INVALID_REQUEST));
            }
            Info::G3PhyTx(tx)
                if tx.tone_mask.number_of_tones == ARIB_TONES
                    && cx.contradicts(assumed::ARIB_TONE_MASK) =>
            {
                return Err(Status::INVALID_PARAMETER);
            }
            Info::G3PhyTx(G3PhyTx { tone_mask, .. }) | Info::G3PhyRx(G3PhyRx { tone_mask, .. })
                if tone_mask.bitmap.len() != bitmap_size =>
            {
                return Err(Status::INVALID_MESSAGE_LENGTH);
            }
            Info::G3PhyTx(tx) if is_g3 => self.ram.phy.tx = tx,
            Info::G3PhyRx(rx) if is_g3 => self.ram.phy.rx = rx,
            // No message reads these back, and the base node hears every modulation.
            Info::PrimePhyTx(_) | Info::PrimePhyRx(_) if !is_g3 => {}
            Info::Product(product) => {
                self.product = product;
                cx.count_flash_write();
            }
            Info::TxGain(gain) => self.ram.phy.gain = gain,
            _ => return Err(Status::FEATURE_UNSUPPORTED),
        }
        Ok(())
    }

    pub(super) fn get_info(&mut self, cx: &mut Cx<'_>, id: InfoType) {
        let (is_g3, phy) = (self.is_g3(), &mut self.ram.phy);
        let info = match id {
            InfoType::G3_PHY_TX if is_g3 => Some(Info::G3PhyTx(phy.tx.clone())),
            InfoType::G3_PHY_RX if is_g3 => Some(Info::G3PhyRx(phy.read_receiver(cx))),
            InfoType::PRODUCT => Some(Info::Product(self.product.clone())),
            InfoType::TX_GAIN => Some(Info::TxGain(phy.gain.clone())),
            InfoType::FIRMWARE_CRC32 => Some(Info::FirmwareCrc32(self.flash.crc)),
            _ => None,
        };
        let status = super::parameter_status(info.is_some());
        self.reply(cx, GetInfoConfirm { status, info });
    }
}
