//! The meter's calendar, which counts in half hours.

use std::time::Duration;

use super::State;

const HALF_HOUR: u32 = 1800;
pub(super) const SLOTS_PER_DAY: i64 = 48;
const FIRST_YEAR: u16 = 2024;
/// Noon on 15 April, in half hours since that year began.
pub(super) const FIRST_SLOT: i64 = 105 * SLOTS_PER_DAY + 24;

/// The start of a half hour: year (2), month, day, hour, minute and second.
pub(super) fn timestamp(slot: i64) -> Vec<u8> {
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
    pub(super) fn slot(&self, now: Duration) -> i64 {
        let passed = now.saturating_sub(self.installed).as_secs() / u64::from(HALF_HOUR);
        FIRST_SLOT + i64::from(u32::try_from(passed).unwrap_or(u32::MAX))
    }

    pub(super) fn until_next_half_hour(&self, now: Duration) -> Duration {
        let passed = (self.slot(now) + 1 - FIRST_SLOT).unsigned_abs();
        (self.installed + Duration::from_secs(passed * u64::from(HALF_HOUR))).saturating_sub(now)
    }

    /// Its date and time: year (2), month, day, hour and minute.
    pub(super) fn clock(&self, now: Duration) -> Option<[u8; 6]> {
        let [start @ .., minute] = *timestamp(self.slot(now)).first_chunk::<6>()?;
        let since = now.saturating_sub(self.installed).as_secs() % u64::from(HALF_HOUR) / 60;
        let [high, low, month, day, hour] = start;
        Some([
            high,
            low,
            month,
            day,
            hour,
            minute + u8::try_from(since).ok()?,
        ])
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
