//! The macros that declare attributes, one row each.

/// Declares attributes that several vendors share, as typed constants.
///
/// The first line of each comment is the summary. Modifiers are the methods of
/// [`Row`](crate::attribute::Row).
#[macro_export]
macro_rules! attributes {
    ($layer:expr; $(
        #[doc = $summary:literal] $(#[$meta:meta])*
        $constant:ident: $ty:ty = $name:literal $(, $modifier:ident($($argument:expr),*))*;
    )*) => {$(
        #[doc = $summary] $(#[$meta])*
        pub const $constant: $crate::attribute::Named<$ty> = {
            let kind = <$ty as $crate::attribute::Typed>::KIND;
            let attribute = $crate::attribute::Attribute::new($name, $summary, $layer, kind);
            let row = $crate::attribute::Row::new(attribute, 0, $crate::attribute::Layout::Rest);
            $crate::attribute::Named::new(row$(.$modifier($($argument),*))*.attribute)
        };
    )*};
}

/// Declares a vendor's table of attributes.
///
/// A row is an id, a constant, a [`Layout`](crate::attribute::Layout) and methods of
/// [`Row`](crate::attribute::Row). It names a shared constant, or declares the vendor's own.
///
/// ```
/// use meshmodem_wire::attribute::{Layer, Layout::*};
/// use meshmodem_wire::{ByteOrder, Value, attributes, catalogue};
///
/// attributes! { Layer::Mac;
///     /// How long a neighbour is remembered.
///     TTL: u32 = "macPOSTableEntryTTL", unit("min"), range(0, 255);
/// }
/// catalogue! {
///     /// One vendor's MAC attributes.
///     pub static MAC: Layer::Mac = [
///         0x010e => TTL, U32, default(255);
///         /// Frames that were lost.
///         0x0800 => LOST: u32 = "macLostCount", U16, read_only();
///     ];
/// }
/// let bytes = MAC[0].encode(&Value::Integer(10), ByteOrder::Big)?;
/// assert_eq!(bytes, [0, 0, 0, 10]);
/// assert!(MAC[0].encode(&Value::Integer(256), ByteOrder::Big).is_err());
/// # Ok::<(), meshmodem_wire::attribute::Refusal>(())
/// ```
#[macro_export]
macro_rules! catalogue {
    ($(#[$meta:meta])* $vis:vis static $table:ident: $layer:path = [$(
        $(#[doc = $doc:literal])*
        $id:literal => $constant:ident $(: $ty:ty = $name:literal)?, $layout:expr
            $(, $modifier:ident($($argument:expr),*))*;
    )*];) => {
        $($crate::catalogue!(@constant $layer, [$($doc)*], $constant $(: $ty = $name)?,
            [$(, $modifier($($argument),*))*]);)*

        $(#[$meta])*
        $vis static $table: &[$crate::attribute::Row] = &[$(
            $crate::attribute::Row::new($constant.attribute(), $id, $layout)
                .layer($layer)$(.$modifier($($argument),*))*,
        )*];
    };
    (@constant $layer:path, [], $constant:ident, $modifiers:tt) => {};
    (@constant $layer:path, [$($doc:literal)+], $constant:ident: $ty:ty = $name:literal,
        [$($modifiers:tt)*]) => {
        $crate::attributes!($layer; $(#[doc = $doc])+ $constant: $ty = $name $($modifiers)*;);
    };
}
