//! The modems that can be emulated.

use std::fmt;
use std::str::FromStr;

use crate::engine::Program;

/// Declares each model: its feature, which is also its vendor's name, its own name, and its firmware.
macro_rules! models {
    ($($(#[$meta:meta])* $variant:ident = $vendor:literal, $name:literal, $firmware:expr;)*) => {
        /// A modem and its firmware. Each exists if its vendor's feature is on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Model {
            $($(#[$meta])* #[cfg(feature = $vendor)] $variant,)*
        }

        impl Model {
            /// Every model.
            pub const ALL: &[Self] = &[$(#[cfg(feature = $vendor)] Self::$variant,)*];

            /// The name that parses to it.
            pub const fn name(self) -> &'static str {
                match self {
                    $(#[cfg(feature = $vendor)] Self::$variant => $name,)*
                }
            }

            /// The name of its vendor in a modem's URL.
            pub const fn vendor(self) -> &'static str {
                match self {
                    $(#[cfg(feature = $vendor)] Self::$variant => $vendor,)*
                }
            }

            pub(crate) fn program(self, options: &ModemOptions) -> Box<dyn Program> {
                match self {
                    $(#[cfg(feature = $vendor)] Self::$variant => Box::new($firmware(options)),)*
                }
            }
        }
    };
}

models! {
    /// Microchip's G3 modem, on the Universal Serial Interface.
    Usi = "usi", "usi", crate::usi::Usi::new;
}

/// Text does not name a model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no emulated modem {0:?}: use one of {names}", names = Model::ALL.iter().map(|model| model.name()).collect::<Vec<_>>().join(", "))]
pub struct UnknownModel(String);

impl FromStr for Model {
    type Err = UnknownModel;

    fn from_str(text: &str) -> Result<Self, UnknownModel> {
        let model = Self::ALL
            .iter()
            .find(|model| model.name().eq_ignore_ascii_case(text));
        model.copied().ok_or_else(|| UnknownModel(text.into()))
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How a modem differs from a stock one that is already running. A model ignores what is not its own.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ModemOptions {
    pub(crate) cold: bool,
    pub(crate) serial_buffer: Option<usize>,
}

impl ModemOptions {
    /// The modem starts from power-on, and so has to boot.
    #[must_use]
    pub const fn cold(mut self) -> Self {
        self.cold = true;
        self
    }

    /// A Microchip firmware built with serial buffers of this size, in place of 1,024 bytes.
    #[must_use]
    pub const fn serial_buffer(mut self, bytes: usize) -> Self {
        self.serial_buffer = Some(bytes);
        self
    }
}
