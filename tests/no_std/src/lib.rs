//! This has a panic handler of its own, so it fails to build if `std` creeps into a `wire` module.

#![no_std]
#![forbid(unsafe_code)]

use linked_list_allocator::LockedHeap;
use meshmodem_wire::{Decoder, Protocol};

#[global_allocator]
static HEAP: LockedHeap = LockedHeap::empty();

#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}

/// How many of the stream's frames decode and encode.
fn transcode<P: Protocol>(stream: &[u8]) -> usize {
    let (dialect, mut count) = (P::Dialect::default(), 0);
    Decoder::<P>::new(dialect.clone()).push(stream, |decoded| {
        count += usize::from(decoded.is_ok_and(|decoded| decoded.packet.encode(&dialect).is_ok()));
    });
    count
}

/// Makes the compiler generate and keep each protocol's code.
#[used]
static TRANSCODERS: [fn(&[u8]) -> usize; 5] = [
    transcode::<meshmodem_cpx3::wire::Wire>,
    transcode::<meshmodem_j11::wire::Wire>,
    transcode::<meshmodem_plcsuite::wire::Wire>,
    transcode::<meshmodem_skstack::wire::Wire>,
    transcode::<meshmodem_usi::wire::Wire>,
];
