//! The attributes that the application has set, which a restart of the modem loses.

use meshmodem_core::{Attribute, AttributeRef, ErrorKind, MeshModem, Result, Value};
use tokio::sync::Mutex;

/// The last value of each, in the order of writing, since one can limit another.
///
/// Writes and replays take turns, or a replay could put an old value over a new one.
#[derive(Debug, Default)]
pub(super) struct Settings(Mutex<Vec<(AttributeRef, Value)>>);

impl Settings {
    /// Writes an attribute, and keeps it if the modem has taken it.
    pub(super) async fn write(
        &self,
        modem: &dyn MeshModem,
        written: AttributeRef,
        value: Value,
    ) -> Result<()> {
        let mut settings = self.0.lock().await;
        modem.set(written.clone(), value.clone()).await?;
        let attributes = modem.attributes();
        let attribute = attributes.iter().find(|each| written.selects(each));
        // Writing an old counter or table entry back would do harm.
        if attribute.is_some_and(|attribute| attribute.volatile) {
            return Ok(());
        }
        remove(&mut settings, &written, attribute);
        settings.push((written, value.hide()));
        Ok(())
    }

    /// Stops writing an attribute again, since the configuration now has a value for it.
    pub(super) async fn forget(&self, modem: &dyn MeshModem, configured: &AttributeRef) {
        let attributes = modem.attributes();
        let attribute = attributes.iter().find(|each| configured.selects(each));
        remove(&mut *self.0.lock().await, configured, attribute);
    }

    pub(super) async fn clear(&self) {
        self.0.lock().await.clear();
    }

    /// Writes them again. A modem takes some only in certain states, so a refusal stops nothing.
    pub(super) async fn replay(&self, modem: &dyn MeshModem) -> Result<()> {
        let settings = self.0.lock().await;
        for (attribute, value) in settings.iter().cloned() {
            match modem.set(attribute, value.reveal()).await {
                Err(error) if error.kind().is_transient() || error.kind() == ErrorKind::Closed => {
                    return Err(error);
                }
                Err(error) => tracing::info!("a setting was not taken again: {error}"),
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

/// Removes the earlier value of `written`, which is `attribute` if the catalogue has it.
fn remove(
    settings: &mut Vec<(AttributeRef, Value)>,
    written: &AttributeRef,
    attribute: Option<&Attribute>,
) {
    settings.retain(|(earlier, _)| {
        let is_same = attribute.map_or(earlier.selector == written.selector, |each| {
            earlier.selects(each)
        });
        !is_same || earlier.index.unwrap_or(0) != written.index.unwrap_or(0)
    });
}
