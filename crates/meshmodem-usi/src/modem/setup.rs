//! Starting the stack, and giving it its address and keys.

use meshmodem_core::config::Band as Configured;
use meshmodem_core::driver::{GroupKeys, optional, random};
use meshmodem_core::{Error, ErrorKind, Key, PanId, Result, ShortAddress, Value};
use meshmodem_g3::attributes::{
    ADP_ACTIVE_KEY_INDEX, ADP_CONTEXT_INFORMATION_TABLE, ADP_DEFAULT_COORD_ROUTE_ENABLED,
    ADP_MAX_HOPS, ADP_MAX_JOIN_WAIT_TIME, EAP_GMK, EAP_PSK, MAC_EXTENDED_ADDRESS, MAC_KEY_TABLE,
    MAC_PAN_ID, MAC_SHORT_ADDRESS,
};
use meshmodem_g3::driver::{Restart, Setup};

use super::Modem;
use crate::Client;
use crate::wire::attributes::{
    LBP_MESSAGE_TIMEOUT, LBP_PEER_IDENTITY, LBP_REKEY_GMK, MAC_BAND_INFORMATION, MAC_PLC_AVAILABLE,
};
use crate::wire::{AdpInitializeRequest, Band};

/// The hop limit of Microchip's example applications.
const MAX_HOPS: u8 = 10;
/// Their join wait in seconds, which allows for a relay's route discovery.
const JOIN_WAIT: u16 = 90;
/// For how many seconds a coordinator waits for a joining device's next message, and ignores its
/// new attempts. The default of 300 would outlast several of them, and under 40 would cut
/// short a step of rekeying that needs a route discovery.
const MESSAGE_TIMEOUT: u16 = 60;

/// The band's number in Initialize, its count of carriers in G.9903, and its name in the configuration.
fn describe(band: Configured) -> Result<(Band, u8, &'static str)> {
    Ok(match band {
        Configured::CenelecA => (Band::CENELEC_A, 36, "cenelec-a"),
        Configured::CenelecB => (Band::CENELEC_B, 16, "cenelec-b"),
        Configured::Fcc => (Band::FCC, 72, "fcc"),
        Configured::Arib => (Band::ARIB, 54, "arib"),
        _ => return Err(Error::unsupported("use this band")),
    })
}

/// Sends Initialize, and gives the stack the limits of Microchip's example applications.
///
/// In a band that it was built without, one firmware does not answer, and another reports success
/// with its power line switched off.
pub(super) async fn start_stack(client: &Client, setup: &Setup) -> Result<()> {
    let ((band, _, name), coordinator) = (describe(setup.band)?, setup.coordinator);
    let initialize = async || match client
        .request(AdpInitializeRequest { band, coordinator })
        .await
    {
        Err(error) if error.kind() == ErrorKind::Timeout => match client.check().await {
            Err(stopped) if stopped.kind() == ErrorKind::ModemReset => Ok(false),
            _ => Err(error),
        },
        outcome => outcome.map(|_| true),
    };
    // A reset during the first attempt looks the same, so there is a second.
    let remedy = if !(initialize().await? || initialize().await?) {
        "set band to one that it was built with (the stock SAM D20 build has only fcc), or raise \
         timeout if it needs more than the assumed 10 seconds to start"
    } else if optional(client.read(MAC_PLC_AVAILABLE).await)? == Some(false) {
        "set band to one that it was built with (the stock hybrid build has fcc and cenelec-a)"
    } else {
        return apply_limits(client, setup).await;
    };
    let message = format!("the firmware does not start in the band {name}: {remedy}");
    Err(Error::new(ErrorKind::InvalidConfig, message))
}

async fn apply_limits(client: &Client, setup: &Setup) -> Result<()> {
    optional(client.write(ADP_MAX_HOPS, MAX_HOPS).await)?;
    if setup.coordinator {
        return optional(client.write(LBP_MESSAGE_TIMEOUT, MESSAGE_TIMEOUT).await).map(drop);
    }
    optional(client.write(ADP_MAX_JOIN_WAIT_TIME, JOIN_WAIT).await)?;
    // Data then flows even while a neighbour that has blacklisted us ignores our route requests.
    optional(client.write(ADP_DEFAULT_COORD_ROUTE_ENABLED, true).await).map(drop)
}

impl Modem {
    pub(super) async fn set_up(&self, restart: Restart) -> Result<()> {
        let mut restarts = self.restarts.write().await;
        if restart == Restart::IfNeeded && optional(self.reuse().await)? == Some(true) {
            return Ok(());
        }
        *restarts = restarts.wrapping_add(1);
        start_stack(&self.client, &self.setup).await?;
        self.personalise().await
    }

    /// Takes over a stack in the right band that is idle, or runs a network as this coordinator.
    /// An idle one in the other role refuses the keys.
    async fn reuse(&self) -> Result<bool> {
        if self.running().await?.is_some() {
            return Ok(self.client.read(MAC_EXTENDED_ADDRESS).await? == self.eui64
                && self.is_in_band().await?);
        }
        let is_fit = self.client.read(MAC_PAN_ID).await? == PanId::BROADCAST
            && !self.has_address().await?
            && self.is_in_band().await?;
        if is_fit {
            self.personalise().await?;
        }
        Ok(is_fit)
    }

    /// The network that the modem runs, if it is to be a coordinator.
    pub(super) async fn running(&self) -> Result<Option<PanId>> {
        if !self.setup.coordinator
            || self.client.read(MAC_SHORT_ADDRESS).await? != ShortAddress::COORDINATOR
        {
            return Ok(None);
        }
        Ok(Some(self.client.read(MAC_PAN_ID).await?).filter(|id| *id != PanId::BROADCAST))
    }

    pub(super) async fn has_address(&self) -> Result<bool> {
        Ok(self.client.read(MAC_SHORT_ADDRESS).await? != ShortAddress::BROADCAST)
    }

    /// Assumed: the band information starts with the band as Initialize numbers it. Its count of
    /// carriers must agree too, so that a wrong guess cannot keep a stack in another band.
    async fn is_in_band(&self) -> Result<bool> {
        let (band, carriers, _) = describe(self.setup.band)?;
        let information = self.client.read(MAC_BAND_INFORMATION).await?;
        let parameters = information.get("parameters").and_then(Value::as_bytes);
        Ok(
            matches!(parameters, Some(&[first, _, third, ..]) if (first, third) == (band.0, carriers)),
        )
    }

    /// Microchip's example applications may compress addresses against context 0, which is the
    /// link-local prefix and the PAN id. We learn to read that, but do not compress so, since other
    /// vendors' modems lack the context.
    pub(super) async fn set_context(&self, pan_id: PanId) -> Result<()> {
        let entry = ADP_CONTEXT_INFORMATION_TABLE.at(0);
        if optional(self.client.get(entry).await)? != Some(Value::Absent) {
            return Ok(());
        }
        let prefix = std::net::Ipv6Addr::new(0xfe80, 0, 0, 0, pan_id.0, 0, 0, 0);
        let context = Value::record([
            ("valid_time", u16::MAX.into()),
            ("compress", false.into()),
            ("context_length", 80_u8.into()),
            ("context", prefix.octets().to_vec().into()),
        ]);
        optional(self.client.write(entry, context).await).map(drop)
    }

    /// Writes the address, and replaces every key that the firmware comes with, since those are public.
    async fn personalise(&self) -> Result<()> {
        let random_key = || random().map(Key::new);
        if self.setup.coordinator {
            self.install(&GroupKeys::new(random_key()?, random_key()?))
                .await?;
        } else {
            // An empty identity stands for the EUI-64.
            let identity = self
                .setup
                .route_b
                .as_ref()
                .map(|identities| identities.own().to_vec());
            self.client
                .write(LBP_PEER_IDENTITY, identity.unwrap_or_default())
                .await?;
        }
        let psk = self.setup.psk.clone().map_or_else(random_key, Ok)?;
        self.client.write(EAP_PSK, psk).await?;
        self.client.write(MAC_EXTENDED_ADDRESS, self.eui64).await
    }

    /// Fills both key slots, the active one last.
    pub(super) async fn install(&self, keys: &GroupKeys) -> Result<()> {
        self.client
            .write(LBP_REKEY_GMK, keys.standby.clone())
            .await?;
        // Writing eapGMK would make the standby key the active one for a moment.
        let standby = MAC_KEY_TABLE.at(keys.slot.other().index().into());
        self.client.write(standby, keys.standby.clone()).await?;
        self.activate(keys).await
    }

    /// Joining devices get the group key that was written last (`LBP_SetParamCoord`).
    pub(super) async fn activate(&self, keys: &GroupKeys) -> Result<()> {
        let slot = keys.slot.index();
        self.client
            .write(EAP_GMK.at(slot.into()), keys.active.clone())
            .await?;
        self.client.write(ADP_ACTIVE_KEY_INDEX, slot).await
    }
}
