//! What the G3-PLC drivers share: the attributes of ITU-T G.9903, addresses, IPv6, and all of
//! `MeshModem` that is not a vendor's messages.
//!
//! Without the `driver` feature only [`attributes`] and [`address`] remain, which need no `std`.
//!
//! ```
//! use meshmodem_g3::address::link_local;
//! use meshmodem_wire::{PanId, ShortAddress};
//!
//! let coordinator = link_local(PanId(0x781d), ShortAddress::COORDINATOR);
//! assert_eq!(coordinator.to_string(), "fe80::781d:ff:fe00:0");
//! ```

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod address;
pub mod attributes;
#[cfg(feature = "driver")]
pub mod driver;
#[cfg(feature = "driver")]
#[doc(hidden)] // Public for its fuzz target.
pub mod ipv6;
