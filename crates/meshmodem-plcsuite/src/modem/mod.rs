//! plcSUITE's messages for the primitives of G.9903.

mod entering;
mod flash;
mod mark;
mod phy;
mod registers;
mod setup;
mod tracker;
mod watch;

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use meshmodem_core::driver::{Catalogue, Context, GroupKeys};
use meshmodem_core::{
    Capabilities, Error, ErrorKind, Eui64, LinkQuality, MeshModem, Network, PanId, Result,
    ShortAddress,
};
use meshmodem_g3::driver::{Backend, Inbox, Member, Profile, Restart, Setup, Started};
use meshmodem_wire::{Protocol, Request};
use parking_lot::Mutex;

pub(crate) use self::phy::Phy;
use self::tracker::{Observer, State, Tracker};
use crate::Client;
use crate::client::lacks;
use crate::wire::{
    Address, AttachRequest, DataRequest, DataRequestFlags, DetachRequest, DiscoverConfirm,
    DiscoverNetworkRequest, DiscoverPathRequest, DiscoverRouteRequest, Found, G3Info, Id, MacPibId,
    NsduHandle, PanDescriptor, PathHop, SetMacPibRequest, Status, Wire, attributes,
};

/// The most that a route discovery may ask for (2.3.19).
const MAX_HOPS: u8 = 7;

pub(crate) fn catalogue() -> Catalogue {
    Catalogue::new(attributes::rows(), Wire::ORDER)
}

pub(crate) async fn open(client: Arc<Client>, context: Context) -> Result<Arc<dyn MeshModem>> {
    let setup = Setup::without_route_b(&context.config)?;
    let mut phy = Phy::new(&context.config, setup.band)?;
    let system = client.greet().await?;
    let firmware = system.firmware_version.to_string();
    let found = setup::g3_info(system)?;
    phy.stored = flash::stored_flags(&found);
    let eui64 = flash::long_address(&context, found.long_address).await?;

    let mut info = context.info(Wire::NAME, firmware, eui64);
    info.capabilities = Capabilities::RECEIVE_DURING_SCAN | Capabilities::DECLINE_WRONG_KEY;
    let mut profile = Profile::new(info, catalogue(), setup.clone());
    profile.keeps_counters = false;
    profile.discovers_before_sending = true;
    profile.discovery_is_short = true;
    profile.packet_buffers = 1;
    let backend = G3 {
        client,
        context: context.clone(),
        setup,
        phy,
        stored: Mutex::new(found),
        eui64,
        tracker: Arc::default(),
        written: Mutex::default(),
        probing: tokio::sync::Mutex::default(),
        next_handle: AtomicU8::default(),
    };
    meshmodem_g3::driver::open(backend, profile, context).await
}

#[derive(Debug)]
struct G3 {
    client: Arc<Client>,
    context: Context,
    setup: Setup,
    phy: Phy,
    /// What the modem last reported of the configuration in its flash.
    stored: Mutex<G3Info>,
    eui64: Eui64,
    tracker: Arc<Tracker>,
    /// The attributes that the application has set, by id and index.
    written: Mutex<BTreeMap<(MacPibId, u16), SetMacPibRequest>>,
    probing: tokio::sync::Mutex<()>,
    next_handle: AtomicU8,
}

fn has_status(error: &Error, wanted: Status) -> bool {
    let code = error
        .status()
        .and_then(|status| status.code.try_into().ok());
    code.is_some_and(|code| Status(code).normalized() == wanted)
}

impl G3 {
    fn state(&self) -> State {
        *self.tracker.state.lock()
    }

    /// Sends a request that scans or enters a network.
    async fn procedure<R>(&self, request: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire> + Clone,
    {
        self.probe().await?;
        let state = self.state();
        let is_idle = state.address.is_none() && state.running.is_none();
        match (is_idle, state.is_marked) {
            (false, _) => {}
            // The modem's default key must never be used, even if a restart has gone unseen.
            (true, true) => self.write_key().await?,
            (true, false) => self.configure().await?,
        }
        // 2.3.19 gives a scan no other status for a refusal.
        let refusal = match R::DECLARATION.id {
            Id::DISCOVER => Status::ERR_FAILURE,
            _ => Status::INVALID_REQUEST,
        };
        match self.watched(self.client.call(request.clone())).await {
            // It is still scanning or joining for an earlier host, or has joined since.
            Err(error) if is_idle && has_status(&error, refusal) => {
                self.start_afresh().await?;
                self.watched(self.client.call(request)).await
            }
            outcome => outcome,
        }
    }

    /// Sends a request that crosses the network, beside any procedure.
    async fn in_network<R: Request<Protocol = Wire>>(&self, request: R) -> Result<R::Reply> {
        let call = self.watched(self.client.call(request));
        self.between_restarts(ErrorKind::NotJoined, call).await
    }

    /// Sends a secured packet.
    async fn send_with(&self, flags: DataRequestFlags, packet: Vec<u8>) -> Result<()> {
        let request = DataRequest {
            nsdu_handle: NsduHandle(self.next_handle.fetch_add(1, Ordering::Relaxed)),
            flags: flags | DataRequestFlags::SECURITY,
            l_sdu_data: packet,
        };
        let outcome = self.in_network(request).await.map(drop);
        // Where macShortAddress cannot show a restart, this refusal may be the only sign of one.
        let is_unwatched = || self.state().address.is_some() && !self.state().shows_address;
        if let Err(error) = &outcome
            && error.kind() == ErrorKind::NotJoined
            && is_unwatched()
            && Box::pin(self.is_in_network()).await == Ok(false)
            && is_unwatched()
        {
            return Err(watch::restarted());
        }
        outcome
    }
}

impl Backend for G3 {
    fn observe(&self, inbox: Inbox) -> Result<()> {
        let mut observer = Observer {
            tracker: self.tracker.clone(),
            inbox,
            eui64: self.eui64,
            coordinator: self.setup.coordinator,
            last: None,
        };
        let link = &self.client.link;
        link.observe(move |notice| observer.notice(notice))
    }

    async fn initialize(&self, restart: Restart) -> Result<()> {
        self.set_up(restart).await
    }

    fn has_settings_to_store(&self) -> bool {
        !self.changes().is_empty()
    }

    async fn store_settings(&self) -> Result<()> {
        let _alone = self.tracker.setting_up.write().await;
        self.tracker.forget();
        let outcome = async {
            self.update_flash().await?;
            self.restore().await
        };
        // After a failure the modem's state is not known, so recovery must open it again.
        (outcome.await).inspect_err(|error| self.context.hub.down(error.clone()))
    }

    async fn discover(&self, duration: u8) -> Result<Vec<Network>> {
        if self.is_in_test_mode() {
            let message = "the modem's flash has a test mode, in which it cannot scan: \
                give --force, or connect once, which stores the normal mode";
            return Err(Error::new(ErrorKind::Refused, message));
        }
        let scan = || self.procedure(DiscoverNetworkRequest { duration });
        let outcome = match scan().await {
            // No payload CRC tells a damaged count of networks from a reply that is too short.
            Err(error) if error.kind() == ErrorKind::Protocol => scan().await,
            outcome => outcome,
        };
        match outcome {
            Ok(reply) => Ok(reply.pan_descriptors().iter().map(network).collect()),
            Err(error) if has_status(&error, Status::NO_BEACON) => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }

    async fn join(&self, network: &Network) -> Result<ShortAddress> {
        let request = AttachRequest {
            pan_id: network.pan_id,
            lba_address: network.agent.unwrap_or(ShortAddress::COORDINATOR),
        };
        self.attach(request).await
    }

    async fn leave(&self) -> Result<()> {
        self.tracker.state.lock().address = None;
        let extended_address = Eui64::default();
        let request = self.client.call(DetachRequest { extended_address });
        self.watched(request).await.map(drop)
    }

    async fn running_network(&self) -> Result<Option<PanId>> {
        Ok(self.state().running)
    }

    /// No message gives the modem a group key, so its network lasts only as long as it runs.
    async fn start(&self, pan_id: PanId, _: &GroupKeys) -> Result<Started> {
        self.start_or_resume(pan_id).await
    }

    async fn send(&self, packet: Vec<u8>) -> Result<()> {
        self.send_with(DataRequestFlags::DISCOVER_ROUTE, packet)
            .await
    }

    async fn send_without_discovery(&self, packet: &[u8]) -> Result<()> {
        self.send_with(DataRequestFlags::empty(), packet.to_vec())
            .await
    }

    async fn discover_route(&self, dst_addr: ShortAddress) -> Result<()> {
        let request = DiscoverRouteRequest {
            max_hops: MAX_HOPS,
            dst_addr,
        };
        self.in_network(request).await.map(drop)
    }

    async fn kick(&self, member: &Member) -> Result<()> {
        let extended_address = member.eui64;
        if extended_address == Eui64::default() {
            let message = "an address of all zeros stands for the modem itself";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        match self.in_network(DetachRequest { extended_address }).await {
            Err(error) if has_status(&error, Status::UNKNOWN_DEVICE) => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    async fn discover_path(&self, to: ShortAddress) -> Result<Vec<(ShortAddress, Option<u8>)>> {
        let reply = self.in_network(DiscoverPathRequest { dst_addr: to });
        let hops = reply.await?.found.and_then(hops);
        let hops = hops.ok_or_else(|| lacks::<DiscoverConfirm>("path"))?;
        // 2.3.19 leaves open whether the list includes either end.
        let last = hops.iter().copied().find(|hop| hop.0 == to);
        let own = self.state().address;
        let relays = hops.into_iter().take_while(|hop| hop.0 != to);
        let relays = relays.filter(|hop| Some(hop.0) != own);
        Ok(relays.chain([last.unwrap_or((to, None))]).collect())
    }

    async fn check(&self) -> Result<()> {
        self.client.system_info().await?;
        self.probe().await?;
        // The line may have lost an acknowledgement, or the data that asked for one.
        let state = self.state();
        let has_lost_frames = self.context.hub.tally().read().damaged_frames > 0;
        if state.address.is_some() && (state.acknowledged.is_some() || has_lost_frames) {
            self.unblock(state.acknowledged.unwrap_or_default())?;
        }
        Ok(())
    }

    async fn close(&self) {
        self.client.close().await;
    }

    fn client(&self) -> Arc<dyn Any + Send + Sync> {
        self.client.clone()
    }
}

/// The devices on a path, each with the cost of the link to it if the modem tells that.
fn hops(found: Found) -> Option<Vec<(ShortAddress, Option<u8>)>> {
    match found {
        Found::Path(path) => Some(path.dev_addrs?.iter().map(|&node| (node, None)).collect()),
        Found::PathTable(table) => {
            let hop = |hop: &PathHop| (hop.address, (hop.mns == 0).then_some(hop.link_cost));
            Some(table.hops.iter().map(hop).collect())
        }
        Found::Networks(_) => None,
    }
}

fn network(beacon: &PanDescriptor) -> Network {
    let mut network = Network::new(beacon.coord_pan_id, LinkQuality::from_lqi(beacon.lqi));
    network.route_cost = beacon.route_cost;
    match beacon.coord_address {
        Address::Short(agent) => network.agent = Some(agent),
        Address::Extended(eui64) => network.eui64 = Some(eui64),
    }
    network
}
