//! A datagram and its echo through the service, on the real clock and at the real baud rates.
//!
//! The modem and the service share one thread, as in `meshmodem serve`, and the client has another.

use std::net::SocketAddrV6;
use std::time::Instant;

use meshmodem::sim::Simulator;
use meshmodem::{Config, LinkQuality, Lqi, MeshModem, Network};
use meshmodem_benches::Target::AtMost;
use meshmodem_benches::{median, row};
use meshmodem_service::server::serve;
use meshmodem_service::socket::Listener;
use meshmodem_tests::{PAN_ID, PORT};

use super::lab::{Lab, VENDORS, echo, folder, receive, runtime};

const ROUNDS: usize = 5;
const ECHOES: u8 = 7;

pub fn measure() {
    for vendor in VENDORS {
        let (lab, folder) = (Lab::on(Simulator::builder().paced(true)), folder());
        let (coordinator, device) = lab.bench.stations(vendor, vendor);
        let path = folder.path().join("socket");
        let config = Config::new(&format!("service:{}", path.display())).unwrap();
        let (modem, to, _file) = lab.run(async move {
            echo(coordinator).await;
            let modem = device.open().await.modem;
            let network = Network::new(PAN_ID, LinkQuality::from_lqi(Lqi(200)));
            let to = modem.join(&network).await.unwrap().coordinator;
            let (listener, file) = Listener::bind(&path).await.unwrap();
            tokio::spawn(serve(modem.clone(), listener));
            (modem, SocketAddrV6::new(to, PORT, 0, 0), file)
        });
        let host = runtime();
        let client = host.block_on(meshmodem::open(&config)).unwrap();
        let rounds = Vec::from_iter((0..ROUNDS).map(|_| {
            let modem = modem.clone();
            [
                host.block_on(round_trip(&*client, to)),
                lab.run(async move { round_trip(&*modem, to).await }),
            ]
        }));
        let [served, direct] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
        row(
            format!("{vendor} echo of 64 B through the service: time over direct"),
            served / direct,
            AtMost(1.1),
            format!("{served:.1} and {direct:.1} ms"),
        );
    }
}

/// The median time from a send to its echo, in milliseconds.
async fn round_trip(modem: &dyn MeshModem, to: SocketAddrV6) -> f64 {
    let (socket, mut times) = (modem.bind(0).await.unwrap(), Vec::new());
    for number in 0..ECHOES {
        let start = Instant::now();
        socket.send_to(&[number; 64], to).await.unwrap();
        receive(&socket).await;
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    median(times)
}
