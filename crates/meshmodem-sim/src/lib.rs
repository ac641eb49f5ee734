//! Emulated modems.
