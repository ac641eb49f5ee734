//! Switches that make a driver's assumptions about a firmware false.

use std::fmt;

/// Something that a driver takes to be true of a firmware, although no document or capture shows it.
///
/// An emulated modem behaves as assumed, unless
/// [`ModemOptions::contradict`](crate::ModemOptions::contradict) tells it otherwise.
/// [`Model::assumptions`](crate::Model::assumptions) lists them, and the vendor's page in the
/// manual says what each one is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Assumption(pub(crate) &'static str);

impl Assumption {
    /// Its name on the vendor's page.
    pub const fn name(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for Assumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}

/// Declares a vendor's assumptions, and `ALL` of them. Each one's comment says what the modem does
/// when the assumption is contradicted.
macro_rules! assumptions {
    ($($(#[$meta:meta])* $constant:ident = $name:literal;)*) => {
        $($(#[$meta])* pub(crate) const $constant: $crate::Assumption = $crate::Assumption($name);)*

        pub(crate) const ALL: &[$crate::Assumption] = &[$($constant,)*];
    };
}

pub(crate) use assumptions;
