//! The keys of bootstrapping.

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Key, attributes};

attributes! { Layer::Security;
    /// The pre-shared key with which a device proves itself when it joins.
    EAP_PSK: Key = "eapPSK", write_only(), secret(), volatile();
    /// The group keys that a coordinator hands out, by key index.
    EAP_GMK: Key = "eapGMK", table(2), write_only(), secret(), volatile();
}
