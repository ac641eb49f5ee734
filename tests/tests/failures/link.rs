//! An adapter that is unplugged, and a bridge that goes half-open.

use std::future::{pending, ready};
use std::sync::Arc;
use std::time::Duration;

use meshmodem::link::Port;
use meshmodem::sim::{self, Fault};
use meshmodem::{Config, Error, ErrorKind, Event, Opener, Ping, Scan, State};
use meshmodem_tests::{Node, Pair, Station, each_model, soon, wait_for};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use crate::support::*;

each_model!(
    calls_fail_at_once_while_the_adapter_is_away,
    reopening_backs_off_with_a_cap_and_jitter,
    a_half_open_bridge_is_noticed_and_replaced,
);

async fn calls_fail_at_once_while_the_adapter_is_away(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, sockets) = (&pair.device, Sockets::bind(&pair).await);
    let (sim, mut events) = (&device.station.sim, device.events());
    let coordinator = device.membership().coordinator;
    let send = || send(&sockets.device, b"data", &pair.coordinator);

    sim.fault(Fault::Unconfirmed);
    let unplug = async {
        sleep(SECOND).await;
        sim.unplug();
    };
    let ((in_flight, ()), took) = timed(async { tokio::join!(send(), unplug) }).await;
    assert_eq!((kind(in_flight), took), (ErrorKind::LinkDown, SECOND));
    for _ in 0..20 {
        let (kinds, took) = timed(async {
            [
                kind(send().await),
                kind(device.get(setting(device).0).await),
                kind(device.ping(Ping::new(coordinator)).await),
                kind(device.discover(Scan::default()).await),
                kind(device.connect().await),
            ]
        })
        .await;
        assert_eq!((kinds, took), ([ErrorKind::LinkDown; 5], Duration::ZERO));
        assert_eq!(device.state(), State::Down);
        sleep(7 * SECOND).await;
    }

    sim.plug();
    sleep(5 * MINUTE).await;
    let events = drain(&mut events);
    assert!(
        matches!(
            events[..],
            [Event::LinkDown(_), Event::LinkUp, Event::Joined(_)]
        ),
        "{events:?}"
    );
    sockets.await_service(&pair).await;
}

/// The pauses between attempts to open an adapter that stays away.
async fn pauses(station: &Station) -> Vec<Duration> {
    let (sim, times) = (station.sim.clone(), Arc::new(Mutex::new(Vec::new())));
    let attempts = times.clone();
    let opener = station.opener().port(move || {
        attempts.lock().push(Instant::now());
        let port = sim.connect().map(|stream| Port::new("adapter", stream));
        ready(port.map_err(|error| Error::new(ErrorKind::LinkDown, error.to_string())))
    });
    let _modem = soon(opener.open(&station.config)).await.unwrap();
    *times.lock() = vec![Instant::now()];
    station.sim.unplug();
    sleep(10 * MINUTE).await;
    let times = times.lock();
    times.windows(2).map(|two| two[1] - two[0]).collect()
}

async fn reopening_backs_off_with_a_cap_and_jitter(model: &str) {
    let (_bench, one, other) = stations(model);
    let (one, other) = (pauses(&one).await, pauses(&other).await);
    assert!(one[0] < SECOND / 5 && one[4] > SECOND / 2, "{one:?}");
    let capped = &one[7..];
    let is_capped = |pause| (5 * SECOND..=10 * SECOND).contains(pause);
    assert!(capped.len() > 50 && capped.iter().all(is_capped), "{one:?}");
    let spread = *capped.iter().max().unwrap() - *capped.iter().min().unwrap();
    assert!(spread > 3 * SECOND, "{one:?}");
    assert_ne!(one[..10], other[..10]);
}

/// Serves the modem on loopback. At `freeze`, a connection stops passing bytes and stays open.
async fn bridge(listener: TcpListener, modem: sim::Modem, freeze: Arc<Notify>) {
    loop {
        let (mut host, _) = listener.accept().await.unwrap();
        host.set_nodelay(true).unwrap();
        let (mut serial, freeze) = (modem.connect().unwrap(), freeze.clone());
        tokio::spawn(async move {
            tokio::select! {
                _ = tokio::io::copy_bidirectional(&mut host, &mut serial) => {}
                () = freeze.notified() => pending().await,
            }
        });
    }
}

async fn a_half_open_bridge_is_noticed_and_replaced(model: &str) {
    // A paused clock jumps to the next timer while bytes are in the kernel, so keep one near.
    tokio::spawn(async {
        loop {
            sleep(Duration::from_millis(5)).await;
        }
    });
    let (_bench, coordinator, mut station) = stations(model);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (vendor, address) = (&station.config.modem.vendor, listener.local_addr().unwrap());
    station.config.modem = Config::new(&format!("{vendor}+tcp://{address}"))
        .unwrap()
        .modem;
    let freeze = Arc::new(Notify::new());
    tokio::spawn(bridge(listener, station.sim.clone(), freeze.clone()));

    let coordinator = connected(&coordinator).await;
    let opener = Opener::new().store(station.store.clone());
    let modem = soon(opener.open(&station.config)).await.unwrap();
    soon(modem.connect()).await.unwrap();
    let (mut events, device) = (modem.events(), Node { modem, station });
    let pair = Pair {
        coordinator,
        device,
    };
    let sockets = Sockets::bind(&pair).await;

    freeze.notify_waiters();
    sleep(SECOND).await;
    let (outcome, took) = timed(send(&sockets.device, b"lost", &pair.coordinator)).await;
    assert!(outcome.is_err() && took <= MINUTE, "{outcome:?}, {took:?}");
    wait_for(&mut events, |event| matches!(event, Event::LinkDown(_))).await;
    wait_for(&mut events, is_joined).await;
    sockets.await_service(&pair).await;
    assert_eq!(pair.device.counters().reconnects, 1);
}
