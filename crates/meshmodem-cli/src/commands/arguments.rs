//! Arguments that several commands take.

use std::net::Ipv6Addr;
use std::str::FromStr;

use meshmodem::Membership;
pub use meshmodem_core::input::seconds;

/// An address, or the word `coordinator`.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    Coordinator,
    Address(Ipv6Addr),
}

impl Target {
    pub fn resolve(self, network: &Membership) -> Ipv6Addr {
        match self {
            Self::Coordinator => network.coordinator,
            Self::Address(address) => address,
        }
    }
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("coordinator") {
            return Ok(Self::Coordinator);
        }
        let bare = text.trim().trim_matches(['[', ']']);
        let address = bare
            .split_once('%')
            .map_or(bare, |(address, _zone)| address)
            .parse();
        address
            .map(Self::Address)
            .map_err(|_| "use an IPv6 address, such as fe80::1, or the word coordinator")
    }
}

/// A number in decimal, or in hexadecimal after `0x`.
pub fn number<T: TryFrom<i64>>(text: &str) -> Result<T, String> {
    let number =
        meshmodem::wire::parse_integer(text).ok_or("use a whole number, in decimal or after 0x")?;
    T::try_from(number).map_err(|_| "the number is out of range".into())
}
