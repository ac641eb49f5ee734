//! The meter's calendar and properties. Every total comes from one function of the half hour.

use std::time::Duration;

use super::State;

/// Assumed: the history's day until one is chosen, for which there is no data.
pub(super) const NO_DAY: u8 = 0xff;
pub(super) const HALF_HOUR_TOTALS: [u8; 2] = [0xea, 0xeb];

const COEFFICIENT: u8 = 0xd3;
const HISTORY_DAY: u8 = 0xe5;
const OLDEST_DAY: u8 = 99;
const DIGITS: u8 = 8;
const NO_TOTAL: u32 = 0xffff_fffe;
const NO_POWER: i32 = 0x7fff_fffe;
const NO_CURRENT: i16 = 0x7ffe;

const HALF_HOUR: u32 = 1800;
const SLOTS_PER_DAY: i64 = 48;
const FIRST_YEAR: u16 = 2024;
/// Noon on 15 April, in half hours since that year began.
const FIRST_SLOT: i64 = 105 * SLOTS_PER_DAY + 24;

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

/// The start of a half hour: year (2), month, day, hour, minute and second.
fn timestamp(slot: i64) -> Vec<u8> {
    let (mut year, mut month, mut day) = (FIRST_YEAR, 1_u8, slot / SLOTS_PER_DAY);
    loop {
        let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = match month {
            2 => 28 + i64::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if day < length {
            break;
        }
        day -= length;
        (year, month) = (year.saturating_add((month / 12).into()), month % 12 + 1);
    }
    let rest = [day + 1, slot % SLOTS_PER_DAY / 2, slot % 2 * 30, 0];
    let rest = rest.map(|part| u8::try_from(part).unwrap_or(0));
    [year.to_be_bytes().as_slice(), &[month], &rest].concat()
}

impl State {
    /// The half hour that is running.
    fn slot(&self, now: Duration) -> i64 {
        let passed = now.saturating_sub(self.installed).as_secs() / u64::from(HALF_HOUR);
        FIRST_SLOT + i64::from(u32::try_from(passed).unwrap_or(u32::MAX))
    }

    pub(super) fn until_next_half_hour(&self, now: Duration) -> Duration {
        let passed = (self.slot(now) + 1 - FIRST_SLOT).unsigned_abs();
        (self.installed + Duration::from_secs(passed * u64::from(HALF_HOUR))).saturating_sub(now)
    }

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
            Flow::Import => (43_215_678, self.options.power_w),
            Flow::Export => (12_348_765, -self.options.power_w),
        };
        // A watt for half an hour is five times 0.1 Wh.
        let energy = first + (slot - FIRST_SLOT) * i64::from(watts.max(0)) * 5;
        u32::try_from(energy / self.step() % 10_i64.pow(DIGITS.into())).unwrap_or(0)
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
        Some(match code {
            0x80 => vec![0x30],
            0x82 => vec![0, 0, b'F', 0],
            0x88 => vec![0x42],
            // The maker's code that is set aside for experiments.
            0x8a => vec![0xff; 3],
            0x8d => format!("EMULATED{:04X}", self.options.pan_id().0).into_bytes(),
            COEFFICIENT => self.coefficient().to_be_bytes().into(),
            0xd7 => vec![DIGITS],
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
            _ => return None,
        })
    }

    /// Writes a property, and says whether it was taken.
    pub(super) fn set(&mut self, code: u8, value: &[u8]) -> bool {
        match (code, value) {
            (HISTORY_DAY, &[day @ ..=OLDEST_DAY]) if !self.options.refused.contains(&code) => {
                self.history_day = day;
                true
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calendar_knows_leap_years_and_new_years() {
        let at = |days: i64, slot: i64| timestamp(days * SLOTS_PER_DAY + slot);
        assert_eq!(timestamp(FIRST_SLOT), [0x07, 0xe8, 4, 15, 12, 0, 0]);
        assert_eq!(at(59, 1), [0x07, 0xe8, 2, 29, 0, 30, 0]);
        assert_eq!(at(365, 47), [0x07, 0xe8, 12, 31, 23, 30, 0]);
        assert_eq!(at(366 + 59, 0), [0x07, 0xe9, 3, 1, 0, 0, 0]);
    }
}
