//! The way of a G3 modem into and out of a network.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use meshmodem_core::driver::{DropReason, unused_pan_id};
use meshmodem_core::{
    Departure, ErrorKind, Eui64, LinkQuality, Lqi, Membership, Network, PanId, Result, Scan,
    ShortAddress, Start, State,
};
use parking_lot::Mutex;

use super::agents::{Agents, explain_join_failure, may_be_the_agents_fault, scan_time};
use super::coordinator::Coordinator;
use super::data::DataPath;
use super::inbox::Recipient;
use super::stack::Stack;
use super::task_queue::TaskQueue;
use super::{Backend, Restart};
use crate::address::{link_local, usable_pan_id};

#[derive(Debug)]
pub(super) struct Node<B> {
    pub(super) stack: Arc<Stack<B>>,
    pub(super) data: Arc<DataPath<B>>,
    /// A device has none.
    pub(super) coordinator: Option<Coordinator<B>>,
    agents: Mutex<Agents>,
    echo_replies: TaskQueue,
    unrouted_replies: Arc<TaskQueue>,
    counter_polls: TaskQueue,
    kicks: TaskQueue,
}

impl<B: Backend> Node<B> {
    pub(super) fn new(stack: Stack<B>) -> Self {
        let stack = Arc::new(stack);
        let hub = stack.hub();
        let coordinator =
            (stack.profile.setup.coordinator).then(|| Coordinator::new(stack.clone()));
        let leases = coordinator
            .as_ref()
            .map(|coordinator| coordinator.leases.clone());
        Self {
            data: Arc::new(DataPath::new(stack.clone(), leases)),
            coordinator,
            agents: Mutex::default(),
            echo_replies: TaskQueue::new(hub, 8, "answer a ping"),
            unrouted_replies: Arc::new(TaskQueue::new(hub, 8, "answer a ping")),
            counter_polls: TaskQueue::new(hub, 1, "store the frame counter"),
            kicks: TaskQueue::new(hub, 1, "restart after a kick"),
            stack,
        }
    }

    /// Refuses `action`, given as in "only a coordinator can `action`", in any other role.
    pub(super) fn coordinator(&self, action: &str) -> Result<&Coordinator<B>> {
        (self.coordinator.as_ref()).ok_or_else(|| meshmodem_core::Error::only_coordinator(action))
    }

    pub(super) async fn initialize(&self, restart: Restart) -> Result<()> {
        let Stack {
            backend,
            profile,
            context,
            ..
        } = &*self.stack;
        self.data.counters.save_before_restart().await?;
        backend.initialize(restart).await?;
        self.data.queue.schedule.forget();
        context.write_attributes(&profile.catalogue, backend).await
    }

    /// Restarts the stack and is then out of any network. If that fails, the modem is down.
    pub(super) async fn restart(&self, why: Departure) -> Result<()> {
        let (hub, outcome) = (self.stack.hub(), self.initialize(Restart::Always).await);
        hub.left(why);
        outcome.inspect_err(|error| hub.down(error.clone()))
    }

    /// Writes to the modem's flash what opening has left unwritten.
    pub(super) async fn store_settings(&self) -> Result<()> {
        match self.stack.backend.has_settings_to_store() {
            true => self.stack.backend.store_settings().await,
            false => Ok(()),
        }
    }

    /// Gives the modem what it needs before it enters a network, or takes up one that is running.
    async fn prepare(&self, is_running: bool) -> Result<()> {
        self.data.counters.restore(is_running).await?;
        self.data.groups.restore(&self.stack).await
    }

    pub(super) async fn discover(&self, scan: &Scan) -> Result<Vec<Network>> {
        let time = match scan.time {
            Some(time) => time,
            None => scan_time(&self.stack, scan.effort).await?,
        };
        let seconds = u8::try_from(time.as_secs().max(1)).unwrap_or(u8::MAX);
        let backend = &self.stack.backend;
        let may_store = !scan.keeps_flash && backend.has_settings_to_store();
        let beacons = match backend.discover(seconds).await {
            // The mode in the modem's flash may be one in which it cannot scan.
            Err(error) if may_store && error.kind() == ErrorKind::Refused => {
                backend.store_settings().await?;
                backend.discover(seconds).await?
            }
            beacons => beacons?,
        };
        Ok(self.agents.lock().rank(beacons))
    }

    pub(super) async fn join(&self, network: &Network) -> Result<Membership> {
        let stack = &*self.stack;
        stack.context.require_joiner()?;
        stack.require_key()?;
        self.restart_if_kicked().await?;
        match stack.hub().state() {
            State::Joined(membership) if membership.pan_id == network.pan_id => {
                return Ok(membership);
            }
            _ => self.leave().await?,
        }
        self.store_settings().await?;
        if stack.backend.has_joined_unasked().await? {
            self.restart(Departure::Lost).await?;
        }
        let membership = self.try_agents(network).await;
        let membership = membership.map_err(|error| explain_join_failure(stack, error))?;
        // Until a device has discovered this route, its beacons say that it has none, and other
        // devices do not join through it. It also gives the coordinator its route back.
        if stack.profile.setup.route_b.is_none()
            && let Err(error) = stack.report_reset(
                stack
                    .backend
                    .discover_route(ShortAddress::COORDINATOR)
                    .await,
            )
        {
            tracing::info!("no route to the coordinator has been discovered yet: {error}");
        }
        stack.hub().require_up().map(|()| membership)
    }

    async fn try_agents(&self, network: &Network) -> Result<Membership> {
        let mut others = self.agents.lock().candidates(network).into_iter().skip(1);
        let mut agent = network.clone();
        loop {
            match self.join_through(&agent).await {
                Err(error) if may_be_the_agents_fault(&error) => {
                    self.agents.lock().note_failure(&agent);
                    agent = others.next().ok_or(error)?;
                }
                outcome => return outcome,
            }
        }
    }

    async fn join_through(&self, agent: &Network) -> Result<Membership> {
        let attempt = async {
            self.prepare(false).await?;
            let address = self.stack.backend.join(agent).await?;
            Ok(membership(agent.pan_id, address))
        };
        let outcome = self.stack.enter(attempt).await;
        // Without a confirm that can be read, the modem may have joined, or may yet.
        if outcome.as_ref().is_err_and(|error| {
            error.kind() == ErrorKind::Protocol
                || (error.kind() == ErrorKind::Timeout && error.status().is_none())
        }) {
            self.restart(Departure::Lost).await?;
        }
        outcome
    }

    pub(super) async fn start(&self, start: &Start) -> Result<Membership> {
        let (stack, coordinator) = (&*self.stack, self.coordinator("start a network")?);
        coordinator.check_keys()?;
        let wanted = start
            .pan_id
            .or(stack.context.config.pan_id)
            .map(usable_pan_id);
        match stack.hub().state() {
            State::Joined(running) if wanted.is_none_or(|id| id == running.pan_id) => {
                return Ok(running);
            }
            State::Joined(_) => self.leave().await?,
            _ => {}
        }
        self.store_settings().await?;
        let known = wanted.or(stack
            .context
            .saved
            .read(|stored| stored.pan_id)
            .map(usable_pan_id));
        // Only the stored state tells who has which address in a network that was left running.
        let running = stack.backend.running_network().await?;
        let takes_up = running.is_some_and(|id| known == Some(id) && coordinator.knows_network(id));
        if running.is_some() && !takes_up {
            self.restart(Departure::Lost).await?;
        }
        let attempt = async {
            let pan_id = match known {
                Some(pan_id) => pan_id,
                None => self.unused_pan_id().await?,
            };
            let keys = coordinator.prepare(pan_id).await?;
            self.prepare(takes_up).await?;
            coordinator.started(stack.backend.start(pan_id, &keys).await?);
            Ok(membership(pan_id, ShortAddress::COORDINATOR))
        };
        stack.enter(attempt).await
    }

    async fn unused_pan_id(&self) -> Result<PanId> {
        let nearby = self.discover(&Scan::default()).await?;
        let is_free = |id: &PanId| id.0 != 0 && nearby.iter().all(|network| network.pan_id != *id);
        unused_pan_id(|id| Some(usable_pan_id(id)).filter(is_free))
    }

    pub(super) async fn leave(&self) -> Result<()> {
        let (stack, is_device) = (&*self.stack, self.coordinator.is_none());
        if !stack.is_joined() && (is_device || stack.backend.running_network().await?.is_none()) {
            return Ok(());
        }
        if is_device && let Err(error) = stack.backend.leave().await {
            tracing::warn!("the coordinator may not have heard that this device leaves: {error}");
        }
        stack.hub().require_up()?;
        self.restart(Departure::Voluntary).await
    }

    /// The caller must have the turn.
    async fn restart_if_kicked(&self) -> Result<()> {
        match self.stack.is_kicked.swap(false, Ordering::Relaxed) {
            true => self.restart(Departure::Kicked).await,
            false => Ok(()),
        }
    }

    pub(super) async fn check(&self) -> Result<()> {
        match self.stack.check().await? {
            true => self.data.counters.follow().await,
            false => Ok(()),
        }
    }
}

fn membership(pan_id: PanId, address: ShortAddress) -> Membership {
    Membership::new(
        pan_id,
        link_local(pan_id, address),
        link_local(pan_id, ShortAddress::COORDINATOR),
    )
}

impl<B: Backend> Recipient for Node<B> {
    fn packet(&self, bytes: &[u8], lqi: Lqi, secured: bool) {
        let Some(packet) = self.data.inspect(bytes, secured) else {
            return;
        };
        let (link, source) = (LinkQuality::from_lqi(lqi), packet.source);
        let drop_as = |reason| self.stack.hub().tally().drop_packet(reason, Some(source));
        let sender = match self.coordinator.as_ref().map(|it| it.sender(source, link)) {
            Some(None) => return drop_as(DropReason::Unadmitted),
            sender => sender.flatten(),
        };
        if let Some(reply) = self.data.deliver(packet, bytes, link, sender) {
            let (data, unrouted) = (self.data.clone(), self.unrouted_replies.clone());
            if !self
                .echo_replies
                .push(async move { data.reply(reply, &unrouted).await })
            {
                drop_as(DropReason::Overflow);
            }
        }
    }

    fn join_requested(&self, device: Eui64) {
        (self.coordinator.iter()).for_each(|coordinator| coordinator.join_requested(device));
    }

    fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>) {
        (self.coordinator.iter()).for_each(|coordinator| coordinator.peer_joined(device, address));
    }

    fn address_left(&self, address: ShortAddress) {
        (self.coordinator.iter()).for_each(|coordinator| coordinator.address_left(address));
    }

    fn kicked(self: Arc<Self>) {
        if self.coordinator.is_none() {
            self.stack.is_kicked.store(true, Ordering::Relaxed);
            let node = self.clone();
            self.kicks.push(async move {
                let _turn = node.stack.turn.take().await;
                if !node.stack.is_joined() {
                    node.stack.is_kicked.store(false, Ordering::Relaxed);
                }
                node.restart_if_kicked().await
            });
        }
    }

    fn counters_moved(&self) {
        let data = self.data.clone();
        (self.counter_polls).push(async move { data.counters.follow().await });
    }
}
