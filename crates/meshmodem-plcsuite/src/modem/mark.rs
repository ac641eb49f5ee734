//! A value in the receiver's parameters that a restart wipes.
//!
//! The receiver ignores its manual gain under automatic control (2.3.5), so the driver puts a mark
//! there. Assumed: the modem reports the gain that was set, and a restart sets another.

use meshmodem_core::{ErrorKind, Result};

use super::phy::receiver;
use crate::Client;
use crate::client::{agreed, unless_refused};
use crate::wire::{G3PhyRx, Info, SetInfoRequest};

/// The manual gain that shows that there has been no restart.
pub(super) const MARK: u16 = 5;
/// Other gains, by which a stored gain is told from a live one.
const TEST_GAINS: [u16; 2] = [1, 7];

/// Whether the receiver has the mark, if the modem tells.
pub(super) async fn is_present(client: &Client) -> Result<Option<bool>> {
    let rx = match receiver(client).await? {
        Some(rx) if rx.gain_value == MARK => Some(rx),
        _ => steady_receiver(client).await?,
    };
    Ok(rx.map(|rx| rx.gain_value == MARK))
}

/// Whether the modem reports the gain that was set. A live gain can equal the mark by chance, and
/// its next change must not pass for a restart. The mark is gone afterwards.
pub(super) async fn is_stored(client: &Client) -> Result<bool> {
    let Some(rx) = steady_receiver(client).await? else {
        return Ok(false);
    };
    for gain_value in TEST_GAINS {
        let info = Info::G3PhyRx(G3PhyRx {
            gain_value,
            ..rx.clone()
        });
        unless_refused(client.call(SetInfoRequest { info }).await)?;
        let shown = steady_receiver(client).await?;
        if shown.is_none_or(|rx| rx.gain_value != gain_value) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The receiver's parameters, if two readings in a row agree.
async fn steady_receiver(client: &Client) -> Result<Option<G3PhyRx>> {
    match agreed(|| receiver(client)).await {
        Err(error) if error.kind() == ErrorKind::Protocol => Ok(None),
        outcome => outcome,
    }
}
