//! Why bytes and a declaration do not fit each other.

use core::fmt;

/// A message or value could not be decoded or encoded. It never holds the bytes, which may be secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub struct CodecError {
    message: Option<&'static str>,
    field: Option<&'static str>,
    cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
enum Cause {
    #[error("needs {needed} bytes, but {left} are left")]
    Short { needed: usize, left: usize },
    #[error("is {length} long, but {limit} is the most that fits")]
    TooLong { length: usize, limit: usize },
    #[error("{0}")]
    Invalid(&'static str),
}

impl CodecError {
    const fn new(cause: Cause) -> Self {
        Self {
            message: None,
            field: None,
            cause,
        }
    }

    /// The input ended early.
    pub const fn short(needed: usize, left: usize) -> Self {
        Self::new(Cause::Short { needed, left })
    }

    /// Something is longer than its place.
    pub const fn too_long(length: usize, limit: usize) -> Self {
        Self::new(Cause::TooLong { length, limit })
    }

    /// Any other misfit.
    pub const fn invalid(reason: &'static str) -> Self {
        Self::new(Cause::Invalid(reason))
    }

    /// Names the field, unless an inner one is named already.
    #[must_use]
    pub fn in_field(mut self, field: &'static str) -> Self {
        self.field.get_or_insert(field.trim_start_matches('_'));
        self
    }

    /// Names the message or attribute.
    #[must_use]
    pub fn in_message(mut self, message: &'static str) -> Self {
        self.message = Some(message);
        self
    }

    /// Whether the input ended early.
    pub const fn is_short(&self) -> bool {
        matches!(self.cause, Cause::Short { .. })
    }

    /// Whether something was longer than its place.
    pub const fn is_too_long(&self) -> bool {
        matches!(self.cause, Cause::TooLong { .. })
    }
}

impl fmt::Display for CodecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for place in [self.message, self.field].into_iter().flatten() {
            write!(f, "{place}: ")?;
        }
        self.cause.fmt(f)
    }
}
