//! The home area network: forming and joining it, its device list, and sleep (section 3.3).

use meshmodem_wire::{Eui64, PanId, codes, message, record};

use super::command::commands;
use super::{Channel, Id, PairingId, Rssi, timeouts};

codes! {
    /// Whose beacon requests a coordinator answers (appendix B.1.1).
    pub struct AcceptanceMode(u8) {
        /// Also those of devices that do not know its address. This lapses after three minutes.
        INITIAL = 0x01,
        /// Only those that carry the PAN coordinator's address.
        NORMAL = 0x02,
    }
}

/// The network to form or join. The operation mode decides which, and the length shows it.
#[record]
#[derive(Copy)]
pub enum HanTarget {
    /// For a PAN coordinator: an id that neither a neighbour nor Route B uses.
    #[wire(when = reader.remaining() == size_of::<PanId>())]
    PanId(PanId),
    /// For a relay or end device: the PAN coordinator, or [`PairingId::INITIAL_CONNECTION`].
    PairingId(PairingId),
}

/// The network that the module has formed or joined.
#[record]
#[derive(Copy)]
pub struct HanNetwork {
    /// Its channel.
    pub channel: Channel,
    /// Its id.
    pub pan_id: PanId,
    /// Its PAN coordinator, unless that is the module itself.
    pub access_point: Option<AccessPoint>,
}

/// The PAN coordinator that the module has connected to.
#[record]
#[derive(Copy)]
pub struct AccessPoint {
    /// Its address.
    pub mac_address: Eui64,
    /// The strength of the beacon.
    pub rssi: Rssi,
}

fn repeats_pan_id(
    request: &InitiateHanOperationRequest,
    response: &InitiateHanOperationResponse,
) -> bool {
    match (request.target, response.network) {
        (HanTarget::PanId(pan_id), Some(network)) => network.pan_id == pan_id,
        _ => true,
    }
}

commands! {
    /// Forms a network, or makes a MAC connection to one.
    InitiateHanOperationRequest("Initiate HAN Operation.request", "3.3.3.1", 0x000a,
        timeout = timeouts::HAN_OPERATION, answered = repeats_pan_id) {
        /// Which network.
        pub target: HanTarget,
    } => InitiateHanOperationResponse("Initiate HAN Operation.response") {
        /// The network.
        network: HanNetwork
    };

    /// Stops the HAN without telling any peer.
    TerminateHanOperationRequest("Terminate HAN Operation.request", "3.3.3.2", 0x000b)
    => TerminateHanOperationResponse("Terminate HAN Operation.response");

    /// Reads the acceptance mode.
    GetAcceptanceModeRequest("Get HAN Acceptance/Connection Mode Status.request", "3.3.1.2", 0x0026)
    => GetAcceptanceModeResponse("Get HAN Acceptance/Connection Mode Status.response") {
        /// The mode.
        mode: AcceptanceMode
    };

    /// Changes the acceptance mode. Asking for the present one is an error.
    SwitchAcceptanceModeRequest("Switch HAN Acceptance Connection Mode.request", "3.3.3.3", 0x0025) {
        /// The other mode.
        pub mode: AcceptanceMode,
    } => SwitchAcceptanceModeResponse("Switch HAN Acceptance Connection Mode.response");

    /// Asks, as a sleeping device, for what has been queued for it.
    PollRequest("Transmit HAN Poll Request.request", "3.3.3.9", 0x0061)
    => PollResponse("Transmit HAN Poll Request.response") {
        /// Whether anything is queued.
        data_present: bool
    };

    /// Drops what is queued for a sleeping device.
    PurgeRequest("HAN Purge Request.request", "3.3.3.10", 0x0069) {
        /// The device.
        pub mac_address: Eui64,
    } => PurgeResponse("HAN Purge Request.response") {
        /// How many packets were dropped.
        discarded: u8
    };

    /// Forgets a device. For an authenticated one, a PAN coordinator needs [`DisconnectHanRequest`].
    DeleteDeviceRequest("Delete HAN Device From List.request", "3.3.3.11", 0x006a) {
        /// The device.
        pub mac_address: Eui64,
    } => DeleteDeviceResponse("Delete HAN Device From List.response");

    /// Ends a device's session and forgets it and its password. A [`DeleteDeviceResponse`] comes too.
    DisconnectHanRequest("Disconnect HAN.request", "3.3.3.12", 0x00d3) {
        /// The device.
        pub mac_address: Eui64,
    } => DisconnectHanResponse("Disconnect HAN.response");

    /// Puts an end device into deep sleep. Any byte wakes it, and a request that does so is lost.
    DeepSleepRequest("HAN Deep Sleep Request.request", "3.3.3.13", 0x00da)
    => DeepSleepResponse("HAN Deep Sleep Request.response");
}

/// The module has woken from deep sleep. Its radio stays off until it transmits (appendix E).
#[message(name = "HAN Deep Sleep Request.notification", section = "3.3.3.13", id = Id(0x60da))]
pub struct WakeUpNotification;

/// The acceptance mode has changed by itself.
#[message(name = "Notify HAN Acceptance Connection Mode Change.notification", section = "3.3.4.1", id = Id(0x6023))]
pub struct AcceptanceModeChangeNotification {
    /// The mode in force.
    pub mode: AcceptanceMode,
}
