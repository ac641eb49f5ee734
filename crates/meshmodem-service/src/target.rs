//! The ways in which a user says which node is meant.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use meshmodem_core::{
    Error, ErrorKind, Eui64, KnownPeer, MeshModem, PeerState, Result, Role, State, input,
};

/// What can be typed for a node.
const FORMS: &str = "use an IPv6 address, an EUI-64, a peer's name or the word coordinator";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Coordinator,
    Address(Ipv6Addr),
    /// An EUI-64 or a name. A serial number of 16 digits can be either.
    Peer(String),
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if text.is_empty() || text.parse::<Ipv4Addr>().is_ok() {
            return Err(FORMS);
        }
        if text.eq_ignore_ascii_case("coordinator") {
            return Ok(Self::Coordinator);
        }
        // Eight bytes between colons would also pass for an IPv6 address.
        let is_byte = |group: &&str| {
            matches!(group.len(), 1 | 2) && group.bytes().all(|each| each.is_ascii_hexdigit())
        };
        let bare = text.trim_matches(['[', ']']);
        let bare = bare
            .split_once('%')
            .map_or(bare, |(address, _zone)| address);
        let groups: Vec<&str> = bare.split(':').collect();
        if groups.len() == 8 && groups.iter().all(is_byte) {
            let bytes: Vec<String> = groups.iter().map(|group| format!("{group:0>2}")).collect();
            return Ok(Self::Peer(bytes.join(":")));
        }
        Ok(bare
            .parse()
            .map_or_else(|_| Self::Peer(text.to_owned()), Self::Address))
    }
}

/// What it writes is read back as the same target.
impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Coordinator => f.write_str("coordinator"),
            // An address without a group of zeros may look like an EUI-64, unless it is written in full.
            Self::Address(address) if !address.to_string().contains("::") => f.write_str(
                &address
                    .segments()
                    .map(|group| format!("{group:04x}"))
                    .join(":"),
            ),
            Self::Address(address) => address.fmt(f),
            Self::Peer(text) => f.write_str(text),
        }
    }
}

impl Target {
    /// Refuses a name where there are no peers to have one.
    pub fn check_role(&self, role: Role) -> Result<()> {
        match self {
            Self::Peer(text) if role != Role::Coordinator && text.parse::<Eui64>().is_err() => {
                Err(Error::argument(format!(
                    "only a coordinator knows peers by name: for {text:?}, use an IPv6 address or the word coordinator"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The address to send to.
    pub async fn address(&self, modem: &dyn MeshModem) -> Result<Ipv6Addr> {
        let text = match self {
            Self::Address(address) => return Ok(*address),
            Self::Coordinator => None,
            Self::Peer(text) => Some(text),
        };
        let (State::Joined(network), info) = (modem.state(), modem.info()) else {
            // A modem that is down says why.
            modem.check().await?;
            return Err(Error::new(
                ErrorKind::NotJoined,
                "the modem is in no network: connect first",
            ));
        };
        let Some(text) = text else {
            return Ok(network.coordinator);
        };
        self.check_role(info.role)?;
        match text.parse::<Eui64>() {
            // On Wi-SUN an address follows from the EUI-64. On G3 the coordinator hands it out.
            Ok(eui64)
                if info.role != Role::Coordinator && network.address == info.eui64.link_local() =>
            {
                return Ok(eui64.link_local());
            }
            Ok(eui64) if info.role != Role::Coordinator => {
                return Err(Error::argument(format!(
                    "{eui64} is an EUI-64, and on G3 only the coordinator knows its address: use an IPv6 address or the word coordinator"
                )));
            }
            _ => {}
        }
        let peer = find(text, modem.known_peers().await?)?;
        peer.address.ok_or_else(|| {
            let why = match peer.state {
                PeerState::Kicked => "has been kicked",
                _ => "has not joined the network",
            };
            Error::new(ErrorKind::NoRoute, format!("{text} {why}"))
        })
    }

    /// The device among a coordinator's peers. An EUI-64 that it does not know counts as absent.
    pub async fn peer(&self, modem: &dyn MeshModem) -> Result<KnownPeer> {
        let known = modem.known_peers().await?;
        match self {
            Self::Peer(text) => find(text, known),
            Self::Address(address) => (known
                .into_iter()
                .find(|peer| peer.address == Some(*address)))
            .ok_or_else(|| Error::argument(format!("no peer has the address {address}"))),
            Self::Coordinator => Err(Error::argument(
                "the coordinator is not one of its own peers",
            )),
        }
    }
}

/// A known EUI-64 comes first, then a name as it is written, then a name in any letter case.
fn find(text: &str, known: Vec<KnownPeer>) -> Result<KnownPeer> {
    let (eui64, lower_case) = (text.parse::<Eui64>().ok(), text.to_lowercase());
    let rules: [&dyn Fn(&KnownPeer) -> bool; 3] = [
        &|peer| Some(peer.eui64) == eui64,
        &|peer| peer.name.as_deref() == Some(text),
        &|peer| {
            peer.name
                .as_ref()
                .is_some_and(|name| name.to_lowercase() == lower_case)
        },
    ];
    for rule in rules {
        let mut matching = known.iter().filter(|peer| rule(peer));
        match (matching.next(), matching.next()) {
            (Some(peer), None) => return Ok(peer.clone()),
            (Some(one), Some(other)) => {
                let (one, other) = (one.eui64, other.eui64);
                return Err(Error::argument(format!(
                    "{one} and {other} are both named {text:?}: use the EUI-64"
                )));
            }
            _ => {}
        }
    }
    let absent = eui64.map(|eui64| KnownPeer::new(eui64, PeerState::Absent));
    absent.ok_or_else(|| {
        let hint = input::suggestion(text, known.iter().filter_map(|peer| peer.name.as_deref()));
        Error::argument(format!("no peer is named {text:?}: {FORMS}{hint}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_eui64_is_never_read_as_an_ipv6_address() {
        let eui64 = Target::Peer("02:00:00:00:00:00:00:02".into());
        for text in [
            "02:00:00:00:00:00:00:02",
            "2:0:0:0:0:0:0:2",
            "[02:00:00:00:00:00:00:02]",
        ] {
            assert_eq!(text.parse(), Ok(eui64.clone()), "{text}");
        }
    }

    #[test]
    fn an_ipv6_address_is_never_read_as_an_eui64() {
        for text in [
            "fe80::781d:ff:fe00:10",
            "0001:0002:0003:0004:0005:0006:0007:0008",
        ] {
            let target = Target::Address(text.parse().unwrap());
            assert_eq!(text.parse(), Ok(target.clone()));
            assert_eq!(target.to_string().parse(), Ok(target));
        }
    }

    #[test]
    fn a_name_that_looks_like_an_eui64_is_found_and_one_that_two_peers_share_is_refused() {
        let named = |(number, name): (u64, &str)| {
            let mut peer = KnownPeer::new(number.into(), PeerState::Absent);
            peer.name = Some(name.into());
            peer
        };
        let known = [(1, "1234567890123456"), (2, "Shed"), (3, "shed")].map(named);
        let found = |text| find(text, known.to_vec()).map(|peer| peer.eui64);
        assert_eq!(found("1234567890123456"), Ok(1.into()));
        assert_eq!(found("shed"), Ok(3.into()));
        assert!(
            found("SHED")
                .unwrap_err()
                .to_string()
                .contains("both named")
        );
    }
}
