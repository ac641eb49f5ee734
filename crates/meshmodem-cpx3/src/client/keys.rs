//! A coordinator's group keys.
//!
//! Sections 8.1 and 8.4 give them to the EAP layer alone. Assumed: it passes them on to the layers
//! below. Where those show that it has not, they are given the same values.

use std::sync::atomic::Ordering;

use meshmodem_core::{Key, Result};
use meshmodem_g3::attributes::{ADP_ACTIVE_KEY_INDEX, EAP_GMK, MAC_KEY_TABLE};

use super::{Client, status};
use crate::wire::KeyIndex;
use crate::wire::attributes::{EAP_ACTIVE_KEY_INDEX, MAC_KEY_VALIDATE};

impl Client {
    pub(crate) async fn install_key(&self, index: KeyIndex, key: &Key) -> Result<()> {
        let (index, needs_keys) = (index.0.into(), &self.shared.mac_needs_keys);
        self.write(EAP_GMK.at(index), key.clone()).await?;
        let pass_on = async {
            // Only an empty slot shows it, so the finding is kept for the keys that come later.
            if needs_keys.load(Ordering::Relaxed) || !self.read(MAC_KEY_VALIDATE.at(index)).await? {
                needs_keys.store(true, Ordering::Relaxed);
                tracing::warn!("eapGMK does not reach macKeyTable, so the driver writes that too");
                self.write(MAC_KEY_TABLE.at(index), key.clone()).await?;
            }
            Ok(())
        };
        warn_if_refused(pass_on.await)
    }

    pub(crate) async fn activate_key(&self, KeyIndex(index): KeyIndex) -> Result<()> {
        self.write(EAP_ACTIVE_KEY_INDEX, index).await?;
        let pass_on = async {
            if self.read(ADP_ACTIVE_KEY_INDEX).await? != index {
                self.write(ADP_ACTIVE_KEY_INDEX, index).await?;
            }
            Ok(())
        };
        warn_if_refused(pass_on.await)
    }
}

/// The documented steps have succeeded, so a modem that refuses the further ones is taken to work.
fn warn_if_refused(outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(error) if error.status().is_some() && !status::is_not_set_up(&error) => {
            tracing::warn!("the group key may not have reached the MAC layer: {error}");
            Ok(())
        }
        other => other,
    }
}
