//! Forming, joining and leaving at the level of the MAC (sections 3.3.3 and 3.4.3, appendix B).

use std::time::Duration;

use meshmodem_j11::wire::limits::{INITIAL_MODE_LIFETIME, MAX_SLEEP_DEVICES};
use meshmodem_j11::wire::{
    AcceptanceMode, AcceptanceModeChangeNotification, AccessPoint, Block, BlockStatus, Delivery,
    HanNetwork, HanTarget, InitiateHanOperationResponse, InitiateRouteBOperationResponse,
    PairingId, ResultCode, RouteBNetwork,
};
use meshmodem_wire::PanId;

use super::agent::Root;
use super::client::Uplink;
use super::settings::in_range;
use super::{Due, Module, Ram, Served, assumed, require, success};
use crate::radio::{Body, Frame, Offer, Presence};

const CONNECTING: Duration = Duration::from_millis(100);
/// How long a beacon is waited for. Table 35 allows 2.5 s in all.
const PATIENCE: Duration = Duration::from_millis(2400);

impl Ram {
    pub(super) fn status(&self, block: Block) -> BlockStatus {
        let root = self.root.as_ref().filter(|_| block == Block::HAN);
        let uplink = self
            .uplinks
            .get(&block)
            .map(|uplink| uplink.session.is_some());
        match root.map(|root| root.agent.is_some()).or(uplink) {
            None => BlockStatus::NOT_YET_STARTED,
            Some(false) if !self.ending.contains(&block) => BlockStatus::OPERATING,
            Some(_) => BlockStatus::AUTHENTICATION,
        }
    }

    pub(super) fn pan_id(&self, block: Block) -> Option<PanId> {
        let root = self.root.as_ref().filter(|_| block == Block::HAN);
        let joined = self.uplinks.get(&block).map(|uplink| uplink.pan_id);
        root.map(|root| root.pan_id).or(joined)
    }

    /// The networks that it is in.
    pub(super) fn networks(&self) -> impl Iterator<Item = (Block, PanId)> {
        [Block::ROUTE_B, Block::HAN]
            .into_iter()
            .filter_map(|block| Some((block, self.pan_id(block)?)))
    }
}

impl Module<'_, '_> {
    pub(super) fn appear(&mut self) {
        let settings = self.ram.settings.initial;
        let presence = Presence {
            channel: settings.map(|settings| settings.channel),
            power: self.ram.settings.basic().transmission_power,
            pans: self.ram.networks().map(|network| network.1).collect(),
            offer: self.offer(),
        };
        self.cx.radio().appear(presence);
    }

    fn offer(&mut self) -> Option<Offer> {
        let delay = self.time_unless(assumed::PROMPT_BEACON, Duration::ZERO, assumed::SLOW_BEACON);
        let ram = &*self.ram;
        let root = match ram.root {
            Some(_) => self.cx.eui64(),
            None => ram.relaying()?.root,
        };
        // Appendix B.1.1.
        let mut pairing_ids = vec![root.into()];
        pairing_ids.extend(ram.initial_mode.map(|_| PairingId::HAN_INIT));
        let sleepers: Vec<_> = ram.sleepers().map(|sleeper| sleeper.mac_address).collect();
        Some(Offer {
            pan_id: ram.pan_id(Block::HAN)?,
            root,
            pairing_ids,
            delay,
            han_sleep: ram.settings.basic().han_sleep,
            only: ram.is_full().then(|| ram.devices.keys().copied().collect()),
            only_sleepers: Some(sleepers).filter(|sleepers| sleepers.len() >= MAX_SLEEP_DEVICES),
        })
    }

    pub(super) fn start_han(&mut self, target: HanTarget) -> Served {
        match (target, self.ram.settings.is_root()) {
            (HanTarget::PanId(pan_id), true) => {
                let is_free =
                    pan_id != PanId::BROADCAST && Some(pan_id) != self.ram.pan_id(Block::ROUTE_B);
                require(is_free, ResultCode::INVALID_PAN_ID)?;
                self.ram.root = Some(Root {
                    pan_id,
                    agent: None,
                });
                let channel = self.ram.settings.basic().channel;
                Ok(Some(success::<InitiateHanOperationResponse>(HanNetwork {
                    channel,
                    pan_id,
                    access_point: None,
                })))
            }
            (HanTarget::PairingId(id), false) => self.connect(
                Block::HAN,
                match id {
                    PairingId::INITIAL_CONNECTION => Some(PairingId::HAN_INIT),
                    // Here these letters are taken for an address, which nobody has.
                    PairingId::HAN_INIT => None,
                    address => Some(address),
                },
            ),
            _ => Err(ResultCode::INVALID_LENGTH),
        }
    }

    pub(super) fn start_route_b(&mut self) -> Served {
        self.ram.check_han_not_started()?;
        let (id, _) = (self.ram.settings.route_b.as_ref()).ok_or(ResultCode::PANA_NOT_READY)?;
        self.connect(Block::ROUTE_B, Some(id.pairing_id()))
    }

    fn connect(&mut self, block: Block, pairing_id: Option<PairingId>) -> Served {
        let Some(uplink) = pairing_id.and_then(|id| self.associate(id)) else {
            return self.respond_after(PATIENCE, Err(ResultCode::MAC_CONNECTION_FAILED));
        };
        self.after(CONNECTING, Due::Connected(block, uplink));
        Ok(None)
    }

    fn associate(&mut self, pairing_id: PairingId) -> Option<Uplink> {
        let (origin, own) = (self.cx.eui64(), self.ram.settings.applicant());
        let mut radio = self.cx.radio();
        // Assumed: on the one channel that it is set to, the module outwaits the slowest beacon.
        let answers = radio.beacons(
            self.ram.settings.basic().channel,
            Some(pairing_id),
            Duration::MAX,
        );
        let has_room =
            |only: &Option<Vec<_>>| only.as_ref().is_none_or(|only| only.contains(&origin));
        // Section 2.9.1.1.1. Assumed: a relay joins only the root, as no role lies two relays deep.
        let (beacon, offer) = answers.into_iter().find(|(beacon, offer)| {
            (offer.han_sleep || !own.han_sleep)
                && (!own.relays || beacon.mac_address == offer.root)
                && has_room(&offer.only)
                && (!own.sleeps() || has_room(&offer.only_sleepers))
        })?;
        let (pan_id, root, parent) = (offer.pan_id, offer.root, beacon.mac_address);
        let frame = Frame {
            pan_id,
            origin,
            target: Some(root),
            body: Body::Associate(own),
        };
        (radio.send(Some(parent), &frame) == Delivery::SUCCEEDED).then_some(Uplink {
            pan_id,
            root,
            parent,
            rssi: beacon.rssi,
            session: None,
        })
    }

    pub(super) fn connected(&mut self, block: Block, uplink: Uplink) {
        let (channel, pan_id) = (self.ram.settings.basic().channel, uplink.pan_id);
        let access_point = AccessPoint {
            mac_address: uplink.root,
            rssi: uplink.rssi,
        };
        self.ram.uplinks.insert(block, uplink);
        self.respond(Ok(if block == Block::HAN {
            success::<InitiateHanOperationResponse>(HanNetwork {
                channel,
                pan_id,
                access_point: Some(access_point),
            })
        } else {
            success::<InitiateRouteBOperationResponse>(RouteBNetwork {
                channel,
                pan_id,
                access_point,
            })
        }));
    }

    /// The host has ended the block's PANA, to which the module responds before any peer answers.
    pub(super) fn await_session_end(&mut self, block: Block) {
        if self.cx.contradicts(assumed::PROMPT_SESSION_END) && self.ram.ending.insert(block) {
            self.after(assumed::SLOW_SESSION_END, Due::SessionEnded(block));
        }
    }

    pub(super) fn stop_han(&mut self) {
        let waiting = self.ram.devices.keys().chain(self.ram.queues.keys());
        for address in waiting.copied().collect::<Vec<_>>() {
            self.forget_device(address);
            self.take_queue(address);
        }
        let initial_mode = self.ram.initial_mode.take();
        self.cx.cancel_timer(initial_mode);
        self.ram.root = None;
        self.leave(Block::HAN);
    }

    /// Leaves without a word. The ports close with the last network.
    pub(super) fn leave(&mut self, block: Block) {
        self.end_session(block);
        self.ram.uplinks.remove(&block);
        if self.ram.networks().next().is_none() {
            self.ram.ports.clear();
        }
    }

    pub(super) fn switch_acceptance(&mut self, mode: AcceptanceMode) -> Result<(), ResultCode> {
        in_range(matches!(
            mode,
            AcceptanceMode::INITIAL | AcceptanceMode::NORMAL
        ))?;
        let is_initial = mode == AcceptanceMode::INITIAL;
        require(
            is_initial != self.ram.initial_mode.is_some(),
            ResultCode::SAME_ACCEPTANCE_MODE,
        )?;
        self.cx.cancel_timer(self.ram.initial_mode);
        self.ram.initial_mode =
            is_initial.then(|| self.after(INITIAL_MODE_LIFETIME, Due::InitialModeOver));
        Ok(())
    }

    pub(super) fn end_initial_mode(&mut self) {
        self.ram.initial_mode = None;
        self.notify(AcceptanceModeChangeNotification {
            mode: AcceptanceMode::NORMAL,
        });
    }
}
