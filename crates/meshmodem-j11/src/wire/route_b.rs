//! Route B, the link to a Japanese smart meter (section 3.4). It needs the dual operation mode.

use meshmodem_wire::{Key, PanId, record};

use super::command::commands;
use super::{AccessPoint, Channel, RouteBId, RouteBPassword, timeouts};

/// The smart meter's network.
#[record]
#[derive(Copy)]
pub struct RouteBNetwork {
    /// Its channel.
    pub channel: Channel,
    /// Its id.
    pub pan_id: PanId,
    /// The meter.
    pub access_point: AccessPoint,
}

commands! {
    /// Reads the session's key.
    GetRouteBKeyRequest("Get Route-B Encryption Key.request", "3.4.1.1", 0x0059)
    => GetRouteBKeyResponse("Get Route-B Encryption Key.response") {
        /// The key.
        key: Key
    };

    /// Reads the meter's PAN id, which the HAN must not use.
    GetRouteBPanIdRequest("Get Route-B PAN ID.request", "3.4.1.2", 0x005e)
    => GetRouteBPanIdResponse("Get Route-B PAN ID.response") {
        /// The id.
        pan_id: PanId
    };

    /// Sets the credentials that the power company has issued.
    SetRouteBCredentialsRequest("Set Route-B PANA Authentication Information.request", "3.4.2.1", 0x0054) {
        /// The id.
        pub authentication_id: RouteBId,
        /// The password.
        pub password: RouteBPassword,
    } => SetRouteBCredentialsResponse("Set Route-B PANA Authentication Information.response");

    /// Makes a MAC connection to the meter. The HAN must not have started.
    InitiateRouteBOperationRequest("Initiate Route-B Operation.request", "3.4.3.1", 0x0053,
        timeout = timeouts::ROUTE_B_OPERATION)
    => InitiateRouteBOperationResponse("Initiate Route-B Operation.response") {
        /// The meter's network.
        network: RouteBNetwork
    };

    /// Authenticates. A [`PanaResultNotification`](super::PanaResultNotification) follows.
    InitiateRouteBPanaRequest("Initiate Route-B PANA.request", "3.4.3.2", 0x0056)
    => InitiateRouteBPanaResponse("Initiate Route-B PANA.response");

    /// Ends the session and tells the meter.
    TerminateRouteBPanaRequest("Terminate Route-B PANA.request", "3.4.3.3", 0x0057)
    => TerminateRouteBPanaResponse("Terminate Route-B PANA.response");

    /// Stops Route B without telling the meter.
    TerminateRouteBOperationRequest("Terminate Route-B Operation.request", "3.4.3.4", 0x0058)
    => TerminateRouteBOperationResponse("Terminate Route-B Operation.response");

    /// Authenticates again. A [`PanaResultNotification`](super::PanaResultNotification) follows.
    ReauthenticateRouteBPanaRequest("Initiate Route-B PANA Re-authentication.request", "3.4.3.5", 0x00d2)
    => ReauthenticateRouteBPanaResponse("Initiate Route-B PANA Re-authentication.response");
}
