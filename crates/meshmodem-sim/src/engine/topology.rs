//! Who hears whom, and how well. Every medium goes by it.

use std::collections::BTreeMap;

use meshmodem_wire::Lqi;

use super::NodeId;

/// Links that were set, and the quality of all others. `None` is no link.
pub(crate) struct Topology {
    pub(crate) default: Option<Lqi>,
    links: BTreeMap<NodeId, BTreeMap<NodeId, Option<Lqi>>>,
    /// By listener: the nodes that it hears, although they do not hear it.
    one_way: BTreeMap<NodeId, BTreeMap<NodeId, Lqi>>,
}

impl Topology {
    /// The quality of a link unless the user says otherwise.
    pub(crate) const CLEAR: Lqi = Lqi(200);

    pub(super) const fn new() -> Self {
        Self {
            default: Some(Self::CLEAR),
            links: BTreeMap::new(),
            one_way: BTreeMap::new(),
        }
    }

    pub(crate) fn set(&mut self, a: NodeId, b: NodeId, quality: Option<Lqi>) {
        self.links.entry(a).or_default().insert(b, quality);
        self.links.entry(b).or_default().insert(a, quality);
        for (listener, sender) in [(a, b), (b, a)] {
            self.one_way
                .get_mut(&listener)
                .map(|heard| heard.remove(&sender));
        }
    }

    /// Nothing that needs an acknowledgement crosses such a link, so it counts as none.
    pub(crate) fn set_one_way(&mut self, from: NodeId, to: NodeId, quality: Lqi) {
        self.set(from, to, None);
        self.one_way.entry(to).or_default().insert(from, quality);
    }

    /// The nodes that `listener` hears over one-way links.
    pub(crate) fn heard_one_way(&self, listener: NodeId) -> impl Iterator<Item = (NodeId, Lqi)> {
        let heard = self.one_way.get(&listener).into_iter().flatten();
        heard.map(|(node, quality)| (*node, *quality))
    }

    pub(crate) fn quality(&self, a: NodeId, b: NodeId) -> Option<Lqi> {
        let set = self.links.get(&a).and_then(|links| links.get(&b));
        set.copied().unwrap_or(self.default)
    }

    /// The nodes to which a link was set. If there is no default, `node` hears no others.
    pub(crate) fn linked(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let links = self.links.get(&node).into_iter().flatten();
        links.filter_map(|(other, quality)| quality.map(|_| *other))
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        for other in self.links.remove(&node).unwrap_or_default().keys() {
            self.links.get_mut(other).map(|links| links.remove(&node));
        }
    }
}
