//! A channel after G3-INIT: its states, and what each mode allows (sections 2.3 and 2.5).

use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_cpx3::wire::*;
use meshmodem_wire::attribute::{Layer, Named, Typed};
use meshmodem_wire::{Key, Member, MessageSet, ShortAddress};

use super::confirm::{self, require};
use super::eap::Eap;
use super::statistics::Statistics;
use super::umac::Way;
use super::{Cx, Port, assumed, defaults};
use crate::attributes::Attributes;
use crate::g3::{Role, Station, StationEvent};

/// How a request that was not refused goes on.
pub(super) enum Step {
    /// It has succeeded, and its confirm says no more than that.
    Done,
    /// A station event will end it.
    Later,
    /// Nothing is left to do.
    Handled,
}

pub(super) type Outcome = Result<Step, Status>;

pub(super) struct Layers {
    pub(super) mode: G3Mode,
    pub(super) sizes: EapStack,
    /// What the next reset will take.
    pub(super) config: Option<G3SetConfigRequest>,
    /// What the latest MLME-RESET or ADPM-RESET took.
    pub(super) active: Option<G3SetConfigRequest>,
    /// Those of the MAC and adaptation layers.
    pub(super) attributes: Attributes,
    /// `None` until EAPM-RESET.
    pub(super) eap: Option<Eap>,
    /// The requests that await their confirms.
    pub(super) running: Vec<Message>,
    /// Until when each tone map is valid.
    pub(super) tone_maps: BTreeMap<(Way, ShortAddress), Duration>,
    /// The keys that macKeyValidate has set aside, by index.
    pub(super) invalid_keys: BTreeMap<u16, Key>,
    /// The LOADng sequence number that has been accounted for.
    pub(super) route_sequence: u16,
}

impl Layers {
    pub(super) fn new(dialect: Dialect, mode: G3Mode, sizes: EapStack) -> Self {
        Self {
            mode,
            sizes,
            config: None,
            active: None,
            attributes: defaults::blank(dialect),
            eap: None,
            running: Vec::new(),
            tone_maps: BTreeMap::new(),
            invalid_keys: BTreeMap::new(),
            route_sequence: 0,
        }
    }

    pub(super) fn is_running(&self, id: Id) -> bool {
        (self.running.iter()).any(|request| request.declaration().id == id)
    }

    pub(super) fn is_route_b(&self) -> bool {
        self.sizes.adp.route_type == RouteType::ROUTE_B
    }

    /// Whether the next reset would find a configuration. The firmware of 2018 takes identities
    /// with the route type of Route B, and only with that.
    pub(super) fn is_configured(&self, dialect: Dialect) -> bool {
        let mut credentials = self.config.iter().flat_map(|config| &config.credentials);
        credentials.any(|given| dialect.is_2022() || given.ext_id_flag == self.is_route_b())
    }

    /// Tables 2-4 to 2-6 and 2-8.
    fn allows(&self, request: &Message) -> bool {
        use Message::*;
        let is_in_mode = match (request, request.declaration().id.sap) {
            (MlmeGetRequest(_) | MlmeSetRequest(_), _) => true,
            (AdpmLbpRequest(_), _) => self.mode == G3Mode::ADP,
            (_, Sap::UMAC) => self.mode == G3Mode::MAC,
            (_, Sap::ADP) => self.mode != G3Mode::MAC,
            _ => self.mode == G3Mode::EAP,
        };
        is_in_mode && (self.active.is_some() || self.eap.is_some() || is_reset(request))
    }
}

const fn is_reset(request: &Message) -> bool {
    use Message::*;
    matches!(
        request,
        MlmeResetRequest(_) | AdpmResetRequest(_) | EapmResetRequest(_)
    )
}

/// A channel at work on one request, timer or station event.
pub(super) struct Job<'a, 'b> {
    pub(super) cx: &'a mut Cx<'b>,
    pub(super) port: Port,
    pub(super) statistics: &'a mut Statistics,
    pub(super) layers: &'a mut Layers,
}

impl Job<'_, '_> {
    pub(super) fn station(&mut self) -> Station<'_> {
        self.cx.station(self.port.channel.0)
    }

    /// The stored value of an attribute of any layer.
    pub(super) fn setting<T: Typed + Default>(&self, named: Named<T>) -> T {
        let attributes = match &self.layers.eap {
            Some(eap) if named.attribute().layer == Layer::Security => &eap.attributes,
            _ => &self.layers.attributes,
        };
        attributes.value(named).unwrap_or_default()
    }

    /// Sends a confirm or an indication.
    pub(super) fn send(&mut self, message: impl Into<Message>) {
        let message = message.into();
        self.log(message.declaration().id, LogId::CALLBACK, None);
        self.port.send(self.cx, message);
    }

    pub(super) fn conclude(&mut self, request: &Message, status: Status) {
        if status != Status::SUCCESS {
            self.log(
                request.declaration().id,
                LogId::REQUEST_FAILED,
                Some(status),
            );
        }
        if let Some(confirm) = confirm::bare(request, status) {
            self.send(confirm);
        }
    }

    pub(super) fn running<R: Member<Protocol = Wire>>(&self) -> impl Iterator<Item = &R> {
        self.layers.running.iter().filter_map(R::peek)
    }

    /// Takes the oldest such request from those that await their confirms.
    pub(super) fn take<R: Member<Protocol = Wire>>(
        &mut self,
        which: impl Fn(&R) -> bool,
    ) -> Option<R> {
        let running = &mut self.layers.running;
        let at = (running.iter()).position(|request| R::peek(request).is_some_and(&which))?;
        R::take(running.remove(at))
    }

    /// Ends the running request of this type with nothing but a status.
    pub(super) fn finish<R: Member<Protocol = Wire>>(&mut self, status: Status) {
        if let Some(request) = self.take::<R>(|_| true) {
            self.conclude(&request.into(), status);
        }
    }

    pub(super) fn request(&mut self, request: Message) {
        let id = request.declaration().id;
        if !self.layers.allows(&request) {
            return self.port.discard(self.cx, id);
        }
        self.log(id, LogId::REQUEST, None);
        let mut ended =
            match is_reset(&request) && self.cx.contradicts(assumed::RESET_ENDS_SILENTLY) {
                true => self.layers.running.clone(),
                false => Vec::new(),
            };
        match self.begin(id.sap, &request) {
            Ok(Step::Done) => self.conclude(&request, Status::SUCCESS),
            Ok(Step::Later) => self.layers.running.push(request),
            Ok(Step::Handled) => {}
            Err(status) => self.conclude(&request, status),
        }
        ended.retain(|earlier| !self.layers.running.contains(earlier));
        for earlier in &ended {
            self.conclude(earlier, Status::FAILED);
        }
        self.report_route_sequence();
    }

    fn begin(&mut self, sap: Sap, request: &Message) -> Outcome {
        // In EAP mode each of the two resets leaves the other's layers as they are.
        let is_ready =
            self.layers.active.is_some() && (sap != Sap::EAP || self.layers.eap.is_some());
        let too_early = match sap {
            Sap::UMAC => Status::INVALID_STATE,
            _ => Status::INVALID_REQUEST,
        };
        require(is_ready || is_reset(request), too_early)?;
        if let Some(status) = confirm::for_no_room(request) {
            require(!self.cx.is_busy(), status)?;
        }
        match sap {
            Sap::UMAC => self.umac_request(request),
            Sap::ADP => self.adp_request(request),
            _ => self.eap_request(request),
        }
    }

    /// Resets the MAC and adaptation layers. Assumed: what they were doing is never confirmed.
    pub(super) fn reset(&mut self, config: G3SetConfigRequest, to_defaults: bool) {
        self.cx.count_restart();
        self.drop_exchanges();
        self.layers.running.clear();
        self.layers.tone_maps.clear();
        let (band, eui64) = (config.band_plan, config.extended_address);
        let role = match self.layers.mode {
            G3Mode::MAC => Role::Mac,
            _ => Role::Idle,
        };
        self.layers.active = Some(config);
        if to_defaults {
            let (dialect, sizes) = (self.port.dialect, self.layers.sizes.adp);
            self.layers.attributes = defaults::lower(dialect, band, sizes, &mut self.cx.env.rng);
            (self.layers.invalid_keys, self.layers.route_sequence) = Default::default();
            let sequence = self.cx.env.rng.u8(..);
            self.station().close();
            self.station().number_frames_from(sequence);
        } else {
            self.station().abandon_work();
        }
        self.station()
            .tune(|presence| (presence.eui64, presence.role) = (eui64, role));
        self.apply_settings();
    }

    pub(super) fn station_event(&mut self, event: StationEvent) {
        self.report_route_sequence();
        match event {
            StationEvent::Dropped { frame, why } => self.report_dropped(&frame, why),
            StationEvent::Scanned(beacons) => self.report_beacons(&beacons),
            _ if self.layers.mode == G3Mode::MAC => self.umac_event(event),
            StationEvent::JoinRequest(_)
            | StationEvent::JoinEnded { .. }
            | StationEvent::PeerLeft { .. }
            | StationEvent::Commanded { .. }
            | StationEvent::FrameSent { .. } => match self.layers.mode {
                G3Mode::EAP => self.eap_event(event),
                _ => self.lbp_event(event),
            },
            _ => self.adp_event(event),
        }
    }
}
