//! The band, as the parameters of the transmitter and the receiver (2.3.5).

use meshmodem_core::config::Band;
use meshmodem_core::{Config, Error, ErrorKind, Result};
use meshmodem_wire::parse_hex;
use parking_lot::Mutex;

use super::mark::{self, MARK};
use crate::Client;
use crate::client::agreed;
use crate::wire::{
    Dialect, G3ConfigFlags, G3Modulation, G3PhyRx, G3PhyTx, G3RxFlags, G3TxFlags, GetInfoRequest,
    Info, InfoType, SetInfoRequest, ToneMask, Version,
};

const TONE_MASK: &str = "tone_mask";
const TX_LEVEL: &str = "tx_level";
const MAX_TX_LEVEL: u16 = 32;
/// Assumed: the lowest 54 of FCC's tones, as in G.9903.
const ARIB_MASK: &str = "21.36.ff.ff.ff.ff.ff.ff.3f";
/// The bytes in `macToneMask`.
const CARRIER_BYTES: usize = 9;

/// What the configuration asks of the physical layer.
#[derive(Debug)]
pub(crate) struct Phy {
    band: Band,
    /// Without the zeros at the end of its bitmap, whose size depends on the firmware.
    mask: ToneMask,
    /// The bitmap that the application has set as `macToneMask`, which replaces the mask's.
    carriers: Mutex<Option<Vec<u8>>>,
    tx_level: Option<u16>,
    /// The modes that the modem starts with, for one that does not tell its parameters.
    pub(super) stored: G3ConfigFlags,
}

/// What the modem has, as far as it tells. The gain is left at zero, since it may be a live one.
#[derive(PartialEq)]
pub(super) struct Current {
    tx: Option<G3PhyTx>,
    rx: Option<G3PhyRx>,
}

impl Phy {
    pub(crate) const KEYS: &[&str] = &[TONE_MASK, TX_LEVEL];

    pub(crate) fn new(config: &Config, band: Band) -> Result<Self> {
        let mask = match (config.options.text(TONE_MASK), band) {
            (Some(text), _) => text,
            // The examples of 2.3.5.
            (None, Band::CenelecA) => "17.24.ff.ff.ff.ff.0f",
            (None, Band::CenelecB) => "3f.10.ff.ff",
            (None, Band::Fcc) => "21.48.ff.ff.ff.ff.ff.ff.ff.ff.ff",
            (None, Band::Arib) => ARIB_MASK,
            (None, _) => {
                let message = "band: no tone mask is known for it: give a tone_mask";
                return Err(Error::new(ErrorKind::InvalidConfig, message));
            }
        };
        let mask = parse_mask(mask).ok_or_else(|| {
            let message = "tone_mask: give the first tone, the number of tones (1 to 96) and a \
                bit for each of them, in hex, as in 17.24.ff.ff.ff.ff.0f";
            Error::new(ErrorKind::InvalidConfig, message)
        })?;
        Ok(Self {
            band,
            mask,
            carriers: Mutex::default(),
            tx_level: config.options.number(TX_LEVEL, 0..=MAX_TX_LEVEL)?,
            stored: G3ConfigFlags::empty(),
        })
    }

    /// Whether the modem is known to be in another band. Notches can change in a network.
    pub(super) fn differs_from(&self, current: &Current, dialect: Dialect) -> bool {
        current.tx.as_ref().is_some_and(|tx| {
            self.with_band(tx.flags.bits(), dialect) != tx.flags.bits()
                || tx.tone_mask.first_tone != self.mask.first_tone
                || tx.tone_mask.number_of_tones != self.mask.number_of_tones
        })
    }

    /// Sets what differs, and says whether the modem then shows the mark.
    pub(super) async fn apply(&self, client: &Client) -> Result<bool> {
        let dialect = client.dialect();
        let current = Current::read(client).await?;
        let tx = self.wanted_tx(current.tx.as_ref(), dialect)?;
        if current.tx.as_ref() != Some(&tx) {
            self.set(client, Info::G3PhyTx(tx)).await?;
        }
        let mut rx = self.wanted_rx(current.rx.as_ref(), dialect)?;
        if current.rx.as_ref() == Some(&rx) && mark::is_present(client).await? == Some(true) {
            return Ok(true);
        }
        rx.gain_value = MARK;
        self.set(client, Info::G3PhyRx(rx)).await?;
        Ok(mark::is_present(client).await? == Some(true))
    }

    fn wanted_tx(&self, current: Option<&G3PhyTx>, dialect: Dialect) -> Result<G3PhyTx> {
        let mut stored = G3TxFlags::empty();
        stored.set(G3TxFlags::TMR, self.stored.contains(G3ConfigFlags::TMR));
        stored.set(G3TxFlags::COH, self.stored.contains(G3ConfigFlags::COH));
        let flags = current.map_or(stored, |tx| tx.flags).bits();
        let mut flags = G3TxFlags::from_bits_retain(self.with_band(flags, dialect));
        // Tone map requests override the level (2.3.5), and must be off in FCC, of which ARIB is a part.
        if self.tx_level.is_some() || flags.contains(G3TxFlags::FCC) {
            flags.remove(G3TxFlags::TMR);
        }
        // The modem ignores these two under tone map requests, so there they can be anything.
        let (modulation, tx_level) = current
            .filter(|tx| tx.flags.contains(G3TxFlags::TMR) == flags.contains(G3TxFlags::TMR))
            .map_or((G3Modulation::ROBO, MAX_TX_LEVEL), |tx| {
                (tx.modulation, tx.tx_level)
            });
        Ok(G3PhyTx {
            flags,
            modulation,
            tx_level: self.tx_level.unwrap_or(tx_level),
            tone_mask: self.mask_for(dialect)?,
        })
    }

    fn wanted_rx(&self, current: Option<&G3PhyRx>, dialect: Dialect) -> Result<G3PhyRx> {
        let mut stored = G3RxFlags::empty();
        stored.set(G3RxFlags::COH, self.stored.contains(G3ConfigFlags::COH));
        let flags = current.map_or(stored, |rx| rx.flags) | G3RxFlags::AGC;
        Ok(G3PhyRx {
            flags: G3RxFlags::from_bits_retain(self.with_band(flags.bits(), dialect)),
            gain_value: 0,
            tone_mask: self.mask_for(dialect)?,
        })
    }

    /// TX or RX flags with the configured band, which both have in the same bits.
    fn with_band(&self, flags: u8, dialect: Dialect) -> u8 {
        let band = match self.band {
            Band::CenelecA | Band::CenelecB => G3TxFlags::empty(),
            Band::Arib => G3TxFlags::ARIB,
            _ => G3TxFlags::FCC,
        };
        flags & !band_field(dialect) | band.bits() & band_field(dialect)
    }

    async fn set(&self, client: &Client, info: Info) -> Result<()> {
        let outcome = client.call(SetInfoRequest { info }).await.map(drop);
        outcome.map_err(|error| {
            let refuses_assumed_mask =
                error.status().is_some() && parse_mask(ARIB_MASK).as_ref() == Some(&self.mask);
            error.context(match refuses_assumed_mask {
                true => {
                    "setting ARIB's assumed tone mask (arib-tone-mask), which `tone_mask` replaces"
                }
                false => "setting the band",
            })
        })
    }

    /// `macToneMask`: the transmitter's bitmap, or what it was given if the modem does not tell.
    pub(super) async fn carriers(&self, client: &Client) -> Result<Vec<u8>> {
        let mask = match transmitter(client).await? {
            Some(tx) => tx.tone_mask,
            None => self.mask_for(client.dialect())?,
        };
        carriers_within(&mask, &mask.bitmap)
    }

    /// Sets `macToneMask` in transmitter and receiver, and says whether the modem shows the mark.
    pub(super) async fn set_carriers(&self, client: &Client, value: &[u8]) -> Result<bool> {
        let bitmap = carriers_within(&self.mask, value)?;
        if value.len() != CARRIER_BYTES || bitmap.iter().all(|&tones| tones == 0) {
            let message = "give 9 bytes that leave at least one carrier of the band in use";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        let before = self.carriers.lock().replace(bitmap);
        let outcome = self.apply(client).await;
        outcome.inspect_err(|_| *self.carriers.lock() = before)
    }

    /// Goes back to the configured mask, from the next [`Phy::apply`].
    pub(super) fn forget_carriers(&self) {
        *self.carriers.lock() = None;
    }

    fn mask_for(&self, dialect: Dialect) -> Result<ToneMask> {
        let (mut mask, size) = (self.mask.clone(), dialect.tone_bitmap_size());
        if usize::from(mask.number_of_tones).div_ceil(8) > size {
            let (tones, firmware) = (mask.number_of_tones, dialect.firmware);
            let action = format!("use {tones} tones with firmware {firmware}");
            return Err(Error::unsupported(&action));
        }
        mask.bitmap = self.carriers.lock().clone().unwrap_or(mask.bitmap);
        mask.bitmap.resize(size, 0);
        Ok(mask)
    }
}

impl Current {
    pub(super) async fn read(client: &Client) -> Result<Self> {
        agreed(|| Self::read_once(client)).await
    }

    async fn read_once(client: &Client) -> Result<Self> {
        let tx = transmitter(client).await?;
        let rx = receiver(client).await?.map(|rx| G3PhyRx {
            gain_value: 0,
            ..rx
        });
        Ok(Self { tx, rx })
    }
}

/// The bits of the TX and RX flags that hold the band: one in the document, two from firmware 7.
const fn band_field(dialect: Dialect) -> u8 {
    match dialect.firmware.major {
        7.. => G3TxFlags::ARIB.bits(),
        _ => G3TxFlags::FCC.bits(),
    }
}

/// `bitmap` as a `macToneMask`, without the bits beyond the last tone of `band`.
fn carriers_within(band: &ToneMask, bitmap: &[u8]) -> Result<Vec<u8>> {
    let tones = usize::from(band.number_of_tones);
    if tones > 8 * CARRIER_BYTES {
        return Err(Error::unsupported("hold over 72 tones in this attribute"));
    }
    let bytes = bitmap.iter().chain(&[0; CARRIER_BYTES]).take(CARRIER_BYTES);
    let cut = |(at, byte): (usize, &u8)| match tones.saturating_sub(8 * at) {
        left @ ..8 => byte & !(u8::MAX << left),
        _ => *byte,
    };
    Ok(bytes.enumerate().map(cut).collect())
}

async fn transmitter(client: &Client) -> Result<Option<G3PhyTx>> {
    Ok(match get(client, InfoType::G3_PHY_TX).await? {
        Some(Info::G3PhyTx(tx)) => Some(tx),
        _ => None,
    })
}

pub(super) async fn receiver(client: &Client) -> Result<Option<G3PhyRx>> {
    Ok(match get(client, InfoType::G3_PHY_RX).await? {
        Some(Info::G3PhyRx(rx)) => Some(rx),
        _ => None,
    })
}

async fn get(client: &Client, tlv_id: InfoType) -> Result<Option<Info>> {
    // 2.3.21: older firmware lacks these items.
    if client.dialect().firmware < Version::DOCUMENTED {
        return Ok(None);
    }
    let reply = client.call_optional(GetInfoRequest { tlv_id }).await?;
    Ok(reply.and_then(|reply| reply.info))
}

fn parse_mask(text: &str) -> Option<ToneMask> {
    let bytes = parse_hex(&text.replace('.', " ")).ok()?;
    let (&[first_tone, number_of_tones], bitmap) = bytes.split_first_chunk()?;
    let mask = trimmed(ToneMask {
        first_tone,
        number_of_tones,
        bitmap: bitmap.to_vec(),
    });
    let used = 8 * mask.bitmap.len() - mask.bitmap.last()?.leading_zeros() as usize;
    let most = 8 * Dialect::default().tone_bitmap_size();
    (used..=most)
        .contains(&number_of_tones.into())
        .then_some(mask)
}

fn trimmed(mut mask: ToneMask) -> ToneMask {
    while mask.bitmap.pop_if(|last| *last == 0).is_some() {}
    mask
}
