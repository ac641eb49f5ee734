//! What all commands have in common: a request, and a response that starts with a result.

use meshmodem_wire::Member;

use super::{ResultCode, Wire};

/// The response to a request. Its parameters are on the line only if the request succeeded.
///
/// ```
/// use meshmodem_j11::wire::{Failure, GetMacAddressResponse, Response, ResultCode};
///
/// let busy = GetMacAddressResponse::bare(ResultCode::BUSY);
/// assert_eq!(busy.into_parameters(), Err(Failure::Refused(ResultCode::BUSY)));
/// let done = GetMacAddressResponse::success(7.into());
/// assert_eq!(done.into_parameters(), Ok(7.into()));
/// ```
pub trait Response: Member<Protocol = Wire> {
    /// What follows the result, or `()`.
    type Parameters;

    /// The response to a request that succeeded.
    fn success(parameters: Self::Parameters) -> Self;

    /// A response with nothing behind its result, as a failure has.
    fn bare(result: ResultCode) -> Self;

    /// How the request ended.
    fn result(&self) -> ResultCode;

    /// The parameters, if the request succeeded.
    fn into_parameters(self) -> Result<Self::Parameters, Failure>;
}

/// Why a response yields no parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The result is not success.
    #[error("the module answered {0}")]
    Refused(ResultCode),
    /// The result is success, but the parameters are missing.
    #[error("the module's response lacks its parameters")]
    Incomplete,
}

/// The contents of the first pair of braces, which gives optional parts of `commands!` their defaults.
macro_rules! first {
    ({ $($chosen:tt)* } $($others:tt)*) => { $($chosen)* };
}

/// Declares requests with their responses:
///
/// `Request(name, section, code, timeout = ..., answered = function) FIELDS => Response(name) PARAMETERS;`
///
/// The response has a `result` and then at most one field: `{ name: Type }` if every success
/// carries it, and `[name: Type]` if only some do.
macro_rules! commands {
    ($(
        $(#[$meta:meta])*
        $request:ident(
            $name:tt, $section:tt, $code:literal $(, timeout = $timeout:expr)? $(, answered = $answered:path)?
        ) $({ $($fields:tt)* })?
        => $response:ident($response_name:tt)
            $({ $(#[$always_meta:meta])* $always:ident: $always_type:ty })?
            $([ $(#[$maybe_meta:meta])* $maybe:ident: $maybe_type:ty ])?;
    )+) => {$(
        $crate::wire::command::request! {
            {
                $(#[$meta])*
                #[meshmodem_wire::message(
                    name = $name, section = $section, id = $crate::wire::Id($code), reply = $response,
                    timeout = $crate::wire::command::first!($({ $timeout })? { $crate::wire::timeouts::UNLISTED })
                    $(, answered = $answered(self, reply))?
                )]
                pub struct $request
            }
            $({ $($fields)* })?
        }

        #[doc = concat!("Answers [`", stringify!($request), "`].")]
        #[meshmodem_wire::message(name = $response_name, section = $section, id = $crate::wire::Id($code).response())]
        pub struct $response {
            /// How the request ended.
            pub result: $crate::wire::ResultCode,
            $($(#[$always_meta])* pub $always: Option<$always_type>,)?
            $($(#[$maybe_meta])* pub $maybe: Option<$maybe_type>,)?
        }

        const _: () = {
            use $crate::wire::command::{Failure, Response, first};
            use $crate::wire::ResultCode;

            impl Response for $response {
                type Parameters = first!($({ $always_type })? $({ Option<$maybe_type> })? { () });

                fn success(first!($({ $always })? $({ $maybe })? { () }): Self::Parameters) -> Self {
                    Self { result: ResultCode::SUCCESS, $($always: Some($always))? $($maybe)? }
                }

                fn bare(result: ResultCode) -> Self {
                    Self { result, $($always: None)? $($maybe: None)? }
                }

                fn result(&self) -> ResultCode {
                    self.result
                }

                fn into_parameters(self) -> Result<Self::Parameters, Failure> {
                    if self.result != ResultCode::SUCCESS {
                        return Err(Failure::Refused(self.result));
                    }
                    first!($({ self.$always.ok_or(Failure::Incomplete) })? $({ Ok(self.$maybe) })? { Ok(()) })
                }
            }
        };
    )+};
}

/// A request without fields is a unit struct.
macro_rules! request {
    ({ $($head:tt)* }) => { $($head)*; };
    ({ $($head:tt)* } $fields:tt) => { $($head)* $fields };
}

pub(super) use {commands, first, request};
