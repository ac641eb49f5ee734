//! The band, as the parameters of the transmitter and the receiver (2.3.5).

use meshmodem_core::config::Band;
use meshmodem_core::{Config, Error, ErrorKind, Result};
use meshmodem_wire::parse_hex;
use parking_lot::Mutex;

use crate::Client;
use crate::client::agreed;
use crate::wire::{
    Dialect, G3Modulation, G3PhyRx, G3PhyTx, G3RxFlags, G3TxFlags, GetInfoRequest, Info, InfoType,
    SetInfoRequest, ToneMask, Version,
};

const TONE_MASK: &str = "tone_mask";
const TX_LEVEL: &str = "tx_level";
const MAX_TX_LEVEL: u16 = 32;
/// The bytes in `macToneMask`.
const CARRIER_BYTES: usize = 9;

/// The manual gain, which the receiver ignores under automatic control. Assumed: a restart
/// puts another value there, so this one shows that there has been none.
const MARK: u16 = 5;

/// What the configuration asks of the physical layer.
#[derive(Debug)]
pub(crate) struct Phy {
    is_fcc: bool,
    /// Without the zeros at the end of its bitmap, whose size depends on the firmware.
    mask: ToneMask,
    /// The bitmap that the application has set as `macToneMask`, which replaces the mask's.
    carriers: Mutex<Option<Vec<u8>>>,
    tx_level: Option<u16>,
}

/// What the modem has, as far as it tells.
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
            // Assumed: the lowest 54 of FCC's tones, as in G.9903.
            (None, Band::Arib) => "21.36.ff.ff.ff.ff.ff.ff.3f",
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
            is_fcc: !matches!(band, Band::CenelecA | Band::CenelecB),
            mask,
            carriers: Mutex::default(),
            tx_level: config.options.number(TX_LEVEL, 0..=MAX_TX_LEVEL)?,
        })
    }

    /// Whether the modem is known to be in another band. Notches can change in a network.
    pub(super) fn differs_from(&self, current: &Current) -> bool {
        current.tx.as_ref().is_some_and(|tx| {
            tx.flags.contains(G3TxFlags::FCC) != self.is_fcc
                || tx.tone_mask.first_tone != self.mask.first_tone
                || tx.tone_mask.number_of_tones != self.mask.number_of_tones
        })
    }

    /// Sets what differs, and says whether the modem then shows the mark.
    pub(super) async fn apply(&self, client: &Client) -> Result<bool> {
        let tone_mask = self.mask_for(client.dialect())?;
        let current = Current::read(client).await?;
        let mut tx = current.tx.clone().unwrap_or_else(|| G3PhyTx {
            flags: G3TxFlags::TMR,
            modulation: G3Modulation::ROBO,
            tx_level: MAX_TX_LEVEL,
            tone_mask: tone_mask.clone(),
        });
        tx.flags.set(G3TxFlags::FCC, self.is_fcc);
        tx.tx_level = self.tx_level.unwrap_or(tx.tx_level);
        tx.tone_mask = tone_mask.clone();
        if current.tx.as_ref() != Some(&tx) {
            set(client, Info::G3PhyTx(tx)).await?;
        }

        let mut flags = current.rx.as_ref().map_or(G3RxFlags::AGC, |rx| rx.flags);
        flags.insert(G3RxFlags::AGC);
        flags.set(G3RxFlags::FCC, self.is_fcc);
        let rx = G3PhyRx {
            flags,
            gain_value: MARK,
            tone_mask,
        };
        if current.rx.as_ref() == Some(&rx) {
            return Ok(true);
        }
        set(client, Info::G3PhyRx(rx)).await?;
        Ok(has_mark(client).await? == Some(true))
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
        let rx = receiver(client).await?;
        Ok(Self { tx, rx })
    }
}

/// Whether the receiver has the mark, if the modem tells.
pub(super) async fn has_mark(client: &Client) -> Result<Option<bool>> {
    let look = || async { Ok(receiver(client).await?.map(|rx| rx.gain_value == MARK)) };
    match look().await? {
        Some(true) => Ok(Some(true)),
        _ => agreed(look).await,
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

async fn receiver(client: &Client) -> Result<Option<G3PhyRx>> {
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
    let reply = super::unless_refused(client.call(GetInfoRequest { tlv_id }).await)?;
    Ok(reply.and_then(|reply| reply.info))
}

async fn set(client: &Client, info: Info) -> Result<()> {
    let outcome = client.call(SetInfoRequest { info }).await.map(drop);
    outcome.map_err(|error| error.context("setting the band"))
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
