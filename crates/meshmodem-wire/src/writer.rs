//! Appends fields to a buffer; the mirror of the reader.

use alloc::vec::Vec;

use crate::{Bits, ByteOrder, CodecError, Field};

type Written = Result<(), CodecError>;

/// Appends fields to a byte vector.
pub struct Writer<'a> {
    out: &'a mut Vec<u8>,
    order: ByteOrder,
    /// How many low bits of the last byte are still free for bit fields.
    free_bits: u32,
}

impl<'a> Writer<'a> {
    /// A writer that appends to `out`, with integers in `order`.
    pub const fn new(out: &'a mut Vec<u8>, order: ByteOrder) -> Self {
        Self {
            out,
            order,
            free_bits: 0,
        }
    }

    /// The byte order of integers.
    pub const fn order(&self) -> ByteOrder {
        self.order
    }

    /// Appends `bytes` as they are.
    pub fn put(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    /// Appends `width` bits, high bits first. At most 32.
    pub fn bits<T: Bits>(&mut self, value: T, width: u32) -> Written {
        let value = value.to_bits();
        if width > u32::BITS || value.checked_shr(width).is_some_and(|over| over != 0) {
            return Err(CodecError::invalid("the value does not fit its bits"));
        }
        for bit in (0..width).rev() {
            if self.free_bits == 0 {
                self.out.push(0);
                self.free_bits = u8::BITS;
            }
            self.free_bits -= 1;
            if let Some(last) = self.out.last_mut() {
                *last |= u8::from(value >> bit & 1 == 1) << self.free_bits;
            }
        }
        Ok(())
    }

    /// A list behind a count of type `N`.
    pub fn prefixed<N, T, D>(&mut self, items: &[T], dialect: &D) -> Written
    where
        N: Field<()> + TryFrom<usize>,
        T: Field<D>,
    {
        narrow::<N>(items.len())?.write(self, &())?;
        T::write_many(items, self, dialect)
    }

    /// A list whose count other fields have fixed.
    #[doc(hidden)]
    pub fn counted<T: Field<D>, D>(&mut self, items: &[T], count: usize, dialect: &D) -> Written {
        if items.len() != count {
            return Err(CodecError::invalid(
                "the list's length is not the stated one",
            ));
        }
        T::write_many(items, self, dialect)
    }

    /// What `write` appends, behind its length as an `N`.
    #[doc(hidden)]
    pub fn section<N: Field<()> + TryFrom<usize>>(
        &mut self,
        write: impl FnOnce(&mut Writer<'_>) -> Written,
    ) -> Written {
        let mut body = Vec::new();
        write(&mut Writer::new(&mut body, self.order))?;
        self.prefixed::<N, u8, ()>(&body, &())
    }

    /// What `write` appends, filled up with zeros to at least `size` bytes.
    #[doc(hidden)]
    pub fn padded(&mut self, size: usize, write: impl FnOnce(&mut Self) -> Written) -> Written {
        let end = self.out.len().saturating_add(size);
        write(self)?;
        self.out.resize(self.out.len().max(end), 0);
        Ok(())
    }

    /// What `write` appends, filled up with zeros to exactly `size` bytes.
    #[doc(hidden)]
    pub fn within(&mut self, size: usize, write: impl FnOnce(&mut Self) -> Written) -> Written {
        let start = self.out.len();
        self.padded(size, write)?;
        match self.out.len() - start {
            length if length > size => Err(CodecError::too_long(length, size)),
            _ => Ok(()),
        }
    }

    /// Runs `write` with another byte order.
    #[doc(hidden)]
    pub fn ordered<T>(&mut self, order: ByteOrder, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = core::mem::replace(&mut self.order, order);
        let result = write(self);
        self.order = outer;
        result
    }
}

/// `count` in the width of the field that states it.
pub(crate) fn narrow<N: TryFrom<usize>>(count: usize) -> Result<N, CodecError> {
    let unused_bits = size_of::<usize>().saturating_sub(size_of::<N>()) * 8;
    N::try_from(count).map_err(|_| CodecError::too_long(count, usize::MAX >> unused_bits))
}

impl core::fmt::Debug for Writer<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Writer({} bytes)", self.out.len())
    }
}
