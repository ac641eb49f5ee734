//! The attributes that the application has set, which a restart of the modem loses.

use meshmodem_core::{AttributeRef, ErrorKind, MeshModem, Result, Value};
use parking_lot::Mutex;

/// The last value of each, in the order of writing, since one can limit another.
#[derive(Debug, Default)]
pub(super) struct Settings(Mutex<Vec<(AttributeRef, Value)>>);

impl Settings {
    pub(super) fn record(&self, modem: &dyn MeshModem, written: AttributeRef, value: Value) {
        let attributes = modem.attributes();
        let attribute = attributes.iter().find(|each| written.selects(each));
        // Writing an old counter or table entry back would do harm.
        if attribute.is_some_and(|attribute| attribute.volatile) {
            return;
        }
        let mut settings = self.0.lock();
        settings.retain(|(earlier, _)| {
            let is_same = attribute.map_or(earlier.selector == written.selector, |each| {
                earlier.selects(each)
            });
            !is_same || earlier.index.unwrap_or(0) != written.index.unwrap_or(0)
        });
        settings.push((written, value.hide()));
    }

    pub(super) fn clear(&self) {
        self.0.lock().clear();
    }

    /// Writes them again. A modem takes some only in certain states, so a refusal stops nothing.
    pub(super) async fn replay(&self, modem: &dyn MeshModem) -> Result<()> {
        use ErrorKind::{Busy, Closed, LinkDown, ModemReset, Timeout};
        let settings = self.0.lock().clone();
        for (attribute, value) in settings {
            match modem.set(attribute, value.reveal()).await {
                Err(error)
                    if matches!(
                        error.kind(),
                        Busy | Closed | LinkDown | ModemReset | Timeout
                    ) =>
                {
                    return Err(error);
                }
                Err(error) => tracing::info!("a setting was not taken again: {error}"),
                Ok(()) => {}
            }
        }
        Ok(())
    }
}
