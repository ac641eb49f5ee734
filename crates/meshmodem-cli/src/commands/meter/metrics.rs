//! The latest reading as metrics for Prometheus.

use std::sync::Arc;
use std::time::SystemTime;

use meshmodem::MeshModem;
use meshmodem_meter::Reading;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::reading::number;
use crate::metrics::MetricType::{Counter, Gauge};
use crate::metrics::{self, Endpoint, Exposition};

/// Prometheus counts energy in joules.
const JOULES_PER_KWH: f64 = 3_600_000.0;

#[derive(Clone, Default)]
struct Latest {
    /// It is missing while the meter does not answer, so that an old value is not taken for a new one.
    reading: Option<Reading>,
    last_success: Option<SystemTime>,
}

pub struct Exporter {
    latest: Arc<Mutex<Latest>>,
    _serving: AbortOnDropHandle<()>,
}

impl Exporter {
    pub fn start(endpoint: Endpoint, modem: Arc<dyn MeshModem>) -> Self {
        let latest = Arc::<Mutex<Latest>>::default();
        let shared = latest.clone();
        let collect = move || {
            let (modem, latest) = (modem.clone(), shared.clone());
            async move {
                let mut metrics = metrics::of_modem(modem).await;
                latest.lock().add_to(&mut metrics);
                metrics
            }
        };
        Self {
            latest,
            _serving: endpoint.serve(collect),
        }
    }

    /// Takes the outcome of a reading, with totals that do not fall.
    pub fn publish(&self, reading: Option<Reading>) {
        let mut latest = self.latest.lock();
        if reading.is_some() {
            latest.last_success = Some(SystemTime::now());
        }
        latest.reading = reading;
    }
}

impl Latest {
    fn add_to(&self, metrics: &mut Exposition) {
        let up = (
            "meshmodem_meter_up",
            Gauge,
            "Whether the latest reading has succeeded.",
        );
        metrics.add_single(up, Some(u8::from(self.reading.is_some())));
        let time = (
            "meshmodem_meter_last_reading_timestamp_seconds",
            Gauge,
            "When a reading last succeeded.",
        );
        metrics.add_single(time, self.last_success.and_then(metrics::timestamp));
        let Some(reading) = &self.reading else {
            return;
        };
        let power = (
            "meshmodem_meter_power_watts",
            Gauge,
            "The power, negative while the house exports.",
        );
        metrics.add_single(power, reading.power_w);
        let currents = [("r", reading.current_r_a), ("t", reading.current_t_a)].into_iter();
        metrics.add(
            (
                "meshmodem_meter_current_amperes",
                Gauge,
                "The current in each phase.",
            ),
            ["phase"],
            currents.filter_map(|(phase, amperes)| Some(([phase.into()], number(amperes)?))),
        );
        let totals = [
            ("import", reading.import_kwh),
            ("export", reading.export_kwh),
        ]
        .into_iter();
        metrics.add(
            (
                "meshmodem_meter_energy_joules_total",
                Counter,
                "The energy taken from the grid, or fed into it.",
            ),
            ["direction"],
            totals.filter_map(|(direction, kwh)| {
                Some(([direction.into()], (number(kwh)? * JOULES_PER_KWH).round()))
            }),
        );
    }
}
