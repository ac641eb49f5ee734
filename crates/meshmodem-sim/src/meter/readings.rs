//! The meter's properties. Every total comes from one function of the half hour.

use std::time::Duration;

use super::calendar::{FIRST_SLOT, SLOTS_PER_DAY, timestamp};
use super::{State, property_map};

/// Assumed: the history's day until one is chosen, for which there is no data.
pub(super) const NO_DAY: u8 = 0xff;
/// Assumed: the span of the second history until one is chosen, which is one half hour at no time.
pub(super) const NO_SPAN: [u8; 7] = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1];
/// The location that a real meter gave: "garden or perimeter", number 1.
pub(super) const OUTDOORS: u8 = 0x61;
pub(super) const HALF_HOUR_TOTALS: [u8; 2] = [0xea, 0xeb];

const LOCATION: u8 = 0x81;
const COEFFICIENT: u8 = 0xd3;
const HISTORY_DAY: u8 = 0xe5;
const OLDEST_DAY: u8 = 99;
const HISTORY_SPAN: u8 = 0xed;
const LONGEST_SPAN: u8 = 12;
const NO_TOTAL: u32 = 0xffff_fffe;
const NO_POWER: i32 = 0x7fff_fffe;
const NO_CURRENT: i16 = 0x7ffe;

/// What a [`Meter`](crate::Meter) measures, to the precision at which it reports it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeterValues {
    /// The power in watts, negative when exporting.
    pub power_w: i32,
    /// The current in phase R, in amperes.
    pub current_r_a: f64,
    /// The current in phase T, unless it has two wires.
    pub current_t_a: Option<f64>,
    /// The imported total in kWh.
    pub import_kwh: f64,
    /// The exported total in kWh.
    pub export_kwh: f64,
}

#[derive(Clone, Copy)]
enum Flow {
    Import,
    Export,
}

impl State {
    fn coefficient(&self) -> u32 {
        if self.options.refused.contains(&COEFFICIENT) {
            1
        } else {
            self.options.coefficient
        }
    }

    /// One count of a total, in 0.1 Wh.
    fn step(&self) -> i64 {
        let exponent = (self.options.unit_exponent + 4).unsigned_abs();
        10_i64.pow(exponent.into()) * i64::from(self.coefficient())
    }

    /// The count at the start of a half hour.
    fn total(&self, flow: Flow, slot: i64) -> u32 {
        let (first, watts) = match flow {
            Flow::Import => (self.options.first_import, self.options.power_w),
            Flow::Export => (12_348_765, -self.options.power_w),
        };
        // A watt for half an hour is five times 0.1 Wh.
        let energy = first + (slot - FIRST_SLOT) * i64::from(watts.max(0)) * 5;
        let range = 10_i64.pow(self.options.digits.into());
        u32::try_from(energy.div_euclid(self.step()).rem_euclid(range)).unwrap_or(0)
    }

    /// In 0.1 A at 100 V. With three wires, R carries three fifths.
    fn currents(&self) -> (i16, Option<i16>) {
        let all = i16::try_from(self.options.power_w / 10).unwrap_or(NO_CURRENT);
        let t = (!self.options.has_two_wires).then_some(all / 5 * 2);
        (all - t.unwrap_or(0), t)
    }

    pub(super) fn values(&self, now: Duration) -> MeterValues {
        let kwh =
            |flow| f64::from(self.total(flow, self.slot(now))) * self.step() as f64 / 10_000.0;
        let (amperes, (r, t)) = (|tenths| f64::from(tenths) / 10.0, self.currents());
        MeterValues {
            power_w: self.options.power_w,
            current_r_a: amperes(r),
            current_t_a: t.map(amperes),
            import_kwh: kwh(Flow::Import),
            export_kwh: kwh(Flow::Export),
        }
    }

    /// A property of the meter object, unless it is refused.
    pub(super) fn get(&self, code: u8, now: Duration) -> Option<Vec<u8>> {
        if self.options.refused.contains(&code) {
            return None;
        }
        let (present, has_data) = (self.slot(now), !self.options.no_data.contains(&code));
        let total = |flow, slot| {
            if has_data && slot <= present {
                self.total(flow, slot)
            } else {
                NO_TOTAL
            }
            .to_be_bytes()
        };
        let half_hour = |flow| [timestamp(present).as_slice(), &total(flow, present)].concat();
        let history = |flow| {
            let days_back = if self.history_day == NO_DAY {
                -1
            } else {
                self.history_day.into()
            };
            let midnight = (present / SLOTS_PER_DAY - days_back) * SLOTS_PER_DAY;
            let totals = (midnight..midnight + SLOTS_PER_DAY).flat_map(|slot| total(flow, slot));
            [0, self.history_day].into_iter().chain(totals).collect()
        };
        // Both totals of each half hour in the span, the latest first.
        let span = || {
            let [time @ .., count] = self.history_span;
            let oldest = (present / SLOTS_PER_DAY - i64::from(OLDEST_DAY)) * SLOTS_PER_DAY;
            let last = (oldest..present + i64::from(count))
                .find(|&slot| timestamp(slot).starts_with(&time))
                .unwrap_or(i64::MAX);
            let totals = (0..i64::from(count))
                .flat_map(|back| [Flow::Import, Flow::Export].map(|flow| total(flow, last - back)));
            self.history_span
                .into_iter()
                .chain(totals.flatten())
                .collect()
        };
        let map = |codes: &[u8]| {
            let offered = codes
                .iter()
                .filter(|code| !self.options.refused.contains(code));
            property_map::encode(offered.copied().collect())
        };
        Some(match code {
            0x80 => vec![0x30],
            LOCATION => vec![self.location],
            0x82 => vec![0, 0, b'F', 0],
            0x88 => vec![0x42],
            // The maker's code that is set aside for experiments.
            0x8a => vec![0xff; 3],
            0x8d => format!("EMULATED{:04X}", self.options.pan_id().0).into_bytes(),
            0x97 => self.clock(now)?.last_chunk::<2>()?.into(),
            0x98 => self.clock(now)?.first_chunk::<4>()?.into(),
            property_map::ANNOUNCED => map(&[0x80, LOCATION, 0x88]),
            property_map::WRITABLE => map(&[LOCATION, HISTORY_DAY, HISTORY_SPAN]),
            property_map::READABLE => {
                let is_readable = |&other: &u8| other == code || self.get(other, now).is_some();
                property_map::encode((0x80..=0xff).filter(is_readable).collect())
            }
            COEFFICIENT => self.coefficient().to_be_bytes().into(),
            0xd7 => vec![self.options.digits],
            0xe0 => total(Flow::Import, present).into(),
            0xe1 => {
                let exponent = self.options.unit_exponent;
                vec![exponent.unsigned_abs() + if exponent > 0 { 9 } else { 0 }]
            }
            0xe2 => history(Flow::Import),
            0xe3 => total(Flow::Export, present).into(),
            0xe4 => history(Flow::Export),
            HISTORY_DAY => vec![self.history_day],
            0xe7 => if has_data {
                self.options.power_w
            } else {
                NO_POWER
            }
            .to_be_bytes()
            .into(),
            0xe8 => {
                let (r, t) = self.currents();
                let shown =
                    [Some(r), t].map(|current| current.filter(|_| has_data).unwrap_or(NO_CURRENT));
                shown.map(i16::to_be_bytes).concat()
            }
            0xea => half_hour(Flow::Import),
            0xeb => half_hour(Flow::Export),
            0xec => span(),
            HISTORY_SPAN => self.history_span.into(),
            _ => return None,
        })
    }

    /// Writes a property, and says whether it was taken.
    pub(super) fn set(&mut self, code: u8, value: &[u8]) -> bool {
        match (code, value) {
            _ if self.options.refused.contains(&code) => return false,
            (LOCATION, &[location]) => self.location = location,
            (HISTORY_DAY, &[day @ ..=OLDEST_DAY]) => self.history_day = day,
            (HISTORY_SPAN, &[_, _, 1..=12, 1..=31, ..24, 0 | 30, 1..=LONGEST_SPAN]) => {
                self.history_span.copy_from_slice(value);
            }
            _ => return false,
        }
        true
    }
}
