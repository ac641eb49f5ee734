//! Building, restarting and removing a channel (sections 2.5, 8.1 and 8.2).

use meshmodem_core::{Error, ErrorKind, Eui64, Key, Result};
use meshmodem_g3::attributes::ADP_DEVICE_TYPE;

use super::{Client, status};
use crate::wire::{
    AdpStack, AdpmResetRequest, BandPlan, Channel, Credentials, Dialect, EapStack,
    EapmResetRequest, ExtId, G3DeinitRequest, G3DumpAbortRequest, G3GetConfigConfirm,
    G3GetConfigRequest, G3InitRequest, G3Mode, G3SetConfigRequest, MacStack, MlmeResetRequest,
    RouteType, Stack, Status,
};

/// The adpdBuffNum that Tables 4-3 and 4-4 recommend.
pub(super) const DATA_BUFFERS: u16 = 2;
/// The largest neighbour and device tables (Table 4-2).
const MAX_NEIGHBOURS: u16 = 1536;
/// The most routes and clients of the firmware of 2022, by Renesas's sample application.
const MAX_ROUTES_OF_2022: u16 = 2000;
const MAX_CLIENTS_OF_2022: u16 = 1200;
/// How many beacons a scan keeps.
const BEACONS: u16 = 64;
/// The values of adpDeviceType (Table 6-39).
const PAN_DEVICE: u8 = 0;
const PAN_COORDINATOR: u8 = 1;

/// The EAP identities of Japan's Route B (Table 2-7).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteB {
    /// The joining device's.
    pub device: ExtId,
    /// The meter's.
    pub meter: ExtId,
}

impl RouteB {
    /// The identities of a device and of its meter.
    pub fn new(device: ExtId, meter: ExtId) -> Self {
        Self { device, meter }
    }
}

/// What [`Client::set_up`] makes of a channel.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// MAC alone, ADP for a device, or EAP for a coordinator.
    pub mode: G3Mode,
    /// The band.
    pub band: BandPlan,
    /// The channel's own address.
    pub eui64: Eui64,
    /// A device's key. Without one, the modem is given zeros.
    pub psk: Option<Key>,
    /// The network's size, from which the tables' sizes follow as section 4.1.2 recommends.
    pub nodes: u16,
    /// From 1 to 4 packets that may await their confirms.
    pub data_buffers: u16,
    /// The identities, on Route B.
    pub route_b: Option<RouteB>,
}

impl Settings {
    /// The largest network that the modem's tables can hold.
    pub const MAX_NODES: u16 = 2048;

    /// A channel without a key, in a mesh of up to 256 nodes.
    pub fn new(mode: G3Mode, band: BandPlan, eui64: Eui64) -> Self {
        Self {
            mode,
            band,
            eui64,
            psk: None,
            nodes: 256,
            data_buffers: DATA_BUFFERS,
            route_b: None,
        }
    }

    /// The firmware of 2022 knows Route B by its identities alone.
    fn route_type(&self, dialect: Dialect) -> RouteType {
        match self.route_b.is_some() && !dialect.is_2022() {
            true => RouteType::ROUTE_B,
            false => RouteType::NORMAL,
        }
    }

    pub(crate) fn route_table_size(&self, dialect: Dialect) -> u16 {
        match self.route_type(dialect) {
            RouteType::ROUTE_B => 0,
            _ if dialect.is_2022() => self.nodes.clamp(1, MAX_ROUTES_OF_2022),
            _ => self.nodes.min(Self::MAX_NODES),
        }
    }

    /// Tables 4-3 to 4-5.
    fn stack(&self, dialect: Dialect) -> Stack {
        let neighbours = self.nodes.min(MAX_NEIGHBOURS);
        let adp = AdpStack {
            neighbour_table_size: neighbours,
            device_table_size: neighbours,
            pan_descriptor_num: BEACONS,
            route_table_size: self.route_table_size(dialect),
            adpd_buff_num: self.data_buffers,
            route_type: self.route_type(dialect),
        };
        let max_clients = match dialect.is_2022() {
            true => MAX_CLIENTS_OF_2022,
            false => Self::MAX_NODES,
        };
        let joins = match (self.band, &self.route_b) {
            (BandPlan::ARIB | BandPlan::FCC, None) => 32,
            _ => 8,
        };
        match self.mode {
            G3Mode::MAC => Stack::Mac(MacStack {
                neighbour_table_size: neighbours,
                device_table_size: neighbours,
                // A channel that only listens has no tables at all.
                pan_descriptor_num: (!dialect.is_2022()).then_some(if self.nodes == 0 {
                    0
                } else {
                    BEACONS
                }),
            }),
            G3Mode::ADP => Stack::Adp(adp),
            G3Mode::EAP => Stack::Eap(EapStack {
                adp,
                eap_lbp_buff_num: self.nodes.clamp(1, joins),
                eap_cinfo_table_num: self.nodes.clamp(1, max_clients),
            }),
            other => Stack::Other(other, Vec::new()),
        }
    }

    fn credentials(&self, dialect: Dialect) -> Credentials {
        let mut credentials = Credentials::new(self.psk.clone().unwrap_or(Key::new([0; 16])));
        if let Some(RouteB { device, meter }) = self.route_b.clone() {
            credentials.ext_id_flag = true;
            (credentials.ext_id, credentials.ext_id_coord) = match (dialect.is_2022(), self.mode) {
                (true, G3Mode::EAP) => (Some(meter), None),
                (true, _) => (Some(device), None),
                (false, _) => (Some(device), Some(meter)),
            };
        }
        credentials
    }

    /// Whether a channel that reports `config` has these settings. Without a key, any will do.
    pub(crate) fn are_in(&self, config: &G3GetConfigConfirm, dialect: Dialect) -> bool {
        let wanted = self.credentials(dialect);
        let same_secrets = |found: &Credentials| match wanted.ext_id_flag {
            true => *found == wanted,
            false => !found.ext_id_flag && found.psk == wanted.psk,
        };
        (config.g3mode, config.band_plan, config.extended_address)
            == (self.mode, self.band, self.eui64)
            && (self.psk.is_none() || config.credentials.as_ref().is_some_and(same_secrets))
    }
}

impl Client {
    /// The channel's configuration, or `None` before G3-INIT.
    pub async fn configuration(&self) -> Result<Option<G3GetConfigConfirm>> {
        match self.request(G3GetConfigRequest).await {
            // The request has no parameter, so a refusal that lasts can only be about the channel.
            Err(error) if error.status().is_some() && !error.kind().is_transient() => Ok(None),
            // Assumed: a channel may also show that it does not exist by having no mode.
            other => other.map(|config| (config.g3mode != G3Mode(0)).then_some(config)),
        }
    }

    /// Builds the channel afresh from any state, ready to scan and then to join or start a network.
    ///
    /// Where both channels run, the one that was built later should go first (section 2.5.4).
    pub async fn set_up(&self, settings: &Settings) -> Result<()> {
        let dialect = self.dialect();
        self.halt().await?;
        self.build(settings.stack(dialect)).await?;
        let is_mac = settings.mode == G3Mode::MAC;
        self.request(G3SetConfigRequest {
            // Table 4-11: EAP mode takes ADP's value.
            g3mode: if is_mac { G3Mode::MAC } else { G3Mode::ADP },
            band_plan: settings.band,
            extended_address: settings.eui64,
            credentials: (!is_mac).then(|| settings.credentials(dialect)),
        })
        .await?;
        self.restart(settings.mode).await
    }

    /// Resets the layers of a channel in `mode`: it is then in no network, with its attributes at
    /// their defaults. Its configuration, statistics and logs stay.
    pub async fn restart(&self, mode: G3Mode) -> Result<()> {
        self.reset_layers(mode).await?;
        match mode {
            G3Mode::ADP => self.write(ADP_DEVICE_TYPE, PAN_DEVICE).await,
            G3Mode::EAP => self.write(ADP_DEVICE_TYPE, PAN_COORDINATOR).await,
            _ => Ok(()),
        }
    }

    /// Removes the channel, if it exists (section 2.5.4).
    pub async fn shut_down(&self) -> Result<()> {
        if !self.halt().await? {
            return Ok(());
        }
        match self.request(G3DeinitRequest).await {
            // A firmware may report a configuration for a channel that does not exist.
            Err(error) if status::is_not_set_up(&error) => Ok(()),
            other => other.map(drop),
        }
    }

    /// Whether the channel has had a role since its last reset.
    pub(crate) async fn has_role(&self) -> Result<bool> {
        let role = self.read(ADP_DEVICE_TYPE).await?;
        Ok(matches!(role, PAN_DEVICE | PAN_COORDINATOR))
    }

    async fn reset_layers(&self, mode: G3Mode) -> Result<()> {
        if mode == G3Mode::MAC {
            let set_default_pib = true;
            self.request(MlmeResetRequest { set_default_pib }).await?;
            return Ok(());
        }
        self.request(AdpmResetRequest).await?;
        if mode == G3Mode::EAP {
            self.request(EapmResetRequest).await?;
        }
        Ok(())
    }

    /// Stops whatever the channel is doing (section 2.5.3), and says whether it exists.
    async fn halt(&self) -> Result<bool> {
        let Some(config) = self.configuration().await? else {
            return Ok(false);
        };
        match self.reset_layers(config.g3mode).await {
            // One that was never configured refuses, and is doing nothing.
            Err(error) if error.status().is_none() => Err(error),
            _ => Ok(true),
        }
    }

    async fn build(&self, stack: Stack) -> Result<()> {
        let request = G3InitRequest { stack };
        let mut outcome = self.request(request.clone()).await;
        // Table 4-6: a dump, perhaps an earlier process's, holds the memory.
        if matches!(&outcome, Err(error) if status::is(error, Status::INVALID_STATE)) {
            for channel in [Channel::FIRST, Channel::SECOND] {
                match self.on(channel).request(G3DumpAbortRequest).await {
                    Err(error) if error.status().is_none() => return Err(error),
                    // Only the channel that has the dump agrees.
                    _ => {}
                }
            }
            outcome = self.request(request).await;
        }
        outcome.map(drop)
    }

    /// Has the link learn the layout from G3-GETCONFIG, which only a channel that exists answers.
    pub(super) async fn detect_layout(&self) -> Result<()> {
        let config = match self.configuration().await? {
            Some(config) => config,
            None => {
                // G3-INIT for ADP mode is the same in both layouts.
                let mut least = Settings::new(G3Mode::ADP, BandPlan::CENELEC_A, Eui64::default());
                least.nodes = 1;
                self.build(least.stack(self.dialect())).await?;
                // Only the length counts, should a channel without G3-SETCONFIG refuse.
                let config = self.request_unchecked(G3GetConfigRequest).await?;
                self.request(G3DeinitRequest).await?;
                config
            }
        };
        config.dialect().map(drop).ok_or_else(|| {
            let message = "this CPX3's G3-GETCONFIG.confirm has the length of no known firmware, \
                and a guess could write the wrong attributes: set layout = \"2018\" or \"2022\"";
            Error::new(ErrorKind::InvalidConfig, message)
        })
    }
}
