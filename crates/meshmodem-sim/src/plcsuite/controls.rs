//! The one way for a test to reach into a plcSUITE modem.

use std::collections::VecDeque;

use meshmodem_plcsuite::wire::{
    AbortAction, Alarm, Blob, BlobQuery, Block, FlashStatus, Message, PacketNum,
    ReadBlobIndication, WriteBlobIndication,
};

use super::{Cx, Phase, PlcSuite};
use crate::Modem;

/// How many of the host's answers are remembered.
const ANSWER_LOG: usize = 256;

/// Something that no message from the host brings about.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// It enters its boot loader (DFU mode) until the next reset. Only there can its firmware be
    /// uploaded.
    EnterLoader,
    /// The next flash packet with this number goes wrong.
    ///
    /// With `BADCRC` it is refused. With `MISSING` a data packet is acknowledged and lost, which
    /// the modem reports at the next one. Any other status is the answer, and ends the transfer.
    FlashFault(PacketNum, FlashStatus),
    /// The base node sends an image, and the modem takes its host through FW_UPGRADE. It asks for
    /// activation once the host has flashed it, and aborts at a refusal or a wrong CRC-32.
    Upgrade {
        /// The file.
        image: Vec<u8>,
        /// The bytes in a page, for which the document allows 32, 64, 128 and 192.
        page_size: u16,
    },
    /// The base node calls off the upgrade.
    AbortUpgrade(AbortAction),
    /// The modem asks its host for a blob.
    ReadBlob(BlobQuery),
    /// The modem asks its host to store a blob.
    WriteBlob(Blob),
    /// PRIME's base node asks a registered modem in MAC mode for a connection.
    BaseNodeConnects,
    /// PRIME's base node closes every connection.
    BaseNodeDisconnects,
    /// PRIME's base node ends the registration.
    BaseNodeDeregisters,
    /// The modem raises this alarm if the host has set it up, and changes nothing. It is meant for
    /// those of the PHY, which is not emulated.
    Alarm(Alarm),
}

/// An image may hold keys, so no contents are shown.
impl std::fmt::Debug for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::EnterLoader => "EnterLoader",
            Self::FlashFault(..) => "FlashFault(..)",
            Self::Upgrade { .. } => "Upgrade { .. }",
            Self::AbortUpgrade(_) => "AbortUpgrade(..)",
            Self::ReadBlob(_) => "ReadBlob(..)",
            Self::WriteBlob(_) => "WriteBlob(..)",
            Self::BaseNodeConnects => "BaseNodeConnects",
            Self::BaseNodeDisconnects => "BaseNodeDisconnects",
            Self::BaseNodeDeregisters => "BaseNodeDeregisters",
            Self::Alarm(_) => "Alarm(..)",
        })
    }
}

/// A test's hold on a plcSUITE modem.
#[derive(Clone, Debug)]
pub struct Controls(Modem);

impl Modem {
    /// The controls that only a plcSUITE modem has, if this is one.
    pub fn plcsuite(&self) -> Option<Controls> {
        let controls = Controls(self.clone());
        controls.with(|_, _| ()).map(|()| controls)
    }
}

impl Controls {
    fn with<T>(&self, act: impl FnOnce(&mut PlcSuite, &mut Cx<'_>) -> T) -> Option<T> {
        let Modem { runtime, node, .. } = &self.0;
        runtime.with(|state| state.world.with_firmware(*node, act))
    }

    /// Makes it happen. Only a flash fault is taken while the modem's firmware is not running.
    pub fn cause(&self, event: Event) {
        self.with(|modem, cx| match event {
            Event::FlashFault(packet, status) => _ = modem.flash.faults.insert(packet, status),
            _ if modem.ram.phase != Phase::Running => {}
            Event::EnterLoader => modem.halt(cx, Phase::Loader),
            Event::Upgrade { image, page_size } => modem.offer_upgrade(cx, image, page_size),
            Event::AbortUpgrade(action) => modem.abort_upgrade(cx, action),
            Event::ReadBlob(query) => modem.indicate(cx, ReadBlobIndication { query }),
            Event::WriteBlob(blob) => modem.indicate(cx, WriteBlobIndication { blob }),
            Event::BaseNodeConnects => modem.offer_connection(cx),
            Event::BaseNodeDisconnects => modem.close_connections(cx),
            Event::BaseNodeDeregisters => modem.deregister(cx),
            Event::Alarm(alarm) => modem.raise(cx, alarm),
        });
    }

    /// What its flash holds: a block for each binary packet or S-record. It is empty when erased.
    pub fn firmware(&self) -> Vec<Block> {
        self.with(|modem, _| modem.flash.blocks.clone())
            .unwrap_or_default()
    }

    /// The host's answers about upgrades, blobs and connections since the last call, in order: the
    /// latest 256 at most.
    pub fn take_answers(&self) -> Vec<Message> {
        self.with(|modem, _| modem.answers.0.drain(..).collect())
            .unwrap_or_default()
    }
}

#[derive(Default)]
pub(super) struct Answers(VecDeque<Message>);

impl Answers {
    pub(super) fn push(&mut self, answer: Message) {
        if self.0.len() == ANSWER_LOG {
            self.0.pop_front();
        }
        self.0.push_back(answer);
    }
}
