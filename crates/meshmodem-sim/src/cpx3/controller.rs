//! The G3 controller, which builds and configures the channels (section 4).

use meshmodem_cpx3::wire::*;
use meshmodem_wire::{Key, MessageSet};

use super::confirm::require;
use super::stack::{Job, Layers};
use super::{Cpx3, Cx, assumed};

/// Checks Table 4-2, and gives the sizes of all layers, with 0 for those that the mode lacks.
///
/// The firmware of 2022 has the ranges that Renesas's sample application gives, and its route type
/// is reserved.
///
/// Assumed: the memory suffices for whatever the table allows.
fn sizes(stack: &Stack, dialect: Dialect) -> Option<EapStack> {
    let without_eap = |adp| EapStack {
        adp,
        eap_lbp_buff_num: 0,
        eap_cinfo_table_num: 0,
    };
    let (routes, clients) = match dialect.is_2022() {
        true => (1..=2000, 1..=1200),
        false => (0..=2048, 1..=2048),
    };
    let fits = |adp: AdpStack| {
        adp.pan_descriptor_num >= 1
            && routes.contains(&adp.route_table_size)
            && (1..=4).contains(&adp.adpd_buff_num)
            && adp.route_type.name().is_some()
    };
    let mut sizes = match *stack {
        // Table 4-5 has no descriptors for a sniffer.
        Stack::Mac(mac) if mac.pan_descriptor_num.is_none() == dialect.is_2022() => {
            without_eap(AdpStack {
                neighbour_table_size: mac.neighbour_table_size,
                device_table_size: mac.device_table_size,
                pan_descriptor_num: mac.pan_descriptor_num.unwrap_or_default(),
                route_table_size: 0,
                adpd_buff_num: 0,
                route_type: RouteType::NORMAL,
            })
        }
        Stack::Adp(adp) if fits(adp) => without_eap(adp),
        Stack::Eap(eap)
            if fits(eap.adp)
                && (1..=128).contains(&eap.eap_lbp_buff_num)
                && clients.contains(&eap.eap_cinfo_table_num) =>
        {
            eap
        }
        _ => return None,
    };
    if dialect.is_2022() {
        sizes.adp.route_type = RouteType::NORMAL;
    }
    let nodes = sizes
        .adp
        .neighbour_table_size
        .max(sizes.adp.device_table_size);
    (nodes <= 1536 && sizes.adp.pan_descriptor_num <= 128).then_some(sizes)
}

/// Table 4-10. Assumed: all is zero before G3-SETCONFIG.
fn configuration(
    dialect: Dialect,
    g3mode: G3Mode,
    config: Option<&G3SetConfigRequest>,
) -> G3GetConfigConfirm {
    let given = config.and_then(|config| config.credentials.clone());
    let given = given.unwrap_or_else(|| Credentials::new(Key::new([0; 16])));
    let shown = |id: Option<ExtId>| id.filter(|_| given.ext_id_flag).unwrap_or_default();
    G3GetConfigConfirm {
        status: Status::SUCCESS,
        g3mode,
        band_plan: config.map(|config| config.band_plan).unwrap_or_default(),
        extended_address: config
            .map(|config| config.extended_address)
            .unwrap_or_default(),
        credentials: Some(Credentials {
            ext_id: Some(shown(given.ext_id)),
            ext_id_coord: (!dialect.is_2022()).then(|| shown(given.ext_id_coord)),
            ..given
        }),
    }
}

impl Cpx3 {
    pub(super) fn control(&mut self, cx: &mut Cx<'_>, channel: Channel, request: &Message) {
        let port = self.port(channel);
        if let Message::G3InitRequest(G3InitRequest { stack }) = request {
            let status = self.init(cx, channel, stack).err();
            let confirm = G3InitConfirm {
                status: status.unwrap_or(Status::SUCCESS),
                failed_layer: FailedLayer::CONTROLLER,
            };
            return port.send(cx, confirm);
        }
        let Some(mut job) = self.job(cx, channel) else {
            return match request {
                Message::G3GetConfigRequest(_)
                    if cx.contradicts(assumed::MISSING_CHANNEL_REFUSES) =>
                {
                    port.send(cx, configuration(port.dialect, G3Mode::ADP, None));
                }
                // Its confirm alone has no status for this.
                Message::G3GetConfigRequest(_) => port.discard(cx, request.declaration().id),
                _ => port.conclude(cx, request, Status::UNINITIALIZED_STATE),
            };
        };
        let result = match request {
            Message::G3GetConfigRequest(_) => {
                let mode = match job.cx.contradicts(assumed::CHANNEL_SHOWS_MODE) {
                    true => G3Mode(0),
                    false => job.layers.mode,
                };
                let confirm = configuration(port.dialect, mode, job.layers.config.as_ref());
                return port.send(cx, confirm);
            }
            Message::G3SetConfigRequest(config) => job.configure(config),
            Message::G3ClearInfoRequest(clear) => {
                let layers = clear.layer_mask.unwrap_or_default();
                job.statistics.clear(clear.info_type_bit, layers);
                Ok(())
            }
            Message::G3GetInfoRequest(info) => match job.info(info.info_type, info.info_layer) {
                Some(confirm) => return port.send(cx, confirm),
                None => Err(Status::INVALID_PARAMETER),
            },
            Message::G3DumpRequest(dump) => match self.start_dump(cx, channel, dump) {
                Ok(()) => return,
                refused => refused,
            },
            Message::G3DumpAbortRequest(_) => self.abort_dump(cx, channel),
            Message::G3DeinitRequest(_) => {
                self.deinit(cx, channel);
                Ok(())
            }
            _ => return port.discard(cx, request.declaration().id),
        };
        port.conclude(cx, request, result.err().unwrap_or(Status::SUCCESS));
    }

    fn init(&mut self, cx: &mut Cx<'_>, channel: Channel, stack: &Stack) -> Result<(), Status> {
        require(self.dump.is_none(), Status::INVALID_STATE)?;
        let sizes = sizes(stack, self.dialect).ok_or(Status::INVALID_PARAMETER)?;
        self.deinit(cx, channel);
        let layers = Layers::new(self.dialect, stack.mode(), sizes);
        let slot = self.slot(channel);
        // Table 9-2: the signal processor keeps its statistics.
        slot.statistics.clear(InfoTypes::all(), !LayerMask::LMAC);
        slot.layers = Some(layers);
        Ok(())
    }

    fn deinit(&mut self, cx: &mut Cx<'_>, channel: Channel) {
        // The other channel's dump goes on.
        _ = self.abort_dump(cx, channel);
        if let Some(mut job) = self.job(cx, channel) {
            job.cx.count_restart();
            job.drop_exchanges();
            job.station().close();
        }
        self.slot(channel).layers = None;
    }
}

impl Job<'_, '_> {
    fn configure(&mut self, config: &G3SetConfigRequest) -> Result<(), Status> {
        let is_2022 = self.port.dialect.is_2022();
        let has_its_identities = config.credentials.as_ref().is_none_or(|credentials| {
            let (own, coordinator) = (&credentials.ext_id, &credentials.ext_id_coord);
            let is_whole = own.is_some() && coordinator.is_some() != is_2022;
            is_whole || !credentials.ext_id_flag && own.is_none()
        });
        let is_valid = config.g3mode == self.layers.mode.min(G3Mode::ADP)
            && config.band_plan.name().is_some()
            && has_its_identities;
        require(is_valid, Status::INVALID_PARAMETER)?;
        self.layers.config = Some(config.clone());
        Ok(())
    }

    fn info(&mut self, info_type: InfoType, layer: InfoLayer) -> Option<G3GetInfoConfirm> {
        // Table 9-2. A mode has the number of its topmost layer.
        let words = match info_type {
            _ if layer.name().is_none() || layer.0 > self.layers.mode.0 => return None,
            InfoType::STATISTICS => self.statistics.values(layer),
            InfoType::LOG => self.statistics.log(layer),
            _ => return None,
        };
        Some(G3GetInfoConfirm::from_words(info_type, layer, &words))
    }
}
