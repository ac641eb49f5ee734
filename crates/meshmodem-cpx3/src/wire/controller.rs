//! The G3 controller, which builds and configures the channels (section 4).

use alloc::vec::Vec;

use meshmodem_wire::{ByteOrder, Eui64, MessageSet, codes, flags, message, record};

use super::frame::CONTROLLER;
use super::status::confirms;
use super::{Access, Block, Credentials, Dialect, Id, Message, Status, timeouts};

codes! {
    /// The topmost layer of a channel (section 2.3).
    pub struct G3Mode(u8) {
        /// The MAC layer alone.
        MAC = 0x03,
        /// Up to the adaptation layer, for a device.
        ADP = 0x04,
        /// With the bootstrap server, for a coordinator.
        EAP = 0x05,
    }

    /// What a channel's memory is laid out for.
    pub struct RouteType(u8) {
        /// A mesh.
        NORMAL = 0x00,
        /// Japan's Route B.
        ROUTE_B = 0x01,
    }

    /// The frequency band.
    pub struct BandPlan(u8) {
        /// CENELEC A.
        CENELEC_A = 0x00,
        /// CENELEC B.
        CENELEC_B = 0x01,
        /// ARIB.
        ARIB = 0x02,
        /// FCC.
        FCC = 0x03,
    }

    /// The layer that G3-INIT could not build.
    pub struct FailedLayer(u8) {
        /// The controller itself.
        CONTROLLER = 0x00,
        /// The lower MAC.
        LMAC = 0x02,
        /// The upper MAC.
        UMAC = 0x03,
        /// The adaptation layer.
        ADP = 0x04,
        /// The EAP layer.
        EAP = 0x05,
    }

    /// What G3-GETINFO fetches.
    pub struct InfoType(u8) {
        /// Counters.
        STATISTICS = 0x00,
        /// The trace log.
        LOG = 0x01,
    }

    /// The layer that statistics or a log belong to.
    pub struct InfoLayer(u8) {
        /// The lower MAC, in the signal processor.
        LMAC = 0x01,
        /// The upper MAC.
        UMAC = 0x03,
        /// The adaptation layer.
        ADP = 0x04,
        /// The EAP layer.
        EAP = 0x05,
    }

    /// How the receiver's gain behaves during a dump.
    pub struct DumpMode(u8) {
        /// It keeps adjusting.
        AGC = 0,
        /// It is held from the start, which suits weak noise.
        HOLD_AGC = 1,
    }

    /// What started a dump.
    pub struct DumpResult(u8) {
        /// A preamble on the line.
        TRIGGERED = 0,
        /// The end of the wait.
        TIMED_OUT = 1,
    }

    /// What a G3-EVENT reports.
    pub struct EventCode(u8) {
        /// A request was dropped, because its header is wrong or the state or mode forbids it.
        DISCARDED = 0x01,
    }
}

flags! {
    /// What G3-CLEARINFO clears. With no bit set it clears everything.
    pub struct InfoTypes: u8 {
        /// Counters.
        const STATISTICS = 0x01;
        /// Trace logs.
        const LOG = 0x02;
    }

    /// Where G3-CLEARINFO clears in the firmware of 2022. With no bit set it clears every layer.
    pub struct LayerMask: u16 {
        /// The lower MAC.
        const LMAC = 1 << 1;
        /// The upper MAC.
        const UMAC = 1 << 3;
        /// The adaptation layer.
        const ADP = 1 << 4;
        /// The EAP layer.
        const EAP = 1 << 5;
    }
}

/// A channel's mode and the sizes of its tables (Table 4-2).
#[record(tag = G3Mode)]
#[non_exhaustive]
pub enum Stack {
    /// MAC mode.
    #[wire(tag = G3Mode::MAC)]
    Mac(MacStack),
    /// ADP mode.
    #[wire(tag = G3Mode::ADP)]
    Adp(AdpStack),
    /// EAP mode.
    #[wire(tag = G3Mode::EAP)]
    Eap(EapStack),
    /// An undocumented mode and its bytes.
    Other(G3Mode, Vec<u8>),
}

impl Stack {
    /// The mode.
    pub const fn mode(&self) -> G3Mode {
        match self {
            Self::Mac(_) => G3Mode::MAC,
            Self::Adp(_) => G3Mode::ADP,
            Self::Eap(_) => G3Mode::EAP,
            Self::Other(mode, _) => *mode,
        }
    }
}

/// The sizes of a channel in MAC mode.
#[record]
#[derive(Copy)]
pub struct MacStack {
    /// Up to 1,536 neighbours.
    pub neighbour_table_size: u16,
    /// Up to 1,536 senders whose frame counters are kept.
    pub device_table_size: u16,
    /// Up to 128 results of a scan. It must be `None` for the firmware of 2022.
    pub pan_descriptor_num: Option<u16>,
}

/// The sizes of a channel in ADP mode.
#[record]
#[derive(Copy)]
pub struct AdpStack {
    /// Up to 1,536 neighbours.
    pub neighbour_table_size: u16,
    /// Up to 1,536 senders whose frame counters are kept.
    pub device_table_size: u16,
    /// From 1 to 128 results of a discovery.
    pub pan_descriptor_num: u16,
    /// Up to 2,048 routes, or from 1 to 2,000 in the firmware of 2022.
    pub route_table_size: u16,
    /// From 1 to 4 data requests that may await their confirms.
    pub adpd_buff_num: u16,
    /// A mesh or Route B. It is reserved in the firmware of 2022, and 0.
    pub route_type: RouteType,
}

/// The sizes of a channel in EAP mode.
#[record]
#[derive(Copy)]
pub struct EapStack {
    /// The layers below.
    pub adp: AdpStack,
    /// From 1 to 128 joins at once.
    pub eap_lbp_buff_num: u16,
    /// From 1 to 2,048 clients, or to 1,200 in the firmware of 2022.
    pub eap_cinfo_table_num: u16,
}

/// Builds a channel, in place of any that exists.
#[message(
    name = "G3-INIT.request",
    section = "4.1.1",
    id = CONTROLLER.request(0x00),
    reply = G3InitConfirm,
    timeout = timeouts::SETUP
)]
pub struct G3InitRequest {
    /// Its mode and sizes.
    pub stack: Stack,
}

/// Whether the channel was built.
#[message(name = "G3-INIT.confirm", section = "4.1.3", id = CONTROLLER.confirm(0x00))]
pub struct G3InitConfirm {
    /// How it ended.
    pub status: Status,
    /// Where it failed, if it did.
    pub failed_layer: FailedLayer,
}

/// Removes a channel.
#[message(
    name = "G3-DEINIT.request",
    section = "4.2.1",
    id = CONTROLLER.request(0x01),
    reply = G3DeinitConfirm,
    timeout = timeouts::SETUP
)]
pub struct G3DeinitRequest;

/// Whether the channel was removed.
#[message(name = "G3-DEINIT.confirm", section = "4.2.2", id = CONTROLLER.confirm(0x01))]
pub struct G3DeinitConfirm {
    /// How it ended.
    pub status: Status,
}

/// Reads a channel's configuration.
#[message(
    name = "G3-GETCONFIG.request",
    section = "4.3.1",
    id = CONTROLLER.request(0x02),
    reply = G3GetConfigConfirm
)]
pub struct G3GetConfigRequest;

/// A channel's configuration. Its length tells the firmware's dialect.
#[message(name = "G3-GETCONFIG.confirm", section = "4.3.2", id = CONTROLLER.confirm(0x02))]
pub struct G3GetConfigConfirm {
    /// How it ended.
    pub status: Status,
    /// The channel's mode.
    pub g3mode: G3Mode,
    /// The band.
    pub band_plan: BandPlan,
    _reserved: u32,
    /// The node's own address.
    pub extended_address: Eui64,
    /// All zeros in MAC mode. `None` if the bytes fit no known layout; they then trail the packet.
    #[wire(with = known_layout)]
    pub credentials: Option<Credentials>,
}

impl G3GetConfigConfirm {
    /// The dialect that sends a confirm of this length: 106 bytes or 69.
    ///
    /// Assumed: the length tells them apart. With `None`, a guess could write the wrong attributes.
    pub fn dialect(&self) -> Option<Dialect> {
        let credentials = self.credentials.as_ref()?;
        match (&credentials.ext_id, &credentials.ext_id_coord) {
            (Some(_), Some(_)) => Some(Dialect::Firmware2018),
            (Some(_), None) => Some(Dialect::Firmware2022),
            (None, _) => None,
        }
    }
}

/// A confirm of an unknown length must still decode, so that the host can say what is wrong.
mod known_layout {
    use meshmodem_wire::{CodecError, Field, Reader, Writer};

    use super::{Credentials, Dialect};

    pub(super) fn read(
        reader: &mut Reader<'_>,
        dialect: &Dialect,
    ) -> Result<Option<Credentials>, CodecError> {
        Ok(reader.exactly(dialect))
    }

    pub(super) fn write(
        credentials: &Option<Credentials>,
        writer: &mut Writer<'_>,
        dialect: &Dialect,
    ) -> Result<(), CodecError> {
        credentials.write(writer, dialect)
    }
}

/// Configures a channel. It takes effect at the layers' next reset.
#[message(
    name = "G3-SETCONFIG.request",
    section = "4.4.1",
    id = CONTROLLER.request(0x03),
    reply = G3SetConfigConfirm
)]
pub struct G3SetConfigRequest {
    /// `MAC` or `ADP`. A channel in EAP mode takes `ADP` too.
    pub g3mode: G3Mode,
    /// The band.
    pub band_plan: BandPlan,
    _reserved: u32,
    /// The node's own address.
    pub extended_address: Eui64,
    /// Not in MAC mode.
    #[wire(when = *g3mode != G3Mode::MAC)]
    pub credentials: Option<Credentials>,
}

/// Whether the configuration was taken.
#[message(name = "G3-SETCONFIG.confirm", section = "4.4.2", id = CONTROLLER.confirm(0x03))]
pub struct G3SetConfigConfirm {
    /// How it ended.
    pub status: Status,
}

/// Clears statistics and logs.
#[message(
    name = "G3-CLEARINFO.request",
    section = "4.5.1",
    id = CONTROLLER.request(0x14),
    reply = G3ClearInfoConfirm
)]
pub struct G3ClearInfoRequest {
    /// What to clear.
    pub info_type_bit: InfoTypes,
    #[wire(when = !dialect.is_2022())]
    _reserved: u8,
    /// In which layers, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub layer_mask: Option<LayerMask>,
}

/// Whether they were cleared.
#[message(name = "G3-CLEARINFO.confirm", section = "4.5.2", id = CONTROLLER.confirm(0x14))]
pub struct G3ClearInfoConfirm {
    /// How it ended.
    pub status: Status,
}

/// Fetches a layer's statistics or log.
#[message(
    name = "G3-GETINFO.request",
    section = "4.6.1",
    id = CONTROLLER.request(0x15),
    reply = G3GetInfoConfirm,
    echoes = [info_type, info_layer]
)]
pub struct G3GetInfoRequest {
    /// Which of the two.
    pub info_type: InfoType,
    /// The layer.
    pub info_layer: InfoLayer,
}

/// A layer's [statistics](Self::statistics) or [log](Self::log).
#[message(name = "G3-GETINFO.confirm", section = "4.6.2", id = CONTROLLER.confirm(0x15))]
pub struct G3GetInfoConfirm {
    /// How it ended.
    pub status: Status,
    /// Which of the two.
    pub info_type: InfoType,
    /// The layer.
    pub info_layer: InfoLayer,
    /// Little-endian 32-bit words. A log is not shown, since it may hold parts of keys.
    #[wire(prefix = u16, secret = *info_type != InfoType::STATISTICS)]
    pub info: Vec<u8>,
}

/// Records the received signal (section 12).
#[message(
    name = "G3-DUMP.request",
    section = "4.7.1",
    id = CONTROLLER.request(0x18),
    reply = G3DumpConfirm,
    timeout = timeouts::dump(*time_out)
)]
pub struct G3DumpRequest {
    /// The most bytes to record: a multiple of 4, from 0x1018 to 0x10_0000.
    pub max_dmp_len: u32,
    /// Milliseconds to wait for a preamble before recording anyway, up to 0x8_3126.
    pub time_out: u32,
    /// The gain control.
    pub dmp_mode: DumpMode,
    _reserved: [u8; 3],
    /// Bytes in each indication, from 1 to 1,024. There may be 1,024 segments at most.
    pub segment_len: u16,
    /// Milliseconds between indications.
    pub segment_interval: u32,
}

/// The recording is made, and its segments follow. On failure the other fields are 0.
#[message(name = "G3-DUMP.confirm", section = "4.7.2", id = CONTROLLER.confirm(0x18))]
pub struct G3DumpConfirm {
    /// How it ended.
    pub status: Status,
    /// What started it.
    pub result: DumpResult,
    /// How many indications follow.
    pub segment_num: u16,
    /// Bytes in each.
    pub segment_len: u16,
    /// Milliseconds between them.
    pub segment_interval: u32,
    /// Bytes in all.
    pub dmp_len: u32,
}

/// A segment of the recording.
#[message(name = "G3-DUMP.indication", section = "4.7.3", id = CONTROLLER.indication(0x18))]
pub struct G3DumpIndication {
    /// Its number, from 0.
    pub seq_num: u16,
    /// Whether it is the last.
    pub end_flag: bool,
    /// Its bytes. They are the modem's memory, so they are not shown.
    #[wire(prefix = u16, secret)]
    pub dmp_data: Vec<u8>,
}

/// Ends a dump. Neither its confirm nor any more segments will come.
#[message(
    name = "G3-DUMP-ABORT.request",
    section = "4.8.1",
    id = CONTROLLER.request(0x19),
    reply = G3DumpAbortConfirm,
    timeout = timeouts::SETUP
)]
pub struct G3DumpAbortRequest;

/// Whether the dump was ended.
#[message(name = "G3-DUMP-ABORT.confirm", section = "4.8.2", id = CONTROLLER.confirm(0x19))]
pub struct G3DumpAbortConfirm {
    /// How it ended.
    pub status: Status,
}

/// The controller has dropped a request, and no confirm will come.
#[message(name = "G3-EVENT.indication", section = "4.9.1", id = CONTROLLER.indication(0x20))]
pub struct G3EventIndication {
    /// What happened.
    pub event_code: EventCode,
    /// The details; see [`Self::discarded`].
    #[wire(prefix = u16)]
    pub param: Vec<u8>,
}

impl G3EventIndication {
    /// The event for dropping the request with this id.
    pub fn discarding(request: Id) -> Self {
        Self {
            event_code: EventCode::DISCARDED,
            param: request.pack().to_vec(),
        }
    }

    /// The id of the request that was dropped.
    ///
    /// The parameter's byte order is not documented. It is read as big-endian, unless only the
    /// other order names a request.
    pub fn discarded(&self) -> Option<Id> {
        self.discarded_in(self.evident_order().unwrap_or(ByteOrder::Big))
    }

    pub(crate) fn discarded_in(&self, order: ByteOrder) -> Option<Id> {
        let mut param: [u8; 2] = self.param.as_slice().try_into().ok()?;
        if order == ByteOrder::Little {
            param.reverse();
        }
        (self.event_code == EventCode::DISCARDED).then(|| Id::unpack(Block::G3, param))
    }

    /// The parameter's byte order, if it names a request in just one.
    pub(crate) fn evident_order(&self) -> Option<ByteOrder> {
        let is_request =
            |id: Id| id.access == Access::REQUEST && Message::ALL.iter().any(|each| each.id == id);
        let fits = |order| self.discarded_in(order).is_some_and(is_request);
        match (fits(ByteOrder::Big), fits(ByteOrder::Little)) {
            (true, false) => Some(ByteOrder::Big),
            (false, true) => Some(ByteOrder::Little),
            _ => None,
        }
    }
}

confirms! {
    G3InitConfirm,
    G3DeinitConfirm,
    G3GetConfigConfirm,
    G3SetConfigConfirm,
    G3ClearInfoConfirm,
    G3GetInfoConfirm,
    G3DumpConfirm,
    G3DumpAbortConfirm,
}
