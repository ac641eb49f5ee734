//! The macro that gathers a protocol's messages into one enum.

/// Declares the enum of a protocol's messages, with a variant for each and `Unknown` for the rest.
///
/// Write `message_set! { pub enum Message for Wire { First, Second } }`. Where messages share
/// an id and a direction, the first whose `when` holds is taken.
#[macro_export]
macro_rules! message_set {
    ($(#[$meta:meta])* $vis:vis enum $set:ident for $protocol:ty { $($message:ident),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, PartialEq, Eq)]
        #[non_exhaustive]
        $vis enum $set {
            $(#[doc = concat!("See [`", stringify!($message), "`].")] $message($message),)+
            /// A message that is not declared.
            Unknown($crate::Unknown<$protocol>),
        }

        const _: () = {
            use ::core::result::Result;
            use $crate::{CodecError, Declaration, Declared, Field, Inspect};
            type AnyDialect = <$protocol as $crate::Protocol>::Dialect;

            impl $crate::MessageSet<$protocol> for $set {
                const ALL: &'static [Declaration<$protocol>] = &[$($message::DECLARATION),+];

                fn declaration(&self) -> Declaration<$protocol> {
                    match self {
                        $(Self::$message(_) => $message::DECLARATION,)+
                        Self::Unknown(other) => Declaration::new("unknown", "", other.from, other.id),
                    }
                }

                fn read(
                    from: $crate::Direction,
                    id: <$protocol as $crate::Protocol>::Id,
                    reader: &mut $crate::Reader<'_>,
                    dialect: &AnyDialect,
                ) -> Result<Self, CodecError> {
                    let payload = reader.clone().rest();
                    $(if id == $message::DECLARATION.id
                        && from == $message::DECLARATION.from
                        && $message::applies(dialect, payload)
                    {
                        return $crate::__private::read_as::<$message>(reader, dialect);
                    })+
                    Ok(Self::Unknown($crate::Unknown { from, id, payload: reader.rest().to_vec() }))
                }

                fn write(&self, writer: &mut $crate::Writer<'_>, dialect: &AnyDialect) -> Result<(), CodecError> {
                    match self {
                        $(Self::$message(message) => message.write(writer, dialect),)+
                        Self::Unknown(other) => other.payload.write(writer, dialect),
                    }
                }
            }

            impl Inspect for $set {
                fn inspect(&self) -> $crate::Value {
                    match self {
                        $(Self::$message(message) => message.inspect(),)+
                        Self::Unknown(other) => other.inspect(),
                    }
                }

                fn blank(&mut self, what: $crate::Blank) {
                    match self {
                        $(Self::$message(message) => message.blank(what),)+
                        Self::Unknown(other) => other.blank(what),
                    }
                }
            }

            impl ::core::fmt::Debug for $set {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    write!(f, "{} {}", $crate::MessageSet::declaration(self).name, self.inspect())
                }
            }

            $(
                impl From<$message> for $set {
                    fn from(message: $message) -> Self {
                        Self::$message(message)
                    }
                }

                impl $crate::Member for $message {
                    fn peek(message: &$set) -> Option<&Self> {
                        if let $set::$message(message) = message { Some(message) } else { None }
                    }

                    fn take(message: $set) -> Option<Self> {
                        if let $set::$message(message) = message { Some(message) } else { None }
                    }
                }
            )+
        };
    };
}
