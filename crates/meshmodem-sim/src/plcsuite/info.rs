//! PHY parameters and the product's identity (2.3.5, 2.3.21).

use meshmodem_plcsuite::wire::*;

use super::{Cx, PlcSuite, status_of};
use crate::g3::Band;

pub(super) const FACTORY_PRODUCT: Product = Product {
    vendor_id: 0,
    product_id: *b"plcSUITE\0\0\0\0\0\0\0\0",
};

/// Assumed: a reset brings back the defaults, since other hosts set these after each one.
pub(super) struct Phy {
    tx: G3PhyTx,
    rx: G3PhyRx,
    gain: TxGain,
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
        }
    }

    /// The band on which it both sends and listens. On any other, no exchange succeeds.
    pub(super) fn band(&self) -> Option<Band> {
        let tx = band(&self.tx.tone_mask, self.tx.flags.contains(G3TxFlags::FCC));
        let rx = band(&self.rx.tone_mask, self.rx.flags.contains(G3RxFlags::FCC));
        tx.filter(|_| tx == rx)
    }
}

/// The bands of the document's examples. Assumed: ARIB is the first 54 tones of FCC's, as in G.9903.
fn band(mask: &ToneMask, fcc: bool) -> Option<Band> {
    match (mask.first_tone, mask.number_of_tones, fcc) {
        _ if mask.bitmap.iter().all(|tones| *tones == 0) => None,
        (0x17, 0x24, _) => Some(Band::CenelecA),
        (0x3f, 0x10 | 0x1a | 0x20, _) => Some(Band::CenelecB),
        (0x21, 0x36, true) => Some(Band::Arib),
        (0x21, 0x24 | 0x48, true) | (0x45, 0x24, true) => Some(Band::Fcc),
        _ => None,
    }
}

/// Whether the values are within the ranges of 2.3.5, unless a flag says that they are ignored.
fn is_in_range(info: &Info) -> bool {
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
        Info::G3PhyTx(tx) => tx.flags.contains(G3TxFlags::TMR) || tx.tx_level <= 32,
        Info::G3PhyRx(rx) => rx.flags.contains(G3RxFlags::AGC) || rx.gain_value <= 7,
        Info::Product(product) => product.product_id.is_ascii() && product.product_id.contains(&0),
        Info::TxGain(gain) => {
            (-60..=30).contains(&gain.tx_gain) && gain.tx_pga_attenuation.name().is_some()
        }
        _ => false,
    }
}

impl PlcSuite {
    pub(super) fn set_info(&mut self, cx: &mut Cx<'_>, info: Info) {
        let status = status_of(self.take_info(info));
        if self.is_g3() {
            cx.station(0)
                .tune(|presence| presence.band = self.ram.phy.band());
        }
        self.reply(cx, SetInfoConfirm { status });
    }

    fn take_info(&mut self, info: Info) -> Result<(), Status> {
        let (is_g3, bitmap_size) = (self.is_g3(), self.dialect().tone_bitmap_size());
        match info {
            _ if !is_in_range(&info) => return Err(Status::INVALID_PARAMETER),
            Info::G3PhyTx(G3PhyTx { tone_mask, .. }) | Info::G3PhyRx(G3PhyRx { tone_mask, .. })
                if tone_mask.bitmap.len() != bitmap_size =>
            {
                return Err(Status::INVALID_MESSAGE_LENGTH);
            }
            Info::G3PhyTx(tx) if is_g3 => self.ram.phy.tx = tx,
            Info::G3PhyRx(rx) if is_g3 => self.ram.phy.rx = rx,
            // No message reads these back, and the base node hears every modulation.
            Info::PrimePhyTx(_) | Info::PrimePhyRx(_) if !is_g3 => {}
            Info::Product(product) => self.product = product,
            Info::TxGain(gain) => self.ram.phy.gain = gain,
            _ => return Err(Status::FEATURE_UNSUPPORTED),
        }
        Ok(())
    }

    pub(super) fn get_info(&self, cx: &mut Cx<'_>, id: InfoType) {
        let phy = &self.ram.phy;
        let info = match id {
            InfoType::G3_PHY_TX if self.is_g3() => Some(Info::G3PhyTx(phy.tx.clone())),
            InfoType::G3_PHY_RX if self.is_g3() => Some(Info::G3PhyRx(phy.rx.clone())),
            InfoType::PRODUCT => Some(Info::Product(self.product.clone())),
            InfoType::TX_GAIN => Some(Info::TxGain(phy.gain.clone())),
            InfoType::FIRMWARE_CRC32 => Some(Info::FirmwareCrc32(self.flash.crc)),
            _ => None,
        };
        let status = super::verdict(info.is_some());
        self.reply(cx, GetInfoConfirm { status, info });
    }
}
