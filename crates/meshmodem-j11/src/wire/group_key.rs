//! The HAN's group key: its lifetime, and handing out the next one (section 3.3).

use alloc::vec::Vec;

use meshmodem_wire::{Eui64, Key, codes, message, numbers, record};

use super::Id;
use super::command::commands;

numbers! {
    /// The number of a group key, from 1.
    pub struct KeyId(u8);
}

codes! {
    /// What a device learnt by asking for a newer key.
    pub struct UpdatingResult(u8) {
        /// There was one.
        UPDATED = 0x01,
        /// There was none.
        NOT_UPDATED = 0x02,
        /// The PAN coordinator did not answer.
        NO_RESPONSE = 0x03,
    }

    /// How a device's change to a distributed key ended.
    pub struct DistributionResult(u8) {
        /// It has the key.
        COMPLETED = 0x01,
        /// It failed.
        FAILED = 0x57,
    }
}

/// A group key and its number.
#[record]
pub struct GroupKey {
    /// The key.
    pub key: Key,
    /// Its number.
    pub key_id: KeyId,
}

/// How long a group key is used (Table 26).
#[record]
#[derive(Copy)]
pub struct ValidityPeriod {
    /// The seconds in which it is not replaced, up to 3,600.
    pub minimum: u32,
    /// The seconds after which it is replaced, from one day to 30.
    pub maximum: u32,
}

commands! {
    /// Reads how long a group key is used.
    GetGroupKeyValidityRequest("Get HAN Group Key Validity Period.request", "3.3.1.1", 0x0013)
    => GetGroupKeyValidityResponse("Get HAN Group Key Validity Period.response") {
        /// The period.
        period: ValidityPeriod
    };

    /// Sets how long a group key is used.
    SetGroupKeyValidityRequest("Set HAN Group Key Validity Period.request", "3.3.2.1", 0x0012) {
        /// The period.
        pub period: ValidityPeriod,
    } => SetGroupKeyValidityResponse("Set HAN Group Key Validity Period.response");

    /// Reads the group key, which is all zeros until the first device has authenticated.
    GetGroupKeyRequest("Get HAN Group Key.request", "3.3.1.3", 0x0028)
    => GetGroupKeyResponse("Get HAN Group Key.response") {
        /// The key.
        group_key: GroupKey
    };

    /// Reads how long a device waits for a distributed key to come into use.
    GetGroupKeyWaitRequest(
        "Get Setting Of Waiting Time For Completion Of Updating HAN Group Key.request", "3.3.1.8", 0x0109)
    => GetGroupKeyWaitResponse("Get Setting Of Waiting Time For Completion Of Updating HAN Group Key.response") {
        /// The time in seconds.
        waiting_time: u16
    };

    /// Sets how long a device waits for a distributed key to come into use.
    SetGroupKeyWaitRequest("Set Waiting Time For Completion Of Updating HAN Group Key.request", "3.3.2.7", 0x0108) {
        /// The time in seconds, 300 at least.
        pub waiting_time: u16,
    } => SetGroupKeyWaitResponse("Set Waiting Time For Completion Of Updating HAN Group Key.response");

    /// Makes a new key and hands it to every device. A [`GroupKeyDistributionNotification`] follows.
    DistributeGroupKeyRequest("Distribute HAN Group Key.request", "3.3.3.4", 0x0029)
    => DistributeGroupKeyResponse("Distribute HAN Group Key.response");

    /// Asks the PAN coordinator for a newer key. A [`GroupKeyCheckNotification`] follows.
    CheckGroupKeyRequest("Check HAN Group Key Update.request", "3.3.3.5", 0x002a)
    => CheckGroupKeyResponse("Check HAN Group Key Update.response");
}

/// A PAN coordinator has finished handing out a key.
#[message(name = "Notify HAN Group Key Distribution Results.notification", section = "3.3.4.2", id = Id(0x6026))]
pub struct GroupKeyDistributionNotification {
    /// The new key.
    pub group_key: GroupKey,
    /// The devices that have it.
    #[wire(prefix = u8)]
    pub succeeded: Vec<Eui64>,
    /// The devices that do not.
    #[wire(prefix = u8)]
    pub failed: Vec<Eui64>,
}

/// A device has asked for a newer key.
#[message(name = "Notify HAN Group Key Updating Check Results.notification", section = "3.3.4.3", id = Id(0x6027))]
pub struct GroupKeyCheckNotification {
    /// What it learnt.
    pub updating_result: UpdatingResult,
    /// The newer key, if there was one.
    #[wire(when = *updating_result == UpdatingResult::UPDATED)]
    pub group_key: Option<GroupKey>,
}

/// The PAN coordinator has handed this device a key.
#[message(name = "Notify HAN Group Key Distribution Complete.notification", section = "3.3.4.4", id = Id(0x6029))]
pub struct GroupKeyUpdateNotification {
    /// How it ended.
    pub distribution_result: DistributionResult,
}
