//! Totals that never fall, for programs that take them as counters.
//!
//! A meter's totals go back to zero when its digits run out, and when it is replaced. What has been
//! added to make up for that is stored, since a counter must not fall at a restart either.

use std::error::Error;

use meshmodem::Config;
use meshmodem::config::Transport;
use meshmodem::state::{FileStore, Store};
use meshmodem_meter::{Decimal, Reading};
use serde::{Deserialize, Serialize};

use crate::output;

/// Totals are counted in the finest unit that a meter has, 0.0001 kWh.
const EXPONENT: i8 = -4;

/// The step from one total to a lower one, if it is so small that the digits have run over.
pub fn step_across_wrap(from: i64, to: i64, wraps_at: i64) -> Option<i64> {
    let step = wraps_at.checked_sub(from)?.checked_add(to)?;
    (0..=wraps_at / 100).contains(&step).then_some(step)
}

fn units(kwh: Decimal) -> Option<i64> {
    let places = u32::try_from(kwh.exponent().checked_sub(EXPONENT)?).ok()?;
    kwh.units().checked_mul(10_i64.checked_pow(places)?)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Counter {
    /// The meter's own total when it was last taken.
    meter: i64,
    /// What was exported for it.
    exported: i64,
    /// The latest reading has shown less, and was not believed.
    #[serde(skip)]
    has_fallen: bool,
}

impl Counter {
    fn advance(&mut self, total: Option<Decimal>, wraps_at: Option<Decimal>) -> Option<Decimal> {
        let total = units(total?)?;
        let across_wrap = || step_across_wrap(self.meter, total, units(wraps_at?)?);
        let rise = total.checked_sub(self.meter).filter(|&rise| rise >= 0);
        let step = rise.or_else(across_wrap);
        // One low total may be a glitch. After a second, counting goes on from there.
        if step.is_none() && !std::mem::replace(&mut self.has_fallen, true) {
            return None;
        }
        *self = Self {
            meter: total,
            exported: self.exported.saturating_add(step.unwrap_or(0)),
            has_fallen: false,
        };
        Some(Decimal::new(self.exported, EXPONENT))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Counters {
    import: Counter,
    export: Counter,
}

#[derive(Debug, Default)]
pub struct Totals {
    counters: Counters,
    file: Option<FileStore>,
    /// The last attempt to save has failed, and that has been said.
    is_unsaved: bool,
}

impl Totals {
    /// Uses a file beside the modem's state. If that fails, it says so and counts in memory.
    pub async fn open(config: &Config, id: &str) -> Self {
        if config.state.is_none() && config.modem.transport == Transport::Sim {
            return Self::default();
        }
        Self::load(config, id).await.unwrap_or_else(|error| {
            output::note(format_args!(
                "the exported totals will not outlast this run: {error}"
            ));
            Self::default()
        })
    }

    async fn load(config: &Config, id: &str) -> Result<Self, Box<dyn Error>> {
        let path = FileStore::path_for(config)?.with_file_name(format!("meter-{id}.json"));
        let file = FileStore::open(&path)?;
        let unreadable = |error: &dyn Error| format!("cannot read {}: {error}", path.display());
        let counters = match file.load().await.map_err(|error| unreadable(&error))? {
            Some(bytes) => serde_json::from_slice(&bytes).map_err(|error| unreadable(&error))?,
            None => Counters::default(),
        };
        Ok(Self {
            counters,
            file: Some(file),
            is_unsaved: false,
        })
    }

    /// The reading with totals that are no lower than any before.
    pub async fn keep_rising(&mut self, reading: &Reading) -> Reading {
        let (before, mut rising) = (self.counters, reading.clone());
        let Counters { import, export } = &mut self.counters;
        rising.import_kwh = import.advance(reading.import_kwh, reading.wraps_at_kwh);
        rising.export_kwh = export.advance(reading.export_kwh, reading.wraps_at_kwh);
        if let Some(file) = &self.file
            && (self.counters != before || self.is_unsaved)
        {
            let saved = async { file.save(&serde_json::to_vec(&self.counters)?).await }.await;
            if let (Err(error), false) = (&saved, self.is_unsaved) {
                output::note(format_args!(
                    "cannot save the exported totals in {file:?}: {error}"
                ));
            }
            self.is_unsaved = saved.is_err();
        }
        rising
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is exported for each total of a meter with six digits, which counts in tenths.
    async fn export(totals: &mut Totals, counts: &[i64]) -> Vec<Option<f64>> {
        let (mut reading, mut exported) = (Reading::default(), Vec::new());
        reading.wraps_at_kwh = Some(Decimal::new(1_000_000, -1));
        for &count in counts {
            reading.import_kwh = Some(Decimal::new(count, -1));
            let rising = totals.keep_rising(&reading).await;
            assert_eq!(rising.export_kwh, None);
            exported.push(rising.import_kwh.map(Decimal::to_f64));
        }
        exported
    }

    #[tokio::test]
    async fn a_glitch_is_left_out_and_a_new_meter_carries_on_from_the_old() {
        let exported = export(&mut Totals::default(), &[700_000, 0, 700_001, 5, 5, 7]).await;
        assert_eq!(
            exported,
            [
                Some(70_000.0),
                None,
                Some(70_000.1),
                None,
                Some(70_000.1),
                Some(70_000.3)
            ]
        );
    }

    #[tokio::test]
    async fn a_wrap_is_made_up_for_also_across_restarts() {
        let folder = tempfile::tempdir().unwrap();
        let mut config = Config::new("j11:a").unwrap();
        config.state = Some(folder.path().join("state.json"));
        let run =
            async |counts: &[i64]| export(&mut Totals::open(&config, "01").await, counts).await;
        assert_eq!(run(&[999_999]).await, [Some(99_999.9)]);
        assert_eq!(run(&[1, 3]).await, [Some(100_000.1), Some(100_000.3)]);
        assert_eq!(run(&[40_000]).await, [Some(104_000.0)]);

        // A file that cannot be read is left as it is.
        let file = folder.path().join("meter-01.json");
        std::fs::write(&file, "{").unwrap();
        assert_eq!(run(&[40_001]).await, [Some(4_000.1)]);
        assert_eq!(std::fs::read(&file).unwrap(), b"{");
    }
}
