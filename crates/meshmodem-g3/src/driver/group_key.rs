//! Changing a network's group key, so that the old one is dead on every device that is reached.
//!
//! A modem has two key slots, and takes frames under either. One change leaves the old key in the
//! other slot, so a second overwrites it, unless the firmware can have devices remove a key.

use meshmodem_core::driver::{GroupKeys, random};
use meshmodem_core::{Error, ErrorKind, Eui64, Key, Result};

use super::stack::Stack;
use super::{Backend, Member};

pub(super) fn random_key() -> Result<Key> {
    random().map(Key::new)
}

/// Returns the members that did not follow. `members` is asked before each change, since devices
/// come and go meanwhile.
pub(super) async fn rekey<B: Backend>(
    stack: &Stack<B>,
    members: impl Fn() -> Vec<Member>,
) -> Result<Vec<Eui64>> {
    let _no_joins = stack.backend.hold_joins().await;
    let mut rekeying = Rekeying {
        stack,
        members,
        followed: Vec::new(),
        missed: Vec::new(),
    };
    // Some devices may be using the key of an interrupted change, so that one is finished first.
    // A device that has been kicked since may know it, and so it is replaced like the old one.
    if stored_keys(stack)?.changing {
        rekeying.change().await?;
    }
    rekeying.change().await?;
    let (keys, reached) = (stored_keys(stack)?, rekeying.reachable());
    if !stack.backend.remove_old_key(&keys, &reached).await? {
        rekeying.change().await?;
    }
    // A device that joined during the last change may have been given the key before it.
    let late = rekeying.reachable().into_iter().map(|member| member.eui64);
    let late: Vec<_> = late
        .filter(|device| !rekeying.followed.contains(device))
        .collect();
    Ok([rekeying.missed, late].concat())
}

struct Rekeying<'a, B, F> {
    stack: &'a Stack<B>,
    members: F,
    /// The devices that took part in the latest change.
    followed: Vec<Eui64>,
    missed: Vec<Eui64>,
}

impl<B: Backend, F: Fn() -> Vec<Member>> Rekeying<'_, B, F> {
    fn reachable(&self) -> Vec<Member> {
        let mut members = (self.members)();
        members.retain(|member| !self.missed.contains(&member.eui64));
        members
    }

    /// Moves the network to a fresh key in the other slot. The old key is then stored nowhere.
    async fn change(&mut self) -> Result<()> {
        let (saved, mut keys) = (&self.stack.context.saved, stored_keys(self.stack)?);
        if !std::mem::replace(&mut keys.changing, true) {
            keys.standby = random_key()?;
        }
        saved
            .commit(|stored| stored.group_keys = Some(keys.clone()))
            .await?;
        let members = self.reachable();
        self.missed
            .extend(self.stack.backend.rekey(&keys, &members).await?);
        self.followed = members.iter().map(|member| member.eui64).collect();
        keys.active = std::mem::replace(&mut keys.standby, random_key()?);
        (keys.slot, keys.changing) = (keys.slot.other(), false);
        saved.commit(|stored| stored.group_keys = Some(keys)).await
    }
}

fn stored_keys(stack: &Stack<impl Backend>) -> Result<GroupKeys> {
    let keys = stack.context.saved.read(|stored| stored.group_keys.clone());
    keys.ok_or_else(|| Error::new(ErrorKind::Storage, "no group key is stored"))
}
