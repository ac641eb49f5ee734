//! The multicast groups that the modem receives.

use std::collections::BTreeSet;

use meshmodem_core::{ALL_NODES, Capabilities, Error, ErrorKind, Result, ShortAddress, Value};

use super::Backend;
use super::stack::Stack;
use crate::address::group_address;
use crate::attributes::ADP_GROUP_TABLE;

/// The entries of adpGroupTable that every modem with one has.
const MAX_GROUPS: usize = 16;

/// What adpGroupTable holds, by index.
#[derive(Debug, Default)]
pub(super) struct Groups(tokio::sync::Mutex<[Option<ShortAddress>; MAX_GROUPS]>);

impl Groups {
    /// The groups that the modem is to receive.
    pub(super) fn wanted(stack: &Stack<impl Backend>) -> Result<BTreeSet<ShortAddress>> {
        let groups = stack.hub().groups();
        if !stack.has(Capabilities::MULTICAST_GROUPS) {
            return Ok(BTreeSet::new());
        }
        let wanted: BTreeSet<_> = groups
            .into_iter()
            .chain([ALL_NODES])
            .map(group_address)
            .collect();
        if wanted.len() > MAX_GROUPS {
            return Err(Error::new(
                ErrorKind::Busy,
                format!("the modem holds {MAX_GROUPS} multicast groups at most"),
            ));
        }
        Ok(wanted)
    }

    /// Writes the group table, which a restart may have emptied.
    pub(super) async fn restore(&self, stack: &Stack<impl Backend>) -> Result<()> {
        *self.0.lock().await = Default::default();
        self.write(stack).await
    }

    pub(super) async fn write(&self, stack: &Stack<impl Backend>) -> Result<()> {
        let mut table = self.0.lock().await;
        let wanted = Self::wanted(stack)?;
        let mut missing: Vec<_> = wanted
            .iter()
            .rev()
            .copied()
            .filter(|&group| !table.contains(&Some(group)))
            .collect();
        for (index, entry) in (0..).zip(table.iter_mut()) {
            let next = entry
                .filter(|group| wanted.contains(group))
                .or_else(|| missing.pop());
            if next != *entry {
                let value = next.map_or(Value::Absent, |group| {
                    Value::record([("address", group.into())])
                });
                // Until the write is confirmed, the entry's content is unknown.
                *entry = None;
                stack.write(ADP_GROUP_TABLE.at(index), value).await?;
                *entry = next;
            }
        }
        Ok(())
    }
}
