//! Decides when a node's faults strike.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::{Fault, FaultRate};

#[derive(Default)]
pub(crate) struct Faults {
    /// Each strikes at its next opportunity.
    pub(super) armed: Vec<Fault>,
    /// By the number of the request that sets them off.
    pub(super) planned: BTreeMap<u64, Vec<Fault>>,
    rates: Vec<FaultRate>,
}

impl Faults {
    pub(crate) fn set_rate(&mut self, rate: FaultRate) {
        self.rates
            .retain(|other| !other.fault().is_replaced_by(rate.fault()));
        self.rates.push(rate);
    }

    /// An opportunity for the faults that `pick` selects. At most one of them strikes.
    pub(super) fn draw<T>(
        &mut self,
        rng: &mut Rng,
        pick: impl Fn(Fault) -> Option<T>,
    ) -> Option<T> {
        if let Some(at) = self.armed.iter().position(|fault| pick(*fault).is_some()) {
            return pick(self.armed.remove(at));
        }
        self.rates
            .iter()
            .find_map(|rate| pick(rate.fault()).filter(|_| rng.f64() < rate.rate()))
    }

    /// An opportunity for one fault.
    pub(super) fn fault_occurs(&mut self, rng: &mut Rng, fault: Fault) -> bool {
        self.draw(rng, |other| (other == fault).then_some(()))
            .is_some()
    }
}
