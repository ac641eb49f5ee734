//! The calls and faults, and random sequences of them.

use std::collections::BTreeMap;

use fastrand::Rng;

/// The nodes are numbered: first the devices, and then the coordinator.
pub const DEVICES: usize = 3;
pub const COORDINATOR: usize = DEVICES;
/// The key that each device has. The network starts with [`Key::A`].
pub const DEVICE_KEYS: [Key; DEVICES] = [Key::A, Key::A, Key::B];
const ROUNDS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    A,
    B,
}

/// Devices, each with its own key or with `None` for the network's.
pub type List = BTreeMap<usize, Option<Key>>;

#[derive(Clone, Debug)]
pub enum Step {
    Admit(usize, Option<Key>),
    Kick(usize),
    Rekey,
    Connect(usize),
    Leave(usize),
    ResetModem(usize),
    Unplug(usize),
    Plug(usize),
    /// The device and the other nodes no longer hear each other.
    CutLink(usize),
    RestoreLink(usize),
    /// The coordinator's host closes its modem, and opens it with this network key and these peers.
    RestartHost(Key, Vec<usize>),
    WaitMinutes(u32),
}

/// The steps of a run. The network settles after each round, but not between the steps of one.
pub fn random_rounds(seed: u64) -> Vec<Vec<Step>> {
    let mut rounds = vec![vec![Step::Connect(COORDINATOR)], vec![admit(1), admit(2)]];
    rounds.extend((0..DEVICES).map(|device| vec![Step::Connect(device)]));
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        admitted: List::from([(1, None), (2, Some(Key::B))]),
        repairs: Vec::new(),
    };
    rounds.extend((0..ROUNDS).map(|_| generator.round()));
    rounds
}

/// Admits a device with the key that it has, as its own unless that is the network's first key.
fn admit(device: usize) -> Step {
    Step::Admit(
        device,
        Some(DEVICE_KEYS[device]).filter(|&key| key != Key::A),
    )
}

struct Generator {
    rng: Rng,
    /// The calls of `admit` that the application may repeat after a restart.
    admitted: List,
    /// The steps that undo earlier ones. Taking them often keeps the network from staying empty.
    repairs: Vec<Step>,
}

impl Generator {
    fn round(&mut self) -> Vec<Step> {
        let step = match self.rng.usize(..6) {
            index if index < self.repairs.len() => self.repairs.swap_remove(index),
            _ if self.rng.usize(..7) == 0 => return self.restart(),
            _ if self.rng.usize(..12) == 0 => return self.missed_kick(),
            _ => self.step(),
        };
        match step {
            Step::Admit(device, key) => _ = self.admitted.insert(device, key),
            Step::Kick(device) => _ = self.admitted.remove(&device),
            _ => {}
        }
        vec![step]
    }

    fn step(&mut self) -> Step {
        let device = self.rng.usize(..DEVICES);
        let node = [device, COORDINATOR][self.rng.usize(..2)];
        let key = [None, Some(Key::A), Some(Key::B)][self.rng.usize(..3)];
        let (step, repair) = match self.rng.usize(..12) {
            0 => (Step::Admit(device, key), None),
            1 | 2 => (Step::Kick(device), Some(admit(device))),
            3 | 4 => (Step::Rekey, None),
            5 => (Step::Connect(node), None),
            6 => (Step::Leave(node), Some(Step::Connect(node))),
            7 => (Step::ResetModem(node), None),
            8 => (Step::Unplug(node), Some(Step::Plug(node))),
            9 | 10 => (Step::CutLink(device), Some(Step::RestoreLink(device))),
            _ => (Step::WaitMinutes(self.rng.u32(5..45)), None),
        };
        self.repairs.extend(repair);
        step
    }

    /// A device misses its kick and the change of the group key. Single steps seldom get there.
    fn missed_kick(&mut self) -> Vec<Step> {
        let device = self.rng.usize(..DEVICES);
        self.admitted.remove(&device);
        self.repairs.push(admit(device));
        vec![
            Step::CutLink(device),
            Step::Kick(device),
            Step::Rekey,
            Step::RestoreLink(device),
        ]
    }

    fn restart(&mut self) -> Vec<Step> {
        let key = if self.rng.usize(..5) == 0 {
            Key::B
        } else {
            Key::A
        };
        let listed = (0..DEVICES).filter(|_| self.rng.usize(..3) > 0).collect();
        let mut round = vec![Step::RestartHost(key, listed)];
        if self.rng.usize(..6) == 0 {
            round.push(Step::Leave(COORDINATOR));
            self.repairs.push(Step::Connect(COORDINATOR));
        } else {
            round.push(Step::Connect(COORDINATOR));
            round.push(Step::WaitMinutes(self.rng.u32(..4)));
        }
        self.admitted.retain(|_, _| self.rng.usize(..4) > 0);
        round.extend((self.admitted.iter()).map(|(&device, &key)| Step::Admit(device, key)));
        round
    }
}
