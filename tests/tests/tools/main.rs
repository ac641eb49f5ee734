//! The meter reader, the replay of captures and use across tasks, on the emulator.
#![cfg(test)]

#[cfg(any(
    feature = "cpx3",
    feature = "j11",
    feature = "skstack",
    feature = "usi"
))]
mod meter;
mod meter_session;
mod replay;
mod threads;
