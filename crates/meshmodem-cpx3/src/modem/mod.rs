//! The G3 primitives on a CPX3's first channel.

mod reports;

use std::any::Any;
use std::sync::Arc;

use meshmodem_core::driver::{GroupKeys, Register, Registers, optional};
use meshmodem_core::{
    Error, ErrorKind, Eui64, Layer, LinkQuality, Network, PanId, Result, ShortAddress, Value,
};
use meshmodem_g3::attributes::{MAC_DEVICE_TABLE, MAC_PAN_ID, MAC_SHORT_ADDRESS};
use meshmodem_g3::driver::{Backend, Inbox, Member, Restart, Started};

use crate::client::{Client, Settings, status};
use crate::wire::attributes::{
    ADP_LOAD_SEQ_NUM_INDICATION_INTERVAL, ADP_ROUTE_TABLE_SIZE, EAP_JOIN_GMK_ID,
    EAP_ONETIME_CLIENT_INFO, MAC_DEVICE_INDEX_BY_SHORT_ADDR, MAC_FRAME_COUNT_INDICATION_INTERVAL,
};
use crate::wire::{
    AdpmNetworkLeaveRequest, Channel, EapmSetClientInfoRequest, G3Mode, HopFlags, InfoLayer,
    KeyIndex, MediaType, PanDescriptor, Status,
};

/// How many frames lie between two reports of the counter, as in Renesas's host library.
const FRAME_INTERVAL: u32 = 256;
/// The layers that keep statistics, and what their counters' names start with.
const LAYERS: [(InfoLayer, &str); 4] = [
    (InfoLayer::LMAC, "lmac"),
    (InfoLayer::UMAC, "umac"),
    (InfoLayer::ADP, "adp"),
    (InfoLayer::EAP, "eap"),
];

/// What the channel is doing. No attribute says that, so the driver leaves a note for the next
/// process in another: the interval between reports of LOADng's sequence number.
#[derive(Clone, Copy, Debug)]
enum Activity {
    /// A scan, a join or a start is under way.
    Busy = 127,
    /// This is written last in setting up.
    Idle = 128,
    Coordinating = 129,
}

#[derive(Debug)]
pub(crate) struct Modem {
    pub(crate) client: Arc<Client>,
    pub(crate) settings: Settings,
}

fn entry(member: &Member) -> EapmSetClientInfoRequest {
    EapmSetClientInfoRequest::permit(member.eui64, member.address, member.psk.clone())
}

fn standby_index(keys: &GroupKeys) -> KeyIndex {
    KeyIndex(keys.slot.other().index())
}

fn network(beacon: PanDescriptor) -> Network {
    let mut network = Network::new(beacon.pan_id, LinkQuality::from_lqi(beacon.link_quality));
    network.agent = Some(beacon.address);
    network.route_cost = Some(beacon.rc_coord);
    network.token = Vec::from_iter(beacon.media_type.map(|medium| medium.0));
    network
}

impl Modem {
    /// We ask only what the channel's mode allows, so a discarded request may be all that shows
    /// of a reset whose SYSTEM-BOOTUP was lost.
    async fn noticing_reset<T>(&self, outcome: Result<T>) -> Result<T> {
        match outcome {
            Err(error) if status::is_not_set_up(&error) => {
                self.check().await?;
                Err(error.context("if this lasts, layout may be wrong for this firmware"))
            }
            other => other,
        }
    }

    /// Whether an earlier process has left the channel as we would make it: idle, or running its
    /// network as a coordinator.
    async fn is_ready(&self) -> Result<bool> {
        let (client, settings) = (&self.client, &self.settings);
        let config = client.configuration().await?;
        if !config.is_some_and(|config| settings.are_in(&config, client.dialect())) {
            return Ok(false);
        }
        let is_ready = async {
            let is_idle = self.is_noted(Activity::Idle).await?
                && client.read(MAC_PAN_ID).await? == PanId::BROADCAST
                && client.read(MAC_SHORT_ADDRESS).await? == ShortAddress::BROADCAST;
            Ok::<_, Error>(
                (is_idle || self.coordinated_pan().await?.is_some())
                    && client.read(ADP_ROUTE_TABLE_SIZE).await?
                        == settings.route_table_size(client.dialect()),
            )
        };
        match is_ready.await {
            Err(error) if error.status().is_some() => Ok(false),
            other => other,
        }
    }

    async fn take_over(&self) -> Result<()> {
        // A sniffer that nobody reads would fill the line, and must end first (section 2.5.4).
        self.client.on(Channel::SECOND).shut_down().await?;
        if self.is_ready().await? {
            return Ok(());
        }
        let set_up = self.client.set_up(&self.settings).await;
        set_up.map_err(
            |error| match status::is(&error, Status::INSUFFICIENT_MEMSIZE) {
                true => error.context(format_args!(
                    "tables for {} nodes do not fit; set nodes lower",
                    self.settings.nodes
                )),
                false => error,
            },
        )?;
        // These are the first attributes whose ids depend on the layout.
        let written = self.report_counters().await;
        written.map_err(|error| match error.kind() {
            ErrorKind::Unsupported => error.context(
                "the layout may be wrong for this firmware; set layout = \"2018\" or \"2022\"",
            ),
            _ => error,
        })
    }

    async fn restart(&self) -> Result<()> {
        self.client.restart(self.settings.mode).await?;
        self.report_counters().await
    }

    async fn report_counters(&self) -> Result<()> {
        self.client
            .write(MAC_FRAME_COUNT_INDICATION_INTERVAL, FRAME_INTERVAL)
            .await?;
        self.note(Activity::Idle).await
    }

    async fn note(&self, activity: Activity) -> Result<()> {
        self.client
            .write(ADP_LOAD_SEQ_NUM_INDICATION_INTERVAL, activity as u16)
            .await
    }

    async fn is_noted(&self, activity: Activity) -> Result<bool> {
        let note = self.client.read(ADP_LOAD_SEQ_NUM_INDICATION_INTERVAL).await;
        Ok(note? == activity as u16)
    }

    async fn coordinated_pan(&self) -> Result<Option<PanId>> {
        if self.settings.mode != G3Mode::EAP || !self.is_noted(Activity::Coordinating).await? {
            return Ok(None);
        }
        let pan_id = self.client.read(MAC_PAN_ID).await?;
        Ok((pan_id != PanId::BROADCAST).then_some(pan_id))
    }

    async fn form(&self, pan_id: PanId, keys: &GroupKeys) -> Result<()> {
        let client = &self.client;
        // The host decides on every join, so that a kick or a changed key holds at once.
        client.write(EAP_ONETIME_CLIENT_INFO, true).await?;
        client
            .install_key(standby_index(keys), &keys.standby)
            .await?;
        let active = KeyIndex(keys.slot.index());
        if self.running_network().await? == Some(pan_id) {
            // An interrupted rekeying may have moved the modem on to the other slot.
            client.install_key(active, &keys.active).await?;
            client.write(EAP_JOIN_GMK_ID, active.0).await?;
            return client.activate_key(active).await;
        }
        self.note(Activity::Busy).await?;
        client.start_network(pan_id, active, &keys.active).await?;
        self.note(Activity::Coordinating).await
    }

    fn require_layer(&self, layer: Layer) -> Result<()> {
        match (layer, self.settings.mode) {
            (Layer::Security, G3Mode::ADP) => Err(Error::unsupported(
                "reach the EAP layer but as a coordinator",
            )),
            _ => Ok(()),
        }
    }
}

impl Registers for Modem {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        self.require_layer(register.layer)?;
        self.noticing_reset(Registers::read(&*self.client, register).await)
            .await
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        self.require_layer(register.layer)?;
        self.noticing_reset(Registers::write(&*self.client, register, value).await)
            .await
    }
}

impl Backend for Modem {
    fn observe(&self, inbox: Inbox) -> Result<()> {
        self.client
            .observe(move |notice| reports::deliver(&inbox, notice))
    }

    async fn initialize(&self, restart: Restart) -> Result<()> {
        match restart {
            Restart::IfNeeded => self.take_over().await,
            _ => self.noticing_reset(self.restart().await).await,
        }
    }

    async fn discover(&self, seconds: u8) -> Result<Vec<Network>> {
        let scan = async {
            self.note(Activity::Busy).await?;
            let beacons = self.client.discover(seconds).await?;
            self.note(Activity::Idle).await?;
            Ok(beacons.into_iter().map(network).collect())
        };
        self.noticing_reset(scan.await).await
    }

    async fn join(&self, network: &Network) -> Result<ShortAddress> {
        let agent = network.agent.unwrap_or(ShortAddress::COORDINATOR);
        let medium = network.token.first().copied().map(MediaType);
        let join = async {
            self.note(Activity::Busy).await?;
            let medium = medium.unwrap_or(MediaType::PLC);
            let outcome = self.client.join(network.pan_id, agent, medium).await;
            // Only the modem's own refusal shows that it is idle again.
            if outcome.as_ref().is_err_and(|why| why.status().is_some()) {
                self.note(Activity::Idle).await?;
            }
            outcome
        };
        self.noticing_reset(join.await).await
    }

    async fn leave(&self) -> Result<()> {
        self.noticing_reset(self.client.request(AdpmNetworkLeaveRequest).await)
            .await
            .map(drop)
    }

    async fn running_network(&self) -> Result<Option<PanId>> {
        self.noticing_reset(self.coordinated_pan().await).await
    }

    async fn start(&self, pan_id: PanId, keys: &GroupKeys) -> Result<Started> {
        let outcome = self.form(pan_id, keys).await;
        if outcome.is_err() {
            // Half a start would make the modem refuse the next.
            self.noticing_reset(self.restart().await).await?;
        }
        outcome.map(|()| Started::WithKnownKeys)
    }

    async fn send(&self, packet: Vec<u8>) -> Result<()> {
        self.noticing_reset(self.client.send(packet).await).await
    }

    async fn discover_route(&self, to: ShortAddress) -> Result<()> {
        self.noticing_reset(self.client.discover_route(to).await)
            .await
    }

    /// Any write to an entry of macDeviceTable erases it (Table 5-23).
    async fn forget_neighbour(&self, address: ShortAddress) -> Result<()> {
        let index = self
            .client
            .read(MAC_DEVICE_INDEX_BY_SHORT_ADDR.at(address.0))
            .await;
        match optional(self.noticing_reset(index).await)? {
            Some(index) => {
                self.client
                    .write(MAC_DEVICE_TABLE.at(index), Value::Absent)
                    .await
            }
            None => Ok(()),
        }
    }

    async fn answer(&self, device: Eui64, grant: Option<&Member>) -> Result<()> {
        self.noticing_reset(match grant {
            Some(member) => self.client.enter(entry(member)).await,
            None => self.client.decline(device).await,
        })
        .await
    }

    async fn kick(&self, member: &Member) -> Result<()> {
        self.noticing_reset(self.client.kick(&entry(member)).await)
            .await
    }

    async fn rekey(&self, keys: &GroupKeys, members: &[Member]) -> Result<Vec<Eui64>> {
        let devices: Vec<_> = members.iter().map(entry).collect();
        let index = standby_index(keys);
        let rekey = self.client.rekey(index, &keys.standby, &devices, |_, _| {});
        self.noticing_reset(rekey.await).await
    }

    async fn remove_old_key(&self, keys: &GroupKeys, members: &[Member]) -> Result<bool> {
        if !self.client.dialect().is_2022() {
            return Ok(false);
        }
        let (index, devices) = (
            standby_index(keys),
            Vec::from_iter(members.iter().map(entry)),
        );
        let removal = async {
            let missed = self.client.remove_key(index, &devices).await?;
            self.client.install_key(index, &keys.standby).await?;
            Ok(missed.is_empty())
        };
        Ok(optional(self.noticing_reset(removal.await).await)? == Some(true))
    }

    async fn discover_path(&self, to: ShortAddress) -> Result<Vec<(ShortAddress, Option<u8>)>> {
        let path = self
            .noticing_reset(self.client.discover_path(to).await)
            .await?;
        let hops = path.into_iter().map(|hop| {
            let has_cost = !hop.mns.contains(HopFlags::METRIC_NOT_SUPPORTED);
            (hop.path_address, has_cost.then_some(hop.link_cost))
        });
        Ok(hops.collect())
    }

    async fn statistics(&self) -> Result<Option<Vec<(String, u64)>>> {
        let mut counts = Vec::new();
        for (layer, prefix) in LAYERS {
            if layer == InfoLayer::EAP && self.settings.mode != G3Mode::EAP {
                continue;
            }
            let all = self
                .noticing_reset(self.client.statistics(layer).await)
                .await?;
            counts.extend(
                all.into_iter().filter_map(|each| {
                    Some((format!("{prefix}.{}", each.name?), each.value.into()))
                }),
            );
        }
        Ok(Some(counts))
    }

    async fn check(&self) -> Result<()> {
        match self.client.has_role().await {
            Ok(true) => Ok(()),
            Err(error) if !status::is_not_set_up(&error) => Err(error),
            _ => Err(Error::new(
                ErrorKind::ModemReset,
                "the modem has lost its set-up without saying so",
            )),
        }
    }

    async fn close(&self) {
        self.client.close().await;
    }

    fn client(&self) -> Arc<dyn Any + Send + Sync> {
        self.client.clone()
    }
}
