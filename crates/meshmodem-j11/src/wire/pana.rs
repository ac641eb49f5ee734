//! Authentication on the HAN: passwords, sessions and retransmissions (section 3.3).

use meshmodem_wire::{Eui64, codes, message, record};

use super::command::commands;
use super::{HanPassword, Id, List};

codes! {
    /// How a request for other retransmission intervals ended.
    pub struct IntervalResult(u8) {
        /// The PAN coordinator has set them.
        COMPLETED = 0x01,
        /// It did not answer.
        NO_RESPONSE = 0x02,
    }
}

/// A device that a PAN coordinator admits.
#[record]
pub struct DevicePassword {
    /// Its address.
    pub mac_address: Eui64,
    /// Its password.
    pub password: HanPassword,
}

/// A password to set. The operation mode decides the layout, and the length shows it.
#[record]
pub enum NewPassword {
    /// A relay's or end device's own.
    #[wire(when = reader.remaining() == size_of::<HanPassword>())]
    Own(HanPassword),
    /// That of one of a PAN coordinator's devices.
    Device(DevicePassword),
}

/// The passwords that are set. No list has the length of a lone password.
#[record]
pub enum Passwords {
    /// A relay's or end device's own.
    #[wire(when = reader.remaining() == size_of::<HanPassword>())]
    Own(HanPassword),
    /// Those of a PAN coordinator's devices.
    Devices(List<DevicePassword>),
}

/// The waits between retransmissions to a sleeping device, from 3 to 600 seconds (Table 28).
#[record]
#[derive(Copy)]
pub struct Intervals {
    /// The first, in seconds.
    pub initial: u16,
    /// The longest, in seconds.
    pub maximum: u16,
}

/// A sleeping device and its intervals.
#[record]
#[derive(Copy)]
pub struct SleepDevice {
    /// Its address.
    pub mac_address: Eui64,
    /// Its intervals.
    pub intervals: Intervals,
}

commands! {
    /// Reads the passwords.
    GetHanPasswordsRequest("Get HAN PANA Authentication Information.request", "3.3.1.4", 0x002d)
    => GetHanPasswordsResponse("Get HAN PANA Authentication Information.response") {
        /// The passwords.
        passwords: Passwords
    };

    /// Sets the module's own password, or adds a device to a PAN coordinator's.
    SetHanPasswordRequest("Set HAN PANA Authentication Information.request", "3.3.2.2", 0x002c) {
        /// The password, and whose it is.
        pub password: NewPassword,
    } => SetHanPasswordResponse("Set HAN PANA Authentication Information.response");

    /// Deletes passwords, except those of authenticated devices.
    DeleteHanPasswordRequest("Delete HAN PANA Authentication Information Setting.request", "3.3.2.3", 0x002e) {
        /// One of a PAN coordinator's devices. Without it, every password goes.
        pub mac_address: Option<Eui64>,
    } => DeleteHanPasswordResponse("Delete HAN PANA Authentication Information Setting.response") [
        /// How many are left, if a PAN coordinator was to delete them all.
        undeletable: u8
    ];

    /// Starts to offer PANA, as PAN coordinator. Any other module authenticates, and a
    /// [`PanaResultNotification`](super::PanaResultNotification) follows.
    InitiateHanPanaRequest("Initiate HAN PANA.request", "3.3.3.7", 0x003a)
    => InitiateHanPanaResponse("Initiate HAN PANA.response") [
        /// The PAN coordinator, unless that is the module itself.
        mac_address: Eui64
    ];

    /// Ends every session, and clears the passwords and the group key's validity period.
    TerminateHanPanaRequest("Terminate HAN PANA.request", "3.3.3.8", 0x003b)
    => TerminateHanPanaResponse("Terminate HAN PANA.response");

    /// Has a PAN coordinator authenticate a device again.
    ReauthenticateHanPanaRequest("Re-authenticate HAN PANA.request", "3.3.3.6", 0x002b) {
        /// The device.
        pub mac_address: Eui64,
    } => ReauthenticateHanPanaResponse("Re-authenticate HAN PANA.response");

    /// Reads the intervals of a PAN coordinator's sleeping devices, or a sleeping device's own.
    GetSleepIntervalsRequest(
        "Get Setting Of HAN Sleep Device PANA Retransmission Interval.request", "3.3.1.5", 0x0067)
    => GetSleepIntervalsResponse("Get Setting Of HAN Sleep Device PANA Retransmission Interval.response") {
        /// The devices.
        devices: List<SleepDevice>
    };

    /// Asks the PAN coordinator for other intervals. A [`SleepIntervalsNotification`] follows.
    SetSleepIntervalsRequest("Set HAN Sleep Device PANA Retransmission Interval.request", "3.3.2.4", 0x0066) {
        /// The intervals wished for.
        pub intervals: Intervals,
    } => SetSleepIntervalsResponse("Set HAN Sleep Device PANA Retransmission Interval.response");

    /// Reads how often the message that opens an authentication is repeated.
    GetInitiationRetransmissionsRequest(
        "Get Setting Of Number Of Times Of Retransmissions Of HAN PaC PANA Authentication Initiation Message.request",
        "3.3.1.6", 0x0104)
    => GetInitiationRetransmissionsResponse(
        "Get Setting Of Number Of Times Of Retransmissions Of HAN PaC PANA Authentication Initiation Message.response") {
        /// How often.
        retransmissions: u8
    };

    /// Sets how often the message that opens an authentication is repeated.
    SetInitiationRetransmissionsRequest(
        "Set Number Of Times Of Retransmissions Of HAN PaC PANA Authentication Initiation Message.request",
        "3.3.2.5", 0x0103) {
        /// From 0 to 10; the default is 4.
        pub retransmissions: u8,
    } => SetInitiationRetransmissionsResponse(
        "Set Number Of Times Of Retransmissions Of HAN PaC PANA Authentication Initiation Message.response");

    /// Reads how often PANA's other requests are repeated.
    GetPanaRetransmissionsRequest(
        "Get Setting Of Number Of Times Of Retransmissions Of HAN PANA Authentication Message.request",
        "3.3.1.7", 0x0106)
    => GetPanaRetransmissionsResponse(
        "Get Setting Of Number Of Times Of Retransmissions Of HAN PANA Authentication Message.response") {
        /// How often.
        retransmissions: u8
    };

    /// Sets how often PANA's other requests are repeated.
    SetPanaRetransmissionsRequest(
        "Set Number Of Times Of Retransmissions Of HAN PANA Authentication Message.request", "3.3.2.6", 0x0105) {
        /// From 0 to 10; the default is 1.
        pub retransmissions: u8,
    } => SetPanaRetransmissionsResponse(
        "Set Number Of Times Of Retransmissions Of HAN PANA Authentication Message.response");
}

/// The PAN coordinator has dealt with a [`SetSleepIntervalsRequest`].
#[message(name = "Notify Setting Of HAN Sleep Device PANA Retransmission Interval.notification",
    section = "3.3.4.5", id = Id(0x6030))]
pub struct SleepIntervalsNotification {
    /// How it ended.
    pub setting_result: IntervalResult,
    /// The intervals granted. Assumed: they may be missing if the coordinator did not answer.
    pub intervals: Option<Intervals>,
}
