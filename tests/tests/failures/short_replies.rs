//! A firmware whose reply is a whole frame, but shorter than its layout.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem::link::Port;
use meshmodem::sim::SerialStream;
use meshmodem::{ErrorKind, Role, Scan};
use meshmodem_tests::{Bench, soon};
use meshmodem_wire::framing::Deframer;
use meshmodem_wire::{Packet, Protocol};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

/// Passes everything on, but once armed takes the last byte off each message named `reply`.
async fn shorten<P: Protocol>(
    mut modem: SerialStream,
    mut host: DuplexStream,
    reply: &str,
    armed: Arc<AtomicBool>,
) -> std::io::Result<()> {
    let (mut deframer, mut dialect) = (P::Deframer::default(), P::Dialect::default());
    loop {
        let (mut up, mut down, mut out) = (Vec::new(), Vec::new(), Vec::new());
        tokio::select! {
            Ok(1..) = host.read_buf(&mut down) => modem.write_all(&down).await?,
            Ok(1..) = modem.read_buf(&mut up) => {}
            else => return Ok(()),
        }
        deframer.push(&up, |frame| {
            let bytes = frame.unwrap().bytes;
            let packet = Packet::<P>::decode(bytes, &dialect).unwrap();
            P::learn(&mut dialect, &packet);
            let mut envelope = P::open(bytes).unwrap();
            if packet.declaration().name == reply && armed.load(Ordering::Relaxed) {
                envelope.payload = envelope.payload.split_last().unwrap().1;
            }
            P::seal(envelope, &mut out).unwrap();
        });
        host.write_all(&out).await?;
    }
}

/// `reply` is one that the driver needs for scanning or joining, and `success` its status.
async fn is_reported_with_its_status<P: Protocol>(model: &str, reply: &'static str, success: u32) {
    let bench = Bench::start();
    let mut coordinator = bench.add(model, Role::Coordinator);
    let device = bench.add(model, Role::Device);
    coordinator.list(&device);
    let coordinator = coordinator.open().await;
    soon(coordinator.connect()).await.unwrap();

    let armed = Arc::new(AtomicBool::new(false));
    let (sim, flag) = (device.sim.clone(), armed.clone());
    let opener = device.opener().port(move || {
        let (near, far) = tokio::io::duplex(4096);
        tokio::spawn(shorten::<P>(
            sim.connect().unwrap(),
            far,
            reply,
            flag.clone(),
        ));
        std::future::ready(Ok(Port::new("shortened", near)))
    });
    let modem = soon(opener.open(&device.config)).await.unwrap();
    let networks = soon(modem.discover(Scan::default())).await.unwrap();
    armed.store(true, Ordering::Relaxed);
    let error = soon(modem.join(&networks[0])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Protocol, "{error}");
    assert!(error.to_string().contains("too short"), "{error}");
    assert_eq!(error.status().map(|status| status.code), Some(success));
}

macro_rules! vendors {
    ($($vendor:ident $name:literal: $reply:ident, $success:literal;)+) => {$(
        #[cfg(feature = $name)]
        #[tokio::test(start_paused = true)]
        async fn $vendor() {
            use meshmodem::$vendor::wire::{Wire, $reply};
            let reply = <$reply as meshmodem_wire::Declared>::DECLARATION.name;
            is_reported_with_its_status::<Wire>($name, reply, $success).await;
        }
    )+};
}

vendors! {
    cpx3 "cpx3": AdpmNetworkJoinConfirm, 0;
    j11 "j11": InitiateHanPanaResponse, 1;
    plcsuite "plcsuite": AttachConfirm, 0;
    usi "usi": AdpJoinConfirm, 0;
}
