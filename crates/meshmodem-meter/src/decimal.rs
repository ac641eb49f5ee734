//! Exact decimal numbers.

use std::fmt;

/// A decimal number, exactly as the meter counts it: `units` times ten to the `exponent`.
///
/// Two are equal if they have the same digits, so 1.0 differs from 1.00.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Decimal {
    units: i64,
    exponent: i8,
}

impl Decimal {
    /// `units` times ten to the `exponent`.
    pub const fn new(units: i64, exponent: i8) -> Self {
        Self { units, exponent }
    }

    /// The digits, as a whole number.
    pub const fn units(self) -> i64 {
        self.units
    }

    /// The power of ten that one unit is worth.
    pub const fn exponent(self) -> i8 {
        self.exponent
    }

    /// The nearest float. With up to 15 digits, which all readings have, it prints as the same number.
    pub fn to_f64(self) -> f64 {
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (units, places) = (
            self.units.unsigned_abs(),
            usize::from(self.exponent.unsigned_abs()),
        );
        let mut digits = match self.exponent {
            ..0 => format!("{units:0width$}", width = places + 1),
            _ if units == 0 => "0".into(),
            _ => format!("{units}{}", "0".repeat(places)),
        };
        if self.exponent < 0 {
            digits.insert(digits.len() - places, '.');
        }
        f.pad_integral(self.units >= 0, "", &digits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_prints_exactly() {
        let cases = [
            (3, -1, "0.3"),
            (-5, -1, "-0.5"),
            (1_234_500, -4, "123.4500"),
            (12, 3, "12000"),
            (0, 2, "0"),
        ];
        for (units, exponent, text) in cases {
            assert_eq!(Decimal::new(units, exponent).to_string(), text);
        }
        assert_eq!(Decimal::new(3, -1).to_f64().to_string(), "0.3");
    }
}
