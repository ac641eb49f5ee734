//! The checks that every vendor's `wire` module must pass. They panic on failure.
//!
//! A vendor's `tests/vectors/*.toml` hold frames worked out from the vendor's tables, never from
//! our encoder. `wirecheck::suite!(Wire)` in its `tests/` runs everything here on them.

#![forbid(unsafe_code)]

pub mod properties;
pub mod seeded;
mod vectors;

pub use vectors::{Vector, check_coverage, check_vectors, load};

/// Declares the tests for a protocol, on the vectors of the crate that calls it. A protocol that is
/// `without_checksums` cannot notice all damage, and tests for itself what it does notice.
#[macro_export]
macro_rules! suite {
    ($protocol:ty) => {
        $crate::suite!($protocol, without_checksums);
        $crate::suite! { @tests $protocol;
            damage_is_reported_and_costs_no_frame_behind_it => $crate::seeded::damage
        }
    };
    ($protocol:ty, without_checksums) => {
        $crate::suite! { @tests $protocol;
            literal_frames_decode_and_encode_as_the_tables_say => $crate::check_vectors,
            every_declared_message_has_a_literal_frame => $crate::check_coverage,
            every_declared_message_round_trips => $crate::seeded::round_trips,
            input_may_be_split_anywhere => $crate::seeded::splitting,
            secrets_are_neither_shown_nor_captured => $crate::seeded::secrets
        }
    };
    (@tests $protocol:ty; $($name:ident => $check:path),*) => {$(
        #[test]
        fn $name() {
            $check(&$crate::load::<$protocol>(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vectors")));
        }
    )*};
}
