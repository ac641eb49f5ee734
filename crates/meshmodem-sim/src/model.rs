//! The modems that can be emulated.

use std::fmt;
use std::str::FromStr;

use crate::Assumption;
use crate::engine::Program;

/// Declares each model: its vendor's name, its own name, and its firmware.
macro_rules! models {
    ($($(#[$meta:meta])* $variant:ident = $vendor:literal, $name:literal, $firmware:expr;)*) => {
        /// A modem and its firmware.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Model {
            $($(#[$meta])* $variant,)*
        }

        impl Model {
            /// Every model.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name that parses to it.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The name of its vendor in a modem's URL.
            pub const fn vendor(self) -> &'static str {
                match self {
                    $(Self::$variant => $vendor,)*
                }
            }

            pub(crate) fn program(self, options: &ModemOptions) -> Box<dyn Program> {
                match self {
                    $(Self::$variant => Box::new($firmware(options)),)*
                }
            }
        }
    };
}

models! {
    /// Renesas's CPX3, with the firmware that its document of 2018 describes.
    Cpx3 = "cpx3", "cpx3", crate::cpx3::Cpx3::of_2018;
    /// Renesas's CPX3, with the layouts of the firmware of 2022.
    Cpx3Of2022 = "cpx3", "cpx3-2022", crate::cpx3::Cpx3::of_2022;
    /// ROHM's BP35C0-J11, a Wi-SUN module for the HAN and Route B.
    J11 = "j11", "j11", crate::j11::J11::new;
    /// TI's G3 modem, with the plcSUITE firmware that its document describes.
    PlcSuite = "plcsuite", "plcsuite", crate::plcsuite::Build::G3.maker();
    /// TI's G3 modem, with plcSUITE firmware 7.7.1.6.
    PlcSuite7 = "plcsuite", "plcsuite-7", crate::plcsuite::Build::G3Seven.maker();
    /// TI's G3 modem, in its boot loader (DFU mode) until it is reset or flashed.
    PlcSuiteDfu = "plcsuite", "plcsuite-dfu", crate::plcsuite::Build::G3InLoader.maker();
    /// TI's PRIME modem with IEC 61334-4-32 convergence, and a base node for it.
    PlcSuitePrime = "plcsuite", "plcsuite-prime", crate::plcsuite::Build::Prime.maker();
    /// TI's PRIME modem with IP convergence, as far as information and configuration go.
    PlcSuitePrimeIp = "plcsuite", "plcsuite-prime-ip", crate::plcsuite::Build::PrimeIp.maker();
    /// TI's FLEX OFDM modem, as far as information and configuration go.
    PlcSuiteFlex = "plcsuite", "plcsuite-flex", crate::plcsuite::Build::Flex.maker();
    /// TI's PLC-Lite modem, as far as information and configuration go.
    PlcSuiteLite = "plcsuite", "plcsuite-lite", crate::plcsuite::Build::Lite.maker();
    /// Microchip's G3 modem, on the Universal Serial Interface, built with every band.
    Usi = "usi", "usi", crate::usi::Usi::with_all_bands;
    /// Microchip's stock build for the SAM D20, which has only the FCC band.
    UsiFcc = "usi", "usi-fcc", crate::usi::Usi::fcc_only;
    /// Microchip's stock hybrid build, with FCC and CENELEC A. Its radio is not emulated.
    UsiHybrid = "usi", "usi-hybrid", crate::usi::Usi::hybrid;
    /// ROHM's BP35C0 or BP35C2, or Ratoc's RS-WSUHA-P: SKSTACK's dual stack, with binary payloads.
    Skstack = "skstack", "skstack", crate::skstack::Dialect::BP35C2.maker();
    /// ROHM's BP35A1: SKSTACK's single stack, with binary payloads.
    SkstackBp35a1 = "skstack", "skstack-bp35a1", crate::skstack::Dialect::BP35A1.maker();
    /// Tessera's RL7023 Stick-D/IPS: SKSTACK's single stack, with hexadecimal payloads and no echo.
    SkstackIps = "skstack", "skstack-ips", crate::skstack::Dialect::RL7023_IPS.maker();
    /// Tessera's RL7023 Stick-D/DSS: SKSTACK's dual stack, with hexadecimal payloads and an echo of data.
    SkstackDss = "skstack", "skstack-dss", crate::skstack::Dialect::RL7023_DSS.maker();
}

impl Model {
    /// What its vendor's driver assumes. One that concerns another of the vendor's firmwares has no
    /// effect on this model.
    pub fn assumptions(self) -> &'static [Assumption] {
        match self.vendor() {
            "cpx3" => crate::cpx3::assumed::ALL,
            "j11" => crate::j11::assumed::ALL,
            "plcsuite" => crate::plcsuite::assumed::ALL,
            "skstack" => crate::skstack::assumed::ALL,
            "usi" => crate::usi::assumed::ALL,
            _ => &[],
        }
    }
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
    pub(crate) boot_segments: Option<u8>,
    pub(crate) serial_buffer: Option<usize>,
    pub(crate) contradicted: Vec<Assumption>,
}

impl ModemOptions {
    /// Whether the modem starts from power-on, and so has to boot.
    ///
    /// Such a CPX3 has no flash: it asks its host for firmware after every power-up and reset.
    #[must_use]
    pub const fn cold(mut self, cold: bool) -> Self {
        self.cold = cold;
        self
    }

    /// A cold CPX3 asks for this many segments of the firmware file, from 1 to 16. Otherwise
    /// it takes as many as its host has.
    #[must_use]
    pub const fn boot_segments(mut self, count: u8) -> Self {
        self.boot_segments = Some(count);
        self
    }

    /// A Microchip firmware built with serial buffers of this size, in place of 1,024 bytes.
    #[must_use]
    pub const fn serial_buffer(mut self, bytes: usize) -> Self {
        self.serial_buffer = Some(bytes);
        self
    }

    /// A firmware of which this assumption is false. Several calls add up.
    #[must_use]
    pub fn contradict(mut self, assumption: Assumption) -> Self {
        self.contradicted.push(assumption);
        self
    }
}
