//! The model: who must be in the network after each step. It knows nothing of the drivers.

use meshmodem::{Capabilities, Departure, Info};

use super::steps::{COORDINATOR, DEVICE_KEYS, DEVICES, Key, List, Step};

/// Whether the coordinator counts a device as joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Session {
    #[default]
    Out,
    In,
    /// One side may have given up on the other unheard, so the coordinator may list it or not.
    Uncertain,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    /// `connect` has succeeded, and `leave` has not been called since.
    pub is_connected: bool,
    pub is_unplugged: bool,
    pub is_cut_off: bool,
    pub is_kicked: bool,
    pub session: Session,
    /// It has been in the network for the whole round, so no event may concern it.
    pub is_undisturbed: bool,
    /// The reason for which the coordinator must report in this round that it has left.
    pub departure: Option<Departure>,
    /// It was kicked in this round while it was in the network, so it must have heard of that.
    pub has_heard_kick: bool,
    /// The number of the newest group key that it may know.
    newest_group_key: u32,
    /// The number of the oldest group key that it may still accept.
    oldest_group_key: u32,
}

#[derive(Debug)]
pub struct Model {
    pub nodes: [Node; DEVICES + 1],
    network_key: Key,
    list: List,
    /// Counts the changes of the group key.
    group_key: u32,
    capabilities: Capabilities,
    /// The modem holds its sessions itself, so they are gone when it is reset.
    reset_loses_devices: bool,
}

impl Model {
    /// An idle coordinator that lists the first device.
    pub fn new(coordinator: &Info) -> Self {
        Self {
            nodes: Default::default(),
            network_key: Key::A,
            list: List::from([(0, None)]),
            group_key: 0,
            capabilities: coordinator.capabilities,
            reset_loses_devices: matches!(coordinator.vendor, "plcsuite" | "j11"),
        }
    }

    /// Whether the coordinator runs its network, and its host can reach it.
    pub fn is_serving(&self) -> bool {
        self.nodes[COORDINATOR].is_connected && !self.nodes[COORDINATOR].is_unplugged
    }

    /// Whether the device is listed, is not kicked, and has the key that it is asked for.
    pub fn is_allowed(&self, device: usize) -> bool {
        let key = (self.list.get(&device)).map(|own| own.unwrap_or(self.network_key));
        key == Some(DEVICE_KEYS[device]) && !self.nodes[device].is_kicked
    }

    /// Whether nothing is broken between the hosts of the device and the coordinator.
    pub fn is_reachable(&self, device: usize) -> bool {
        let node = &self.nodes[device];
        !node.is_cut_off && !node.is_unplugged && !self.nodes[COORDINATOR].is_unplugged
    }

    /// Whether `device` may know a group key that the other node still accepts.
    pub fn may_share_group_key(&self, device: usize, other: usize) -> bool {
        self.is_allowed(device)
            || self.nodes[device].newest_group_key >= self.nodes[other].oldest_group_key
    }

    /// Whether a round can start with this step. A host needs its modem to open, connect or leave.
    pub fn is_possible(&self, step: &Step) -> bool {
        match *step {
            Step::Connect(node) | Step::Leave(node) => !self.nodes[node].is_unplugged,
            Step::RestartHost(..) => !self.nodes[COORDINATOR].is_unplugged,
            _ => true,
        }
    }

    /// Whether the step's call must succeed or must fail, or `None` if it may do either.
    pub fn succeeds(&self, step: &Step) -> Option<bool> {
        let can = |capability| self.capabilities.contains(capability);
        match *step {
            Step::Admit(..) if self.nodes[COORDINATOR].is_unplugged => Some(false),
            Step::Admit(_, Some(key)) => {
                Some(can(Capabilities::KEY_PER_PEER) || key == self.network_key)
            }
            Step::Rekey => Some(can(Capabilities::REKEY) && self.is_serving()),
            Step::Connect(device) if device != COORDINATOR => {
                let (node, coordinator) = (&self.nodes[device], &self.nodes[COORDINATOR]);
                if self.is_serving() && !node.is_cut_off && self.is_allowed(device) {
                    return Some(true);
                }
                // A modem may let a device in without asking its host.
                let is_refused = can(Capabilities::REFUSE_BEFOREHAND) && self.is_serving();
                let must_fail = node.is_cut_off || !coordinator.is_connected || is_refused;
                // A device that has not noticed that it is out has nothing to do.
                (must_fail && !node.is_connected).then_some(false)
            }
            _ => Some(true),
        }
    }

    pub fn start_round(&mut self) {
        for node in &mut self.nodes {
            (node.is_undisturbed, node.departure) = (node.session == Session::In, None);
            node.has_heard_kick = false;
        }
    }

    pub fn apply(&mut self, step: &Step, has_succeeded: bool) {
        match *step {
            _ if !has_succeeded => {}
            Step::Admit(device, key) => {
                self.list.insert(device, key);
                self.nodes[device].is_kicked = false;
            }
            Step::Kick(device) => {
                let node = &mut self.nodes[device];
                (node.is_kicked, node.has_heard_kick) = (true, node.session == Session::In);
            }
            Step::Rekey => {
                self.group_key += 1;
                self.nodes[COORDINATOR].oldest_group_key = self.group_key;
                for node in (self.nodes.iter_mut()).filter(|node| node.session == Session::In) {
                    node.oldest_group_key = self.group_key;
                }
            }
            Step::Connect(node) => self.nodes[node].is_connected = true,
            Step::Leave(node) => {
                self.nodes[node].is_connected = false;
                if node != COORDINATOR && self.nodes[node].session == Session::In {
                    self.remove(node, Departure::Voluntary);
                }
                self.disturb(node);
            }
            Step::ResetModem(COORDINATOR) if self.reset_loses_devices => {
                (0..DEVICES).for_each(|device| self.remove(device, Departure::Lost));
            }
            Step::ResetModem(COORDINATOR) | Step::WaitMinutes(_) => {}
            Step::ResetModem(device) => self.disturb(device),
            Step::Unplug(node) => {
                self.nodes[node].is_unplugged = true;
                self.disturb(node);
            }
            Step::Plug(node) => self.nodes[node].is_unplugged = false,
            Step::CutLink(device) => {
                self.nodes[device].is_cut_off = true;
                self.disturb(device);
            }
            Step::RestoreLink(device) => self.nodes[device].is_cut_off = false,
            // Kicks and sessions outlast the host, and its calls of `admit` do not.
            Step::RestartHost(key, ref listed) => {
                self.network_key = key;
                self.list = listed.iter().map(|&device| (device, None)).collect();
                self.nodes[COORDINATOR].is_connected = false;
            }
        }
        for device in 0..DEVICES {
            if self.is_allowed(device) {
                self.nodes[device].newest_group_key = self.group_key;
            }
        }
    }

    /// Lets enough time pass for every eviction and every join.
    pub fn settle(&mut self) {
        for device in 0..DEVICES {
            let (node, coordinator) = (self.nodes[device], self.nodes[COORDINATOR]);
            let may_join = node.is_connected && coordinator.is_connected && !node.is_cut_off;
            if !self.is_allowed(device) {
                self.remove(device, Departure::Kicked);
            } else if may_join && self.is_reachable(device) {
                self.nodes[device].session = Session::In;
            } else if may_join {
                self.nodes[device].session = Session::Uncertain;
            }
        }
    }

    /// Takes a device out. A coordinator that is not serving can do that only later.
    fn remove(&mut self, device: usize, why: Departure) {
        self.nodes[device].is_undisturbed = false;
        if self.is_serving() {
            let node = &mut self.nodes[device];
            if std::mem::take(&mut node.session) == Session::In {
                node.departure = Some(why);
            }
        }
    }

    /// Puts the session of a device in doubt, or for the coordinator, all sessions.
    fn disturb(&mut self, node: usize) {
        for (device, each) in self.nodes.iter_mut().enumerate() {
            if (node == device || node == COORDINATOR) && each.session == Session::In {
                (each.session, each.is_undisturbed) = (Session::Uncertain, false);
            }
        }
    }
}
