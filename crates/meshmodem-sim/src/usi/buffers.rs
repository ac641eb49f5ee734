//! The stack's packet buffers. A packet takes the smallest free one that it fits.

use meshmodem_usi::wire::Buffers;

use crate::g3::Tag;

const LARGE: (Buffers, usize) = (Buffers::LARGE, 1280);
const MEDIUM: (Buffers, usize) = (Buffers::MEDIUM, 400);
const SMALL: (Buffers, usize) = (Buffers::SMALL, 100);

/// Each buffer's kind and size, smallest first, and the packet that is in it.
#[derive(Default)]
pub(super) struct PacketBuffers(Vec<((Buffers, usize), Option<Tag>)>);

impl PacketBuffers {
    pub(super) fn stock() -> Self {
        let sizes = [SMALL, SMALL, SMALL, MEDIUM, MEDIUM, MEDIUM, LARGE];
        Self(sizes.map(|size| (size, None)).into())
    }

    pub(super) fn single() -> Self {
        Self(vec![(LARGE, None)])
    }

    /// Says whether there was room. The stack finds an overlong packet invalid only afterwards.
    pub(super) fn take(&mut self, tag: Tag, length: usize) -> bool {
        let mut free = self.0.iter_mut().filter(|(_, held)| held.is_none());
        let buffer = free.find(|((_, size), _)| *size >= length.min(LARGE.1));
        buffer.map(|(_, held)| *held = Some(tag)).is_some()
    }

    pub(super) fn release(&mut self, tag: Tag) {
        if let Some((_, held)) = self.0.iter_mut().find(|(_, held)| *held == Some(tag)) {
            *held = None;
        }
    }

    pub(super) fn available(&self) -> Buffers {
        let free = self.0.iter().filter(|(_, held)| held.is_none());
        free.map(|((kind, _), _)| *kind).collect()
    }
}
