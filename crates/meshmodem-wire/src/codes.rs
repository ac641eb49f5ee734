//! Macros for integers with a meaning: named codes, bit sets and plain domain types.

/// Declares an integer type with named values. Values without a name are kept, since firmware grows.
///
/// ```
/// meshmodem_wire::codes! {
///     /// How a request ended.
///     pub struct Status(u8) {
///         /// It worked.
///         SUCCESS = 0x00,
///     }
/// }
/// assert_eq!(Status(0).name(), Some("SUCCESS"));
/// assert_eq!(Status(7).to_string(), "0x07");
/// ```
#[macro_export]
macro_rules! codes {
    ($(
        $(#[$meta:meta])*
        $vis:vis struct $name:ident($int:ty) {
            $($(#[$code_meta:meta])* $code:ident = $value:literal),* $(,)?
        }
    )+) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis struct $name(pub $int);

        impl $name {
            $($(#[$code_meta])* pub const $code: Self = Self($value);)*

            /// The name of the value, if it has one.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($value => Some(stringify!($code)),)*
                    _ => None,
                }
            }
        }

        impl $crate::Inspect for $name {
            fn inspect(&self) -> $crate::Value {
                let (value, digits) = (self.0.into(), 2 * size_of::<$int>());
                $crate::Value::Code { value, digits, name: self.name().map(Into::into) }
            }
        }

        impl ::core::fmt::Display for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Display::fmt(&$crate::Inspect::inspect(self), f)
            }
        }

        impl ::core::fmt::Debug for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Display::fmt(self, f)
            }
        }

        $crate::__integer_field!($name, $int, $name, |code: &$name| code.0);
    )+};
}

/// Declares a number with a meaning of its own, such as a handle or a channel.
#[macro_export]
macro_rules! numbers {
    ($($(#[$meta:meta])* $vis:vis struct $name:ident($int:ty);)+) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis struct $name(pub $int);

        impl $crate::Inspect for $name {
            fn inspect(&self) -> $crate::Value {
                $crate::Value::Integer(self.0.into())
            }
        }

        impl ::core::fmt::Display for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Display::fmt(&self.0, f)
            }
        }

        $crate::__integer_field!($name, $int, $name, |number: &$name| number.0);
    )+};
}

/// Declares a `bitflags` type that can be a field. Bits without a name are kept.
#[macro_export]
macro_rules! flags {
    ($($(#[$meta:meta])* $vis:vis struct $name:ident: $int:ty { $($body:tt)* })+) => {$(
        $crate::__private::bitflags::bitflags! {
            $(#[$meta])*
            #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
            $vis struct $name: $int { $($body)* }
        }

        impl $crate::Inspect for $name {
            fn inspect(&self) -> $crate::Value {
                let names: $crate::__private::Vec<&str> = self.iter_names().map(|flag| flag.0).collect();
                let name = (!names.is_empty()).then(|| names.join("|").into());
                $crate::Value::Code { value: self.bits().into(), digits: 2 * size_of::<$int>(), name }
            }
        }

        $crate::__integer_field!($name, $int, $name::from_bits_retain, $name::bits);
    )+};
}

#[doc(hidden)]
#[macro_export]
macro_rules! __integer_field {
    ($name:ident, $int:ty, $wrap:expr, $unwrap:expr) => {
        impl<D> $crate::Field<D> for $name {
            fn read(
                reader: &mut $crate::Reader<'_>,
                dialect: &D,
            ) -> ::core::result::Result<Self, $crate::CodecError> {
                <$int as $crate::Field<D>>::read(reader, dialect).map($wrap)
            }

            fn write(
                &self,
                writer: &mut $crate::Writer<'_>,
                dialect: &D,
            ) -> ::core::result::Result<(), $crate::CodecError> {
                <$int as $crate::Field<D>>::write(&$unwrap(self), writer, dialect)
            }
        }

        impl $crate::Bits for $name {
            fn from_bits(bits: u32) -> Option<Self> {
                <$int>::try_from(bits).ok().map($wrap)
            }

            fn to_bits(self) -> u32 {
                u32::try_from($unwrap(&self)).unwrap_or(u32::MAX)
            }
        }
    };
}
