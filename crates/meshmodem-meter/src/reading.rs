//! What the properties mean. A marker for "no data" or "out of range" is never read as a number.

use std::collections::BTreeMap;
use std::fmt;

use crate::Decimal;
use crate::frame::Code;

/// A total has eight digits at most; anything above is a marker.
const MAX_TOTAL: u32 = 99_999_999;
/// Assumed: no real coefficient is larger, and so totals stay exact as floats too.
const MAX_COEFFICIENT: u32 = 999_999;

/// Properties as the meter gave them. A refused one is empty.
#[derive(Debug, Default)]
pub(crate) struct Properties(pub(crate) BTreeMap<Code, Vec<u8>>);

impl Properties {
    fn get<const N: usize>(&self, code: Code) -> Option<[u8; N]> {
        self.0.get(&code)?.as_slice().try_into().ok()
    }
}

/// What turns the meter's totals into kWh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    coefficient: u32,
    exponent: i8,
    digits: Option<u8>,
}

impl Scale {
    pub(crate) const CODES: [Code; 3] = [Code::UNIT, Code::COEFFICIENT, Code::DIGITS];

    pub(crate) fn new(properties: &Properties) -> Option<Self> {
        let exponent = match i8::from_be_bytes(properties.get(Code::UNIT)?) {
            unit @ 0x00..=0x04 => -unit,
            unit @ 0x0a..=0x0d => unit - 9,
            _ => return None,
        };
        // Only the meter's refusal means 1. A missing or odd answer means that we do not know.
        let coefficient = match properties.0.get(&Code::COEFFICIENT)?.is_empty() {
            true => 1,
            false => u32::from_be_bytes(properties.get(Code::COEFFICIENT)?),
        };
        let digits = properties.get(Code::DIGITS).map(u8::from_be_bytes);
        (1..=MAX_COEFFICIENT)
            .contains(&coefficient)
            .then_some(Self {
                coefficient,
                exponent,
                digits: digits.filter(|digits| (1..=8).contains(digits)),
            })
    }

    /// The total at which the meter's digits go back to zero.
    fn wraps_at_kwh(self) -> Option<Decimal> {
        let counts = 10_i64.pow(self.digits?.into());
        Some(Decimal::new(
            counts * i64::from(self.coefficient),
            self.exponent,
        ))
    }

    fn kwh(self, total: [u8; 4]) -> Option<Decimal> {
        let total = u32::from_be_bytes(total);
        (total <= MAX_TOTAL).then(|| {
            Decimal::new(
                i64::from(total) * i64::from(self.coefficient),
                self.exponent,
            )
        })
    }
}

/// A time on the meter's own clock, which keeps Japanese time. It prints as `2026-01-31T14:30:00`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MeterTime {
    /// The year.
    pub year: u16,
    /// The month, from 1.
    pub month: u8,
    /// The day, from 1.
    pub day: u8,
    /// The hour.
    pub hour: u8,
    /// The minute.
    pub minute: u8,
    /// The second.
    pub second: u8,
}

impl fmt::Display for MeterTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            year,
            month,
            day,
            hour,
            minute,
            second,
        } = self;
        write!(
            f,
            "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"
        )
    }
}

/// A total as it stood at the last full or half hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HalfHourTotal {
    /// When.
    pub time: MeterTime,
    /// The total then.
    pub kwh: Decimal,
}

impl HalfHourTotal {
    fn new(bytes: [u8; 11], scale: Scale) -> Option<Self> {
        let [high, low, month, day, hour, minute, second, total @ ..] = bytes;
        let time = MeterTime {
            year: u16::from_be_bytes([high, low]),
            month,
            day,
            hour,
            minute,
            second,
        };
        let is_set =
            (1..=12).contains(&month) && (1..=31).contains(&day) && hour < 24 && minute < 60;
        scale
            .kwh(total)
            .filter(|_| is_set)
            .map(|kwh| Self { time, kwh })
    }
}

/// What a meter shows at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// The power in watts, negative when exporting.
    pub power_w: Option<i32>,
    /// The current of phase R in amperes.
    pub current_r_a: Option<Decimal>,
    /// The current of phase T, which a two-wire meter lacks.
    pub current_t_a: Option<Decimal>,
    /// The energy taken from the grid.
    pub import_kwh: Option<Decimal>,
    /// The energy fed into the grid.
    pub export_kwh: Option<Decimal>,
    /// The imported total at the last half hour.
    pub half_hour_import: Option<HalfHourTotal>,
    /// The exported total at the last half hour.
    pub half_hour_export: Option<HalfHourTotal>,
    /// The total at which both totals go back to zero, if the meter tells how many digits it has.
    pub wraps_at_kwh: Option<Decimal>,
}

impl Reading {
    /// Meters take seven properties in a request.
    pub(crate) const CODES: [Code; 6] = [
        Code::POWER,
        Code::CURRENTS,
        Code::IMPORTED,
        Code::EXPORTED,
        Code::HALF_HOUR_IMPORTED,
        Code::HALF_HOUR_EXPORTED,
    ];

    pub(crate) fn new(properties: &Properties, scale: Option<Scale>) -> Self {
        let current = |bytes: [u8; 2]| {
            let tenths = i16::from_be_bytes(bytes);
            (i16::MIN < tenths && tenths < 0x7ffe).then(|| Decimal::new(tenths.into(), -1))
        };
        let currents = properties.get(Code::CURRENTS);
        let total = |code| scale?.kwh(properties.get(code)?);
        let half_hour = |code| HalfHourTotal::new(properties.get(code)?, scale?);
        let power = properties.get(Code::POWER).map(i32::from_be_bytes);
        Self {
            power_w: power.filter(|&watts| i32::MIN < watts && watts < 0x7fff_fffe),
            current_r_a: currents.and_then(|[a, b, _, _]| current([a, b])),
            current_t_a: currents.and_then(|[_, _, a, b]| current([a, b])),
            import_kwh: total(Code::IMPORTED),
            export_kwh: total(Code::EXPORTED),
            half_hour_import: half_hour(Code::HALF_HOUR_IMPORTED),
            half_hour_export: half_hour(Code::HALF_HOUR_EXPORTED),
            wraps_at_kwh: scale.and_then(Scale::wraps_at_kwh),
        }
    }

    /// Whether it has no measurement at all.
    pub(crate) fn is_empty(&self) -> bool {
        *self
            == Self {
                wraps_at_kwh: self.wraps_at_kwh,
                ..Self::default()
            }
    }
}

/// The totals of one day.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// How many days before today.
    pub days_ago: u8,
    /// The imported total at 00:00, 00:30 and so on to 23:30.
    pub import_kwh: [Option<Decimal>; 48],
    /// The exported total at the same times.
    pub export_kwh: [Option<Decimal>; 48],
    /// The total at which both totals go back to zero, if the meter tells how many digits it has.
    pub wraps_at_kwh: Option<Decimal>,
}

impl History {
    pub(crate) const CODES: [Code; 2] = [Code::IMPORT_HISTORY, Code::EXPORT_HISTORY];

    /// `None` if the meter has given another day's.
    pub(crate) fn new(properties: &Properties, scale: Scale, days_ago: u8) -> Option<Self> {
        let day = |code| {
            let mut slots = [None; 48];
            let Some([high, low, totals @ ..]) = properties.get::<194>(code) else {
                return Some(slots);
            };
            for (slot, &total) in slots.iter_mut().zip(totals.as_chunks().0) {
                *slot = scale.kwh(total);
            }
            // Without any total, it does not matter which day the meter names.
            ([high, low] == [0, days_ago] || slots == [None; 48]).then_some(slots)
        };
        Some(Self {
            days_ago,
            import_kwh: day(Code::IMPORT_HISTORY)?,
            export_kwh: day(Code::EXPORT_HISTORY)?,
            wraps_at_kwh: scale.wraps_at_kwh(),
        })
    }

    /// Whether it has no total at all.
    pub(crate) fn is_empty(&self) -> bool {
        (self.import_kwh.iter().chain(&self.export_kwh)).all(Option::is_none)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(properties: &[(u8, &str)]) -> Reading {
        let parsed = properties
            .iter()
            .map(|&(code, hex)| (Code(code), meshmodem_wire::parse_hex(hex).unwrap()));
        let properties = Properties(parsed.collect());
        Reading::new(&properties, Scale::new(&properties))
    }

    fn kwh(unit: &str, coefficient: &str) -> Option<String> {
        read(&[(0xe0, "0001e240"), (0xe1, unit), (0xd3, coefficient)])
            .import_kwh
            .map(|kwh| kwh.to_string())
    }

    #[test]
    fn energy_is_total_times_coefficient_times_unit() {
        assert_eq!(kwh("01", "00000001").unwrap(), "12345.6");
        assert_eq!(kwh("04", "").unwrap(), "12.3456");
        assert_eq!(kwh("0b", "00000028").unwrap(), "493824000");
    }

    #[test]
    fn an_unknown_unit_or_coefficient_is_never_guessed() {
        assert_eq!(
            [
                kwh("", ""),
                kwh("05", ""),
                kwh("01", "00000000"),
                kwh("01", "01")
            ],
            [None, None, None, None]
        );
        assert_eq!(read(&[(0xe0, "0001e240"), (0xe1, "01")]).import_kwh, None);
    }

    #[test]
    fn markers_are_not_numbers() {
        let reading = read(&[
            (0xe7, "fffffe0c"),
            (0xe8, "ffce7ffe"),
            (0xe0, "fffffffe"),
            (0xe1, "01"),
            (0xd3, ""),
        ]);
        assert_eq!(
            (reading.power_w, reading.current_r_a.unwrap().to_string()),
            (Some(-500), "-5.0".into())
        );
        assert_eq!((reading.current_t_a, reading.import_kwh), (None, None));
        for marker in ["7ffffffe", "7fffffff", "80000000", ""] {
            assert_eq!(read(&[(0xe7, marker)]).power_w, None);
        }
    }

    #[test]
    fn a_half_hour_total_has_the_meters_time() {
        let total = read(&[(0xea, "07ea011f0e1e00 00000064"), (0xe1, "02"), (0xd3, "")])
            .half_hour_import
            .unwrap();
        assert_eq!(
            format!("{} {}", total.time, total.kwh),
            "2026-01-31T14:30:00 1.00"
        );
    }
}
