//! plcSUITE's messages for the primitives of G.9903.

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
    Error, ErrorKind, Eui64, LinkQuality, MeshModem, Network, PanId, Result, ShortAddress,
};
use meshmodem_g3::driver::{Backend, Inbox, Member, Profile, Restart, Setup, Started};
use meshmodem_wire::{Protocol, Request};
use parking_lot::Mutex;

pub(crate) use self::phy::Phy;
use self::tracker::{Observer, Tracker};
use crate::Client;
use crate::client::lacks;
use crate::wire::{
    Address, AttachConfirm, AttachRequest, DataRequest, DataRequestFlags, DetachRequest,
    DiscoverConfirm, DiscoverNetworkRequest, DiscoverPathRequest, G3Info, Header, Id, MacPibId,
    NetworkStartRequest, NsduHandle, PanDescriptor, SetMacPibRequest, Status, Wire, attributes,
};

pub(crate) fn catalogue() -> Catalogue {
    Catalogue::new(attributes::rows(), Wire::ORDER)
}

pub(crate) async fn open(client: Arc<Client>, context: Context) -> Result<Arc<dyn MeshModem>> {
    let setup = Setup::without_route_b(&context.config)?;
    let phy = Phy::new(&context.config, setup.band)?;
    let system = client.greet().await?;
    let firmware = system.firmware_version.to_string();
    let found = setup::g3_info(system)?;
    let eui64 = setup::long_address(&context, found.long_address).await?;

    let info = context.info(Wire::NAME, firmware, eui64);
    let mut profile = Profile::new(info, catalogue(), setup.clone());
    profile.keeps_counters = false;
    let backend = G3 {
        client,
        context: context.clone(),
        setup,
        phy,
        found,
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
    /// What the modem reported when it was opened.
    found: G3Info,
    eui64: Eui64,
    tracker: Arc<Tracker>,
    /// The attributes that the application has set, by id and index.
    written: Mutex<BTreeMap<(MacPibId, u16), SetMacPibRequest>>,
    probing: tokio::sync::Mutex<()>,
    next_handle: AtomicU8,
}

/// Turns the modem's own refusal into `None`, unless it may pass.
fn unless_refused<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.status().is_some() && error.kind() != ErrorKind::Busy => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn has_status(error: &Error, wanted: Status) -> bool {
    let code = error
        .status()
        .and_then(|status| status.code.try_into().ok());
    code.is_some_and(|code| Status(code).normalized() == wanted)
}

impl G3 {
    /// Sends a request that scans or enters a network.
    async fn procedure<R>(&self, request: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire> + Clone,
    {
        self.probe().await?;
        let state = *self.tracker.state.lock();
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

    async fn discover(&self, duration: u8) -> Result<Vec<Network>> {
        match self.procedure(DiscoverNetworkRequest { duration }).await {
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
        let address = self.procedure(request).await?.network_address;
        let address = address.ok_or_else(|| lacks::<AttachConfirm>("address"))?;
        // The confirm may be damaged, and the attribute can be read twice.
        let held = self.short_address().await.ok().flatten();
        let address = held
            .filter(|&held| held != ShortAddress::BROADCAST)
            .unwrap_or(address);
        self.tracker.state.lock().address = Some(address);
        Ok(address)
    }

    async fn leave(&self) -> Result<()> {
        self.tracker.state.lock().address = None;
        let extended_address = Eui64::default();
        let request = self.client.call(DetachRequest { extended_address });
        self.watched(request).await.map(drop)
    }

    /// No message gives the modem a group key, so its network lasts only as long as it runs.
    async fn start(&self, pan_id: PanId, _: &GroupKeys) -> Result<Started> {
        let running = self.tracker.state.lock().running;
        let started = if running == Some(pan_id) && self.pan_id().await? == running {
            // The earlier host may have died owing an acknowledgement.
            self.unblock(Header::default())?;
            Started::WithKnownKeys
        } else {
            if running.is_some() {
                self.start_afresh().await?;
            }
            self.procedure(NetworkStartRequest { pan_id }).await?;
            Started::WithNewKeys
        };
        self.tracker.state.lock().address = Some(ShortAddress::COORDINATOR);
        Ok(started)
    }

    async fn send(&self, packet: Vec<u8>) -> Result<()> {
        let request = DataRequest {
            nsdu_handle: NsduHandle(self.next_handle.fetch_add(1, Ordering::Relaxed)),
            flags: DataRequestFlags::DISCOVER_ROUTE | DataRequestFlags::SECURITY,
            l_sdu_data: packet,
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
        let reply = reply.await?;
        let nodes = reply.path().and_then(|path| path.dev_addrs.as_ref());
        let nodes = nodes.ok_or_else(|| lacks::<DiscoverConfirm>("path"))?;
        // 2.3.19 leaves open whether the list includes either end.
        let own = self.tracker.state.lock().address;
        let relays = nodes.iter().copied().take_while(|&node| node != to);
        let relays = relays.filter(|&node| Some(node) != own);
        Ok(relays.chain([to]).map(|node| (node, None)).collect())
    }

    async fn check(&self) -> Result<()> {
        self.client.system_info().await?;
        self.probe().await?;
        // The line may have lost an acknowledgement, or the data that asked for one.
        let state = *self.tracker.state.lock();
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

fn network(beacon: &PanDescriptor) -> Network {
    let mut network = Network::new(beacon.coord_pan_id, LinkQuality::from_lqi(beacon.lqi));
    network.route_cost = beacon.route_cost;
    match beacon.coord_address {
        Address::Short(agent) => network.agent = Some(agent),
        Address::Extended(eui64) => network.eui64 = Some(eui64),
    }
    network
}
