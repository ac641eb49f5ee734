//! Passwords and ids that must not be shown (Tables 27 and 32).

use core::fmt;

use meshmodem_wire::{Blank, CodecError, Eui64, Field, Inspect, Reader, Value, Writer};
use zeroize::Zeroize;

/// A secret of `N` ASCII characters. It is never shown, and is overwritten when dropped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Credential<const N: usize>([u8; N]);

/// A HAN password: letters and digits, whose case the module ignores.
pub type HanPassword = Credential<16>;
/// A Route-B authentication id: hexadecimal digits in upper case.
pub type RouteBId = Credential<32>;
/// A Route-B password: letters and digits, whose case the module ignores.
pub type RouteBPassword = Credential<12>;

impl<const N: usize> Credential<N> {
    /// A credential of these characters.
    pub const fn new(characters: [u8; N]) -> Self {
        Self(characters)
    }

    /// The characters themselves.
    pub const fn expose(&self) -> &[u8; N] {
        &self.0
    }
}

impl RouteBId {
    /// What a scan for the smart meter carries: the id's last eight characters.
    pub fn pairing_id(&self) -> PairingId {
        PairingId(self.0.last_chunk().copied().unwrap_or_default())
    }
}

impl<const N: usize> Drop for Credential<N> {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl<const N: usize> Inspect for Credential<N> {
    fn inspect(&self) -> Value {
        self.0.inspect().hide()
    }

    fn blank(&mut self, _: Blank) {
        self.0.zeroize();
    }
}

/// Names the coordinator that is to answer a beacon request.
///
/// One that is all letters and digits may be the end of a Route-B id, and counts as secret.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct PairingId(pub [u8; 8]);

impl PairingId {
    /// In a scan, any coordinator in the initial connection mode.
    pub const HAN_INIT: Self = Self(*b"HAN_INIT");
    /// The same in Initiate HAN Operation, which does not take [`PairingId::HAN_INIT`].
    pub const INITIAL_CONNECTION: Self = Self([0xff; 8]);

    fn is_secret(self) -> bool {
        self.0.iter().all(u8::is_ascii_alphanumeric)
    }
}

/// The PAN coordinator with this address.
impl From<Eui64> for PairingId {
    fn from(address: Eui64) -> Self {
        Self(address.0)
    }
}

impl Inspect for PairingId {
    fn inspect(&self) -> Value {
        let bytes = self.0.inspect();
        if self.is_secret() {
            bytes.hide()
        } else {
            bytes
        }
    }

    fn blank(&mut self, what: Blank) {
        if self.is_secret() || what == Blank::Everything {
            self.0.zeroize();
        }
    }
}

/// Lies on the line as its bytes, and shows as `Inspect` allows.
macro_rules! byte_strings {
    ($($name:ident $(<$length:ident>)?),+) => {$(
        impl<D $(, const $length: usize)?> Field<D> for $name $(<$length>)? {
            fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
                reader.array().map(Self)
            }

            fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
                self.0.write(writer, dialect)
            }
        }

        impl $(<const $length: usize>)? fmt::Debug for $name $(<$length>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.inspect(), f)
            }
        }
    )+};
}

byte_strings!(Credential<N>, PairingId);
