//! A cursor over a payload. No method panics: running out of bytes is an error.

use alloc::vec::Vec;

use crate::{Bits, ByteOrder, CodecError, Field};

/// Reads fields from the front of a byte slice.
#[derive(Clone)]
pub struct Reader<'a> {
    rest: &'a [u8],
    order: ByteOrder,
    /// The byte that bit fields are being taken from, and how many of its bits are left.
    partial: (u8, u32),
}

impl<'a> Reader<'a> {
    /// A reader of `bytes`, whose integers are in `order`.
    pub const fn new(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self {
            rest: bytes,
            order,
            partial: (0, 0),
        }
    }

    /// The byte order of integers.
    pub const fn order(&self) -> ByteOrder {
        self.order
    }

    /// How many bytes are left.
    pub const fn remaining(&self) -> usize {
        self.rest.len()
    }

    /// The next `count` bytes.
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], CodecError> {
        let left = self.rest.len();
        (self.rest.split_off(..count)).ok_or(CodecError::short(count, left))
    }

    /// The next `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], CodecError> {
        let short = CodecError::short(N, self.rest.len());
        let (array, rest) = self.rest.split_first_chunk().ok_or(short)?;
        self.rest = rest;
        Ok(*array)
    }

    /// All that is left.
    pub fn rest(&mut self) -> &'a [u8] {
        core::mem::take(&mut self.rest)
    }

    /// The next `width` bits, high bits first. At most 32.
    pub fn bits<T: Bits>(&mut self, width: u32) -> Result<T, CodecError> {
        let mut value = 0_u32;
        for _ in 0..width {
            if self.partial.1 == 0 {
                self.partial = (u8::from_be_bytes(self.array()?), u8::BITS);
            }
            self.partial.1 -= 1;
            value = value << 1 | u32::from(self.partial.0 >> self.partial.1 & 1);
        }
        T::from_bits(value).ok_or(CodecError::invalid("too many bits for the type"))
    }

    /// A list behind a count of type `N`.
    pub fn prefixed<N, T, D>(&mut self, dialect: &D) -> Result<Vec<T>, CodecError>
    where
        N: Field<()> + TryInto<usize>,
        T: Field<D>,
    {
        let count = self.count::<N>()?;
        T::read_many(self, count, dialect)
    }

    /// A reader of the bytes behind a length of type `N`.
    #[doc(hidden)]
    pub fn section<N: Field<()> + TryInto<usize>>(&mut self) -> Result<Self, CodecError> {
        let length = self.count::<N>()?;
        Ok(Self::new(self.take(length)?, self.order))
    }

    /// Runs `read` on the next `size` bytes, and skips what it leaves of them.
    #[doc(hidden)]
    pub fn within<T>(
        &mut self,
        size: usize,
        read: impl FnOnce(&mut Self) -> Result<T, CodecError>,
    ) -> Result<T, CodecError> {
        read(&mut Self::new(self.take(size)?, self.order))
    }

    /// Runs `read` with another byte order.
    #[doc(hidden)]
    pub fn ordered<T>(&mut self, order: ByteOrder, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = core::mem::replace(&mut self.order, order);
        let result = read(self);
        self.order = outer;
        result
    }

    /// A `T` if that is exactly what is left. Otherwise nothing is consumed.
    #[doc(hidden)]
    pub fn exactly<T: Field<D>, D>(&mut self, dialect: &D) -> Option<T> {
        let mut trial = self.clone();
        let value = T::read(&mut trial, dialect).ok()?;
        trial.rest.is_empty().then(|| {
            *self = trial;
            value
        })
    }

    fn count<N: Field<()> + TryInto<usize>>(&mut self) -> Result<usize, CodecError> {
        Ok(N::read(self, &())?.try_into().unwrap_or(usize::MAX))
    }
}

impl core::fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Reader({} bytes left)", self.rest.len())
    }
}
