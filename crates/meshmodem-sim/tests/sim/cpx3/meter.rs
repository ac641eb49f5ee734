//! The smart meter on the power line.

use std::net::Ipv6Addr;
use std::time::Duration;

use etherparse::PacketBuilder;
use meshmodem_cpx3::wire::*;
use meshmodem_sim::{MeterOptions, Model, Simulator};
use meshmodem_wire::{PanId, parse_hex};

use super::host::*;

const ID: &str = "00112233445566778899AABBCCDDEEFF";
/// The last 16 bytes of the SHA-256 of `0123456789AB`.
const ROUTE_B_PSK: &str = "f58d060cc71e7667b5b2a09e37f602a2";
/// The third and fourth byte of the ID's SHA-256, under G3's mask.
const PAN_ID: PanId = PanId(0xf4a3);

async fn apply(simulator: &Simulator, id: &str, psk: &str) -> (Host, AdpmNetworkJoinConfirm) {
    let mut host = Host::new(simulator, Model::Cpx3);
    let [ext_id, ext_id_coord] = ["HEMS", "SM"].map(|prefix| {
        Some(ExtId {
            id: format!("{prefix}{id}").into(),
        })
    });
    let credentials = Credentials {
        psk: psk.parse().unwrap(),
        ext_id_flag: true,
        ext_id,
        ext_id_coord,
    };
    let stack = Stack::Adp(AdpStack {
        route_table_size: 0,
        route_type: RouteType::ROUTE_B,
        ..SIZES
    });
    host.succeed(G3InitRequest { stack }).await;
    host.succeed(G3SetConfigRequest {
        band_plan: BandPlan::ARIB,
        ..host.config(Some(credentials))
    })
    .await;
    host.succeed(AdpmResetRequest).await;
    host.put("adpDeviceType", 0, &[0]).await;
    let confirm = host
        .ask(AdpmNetworkJoinRequest {
            pan_id: PAN_ID,
            ..join(0)
        })
        .await;
    (host, confirm)
}

#[tokio::test(start_paused = true)]
async fn the_meter_admits_its_own_credentials_and_is_read() {
    let simulator = Simulator::start();
    simulator.add_meter(&MeterOptions::new(ID, "0123456789ab").unwrap());
    for (id, psk) in [(&*"A".repeat(32), ROUTE_B_PSK), (ID, ID)] {
        assert_eq!(
            apply(&simulator, id, psk).await.1.status,
            Status::NOT_PERMITTED
        );
    }
    let (mut host, confirm) = apply(&simulator, ID, ROUTE_B_PSK).await;
    assert_eq!(confirm.status, OK);

    let [meter, own] =
        [0, 1].map(|short| Ipv6Addr::new(0xfe80, 0, 0, 0, PAN_ID.0, 0xff, 0xfe00, short));
    let packet = |from: Ipv6Addr, to: Ipv6Addr, message| {
        let (mut bytes, ip) = (
            Vec::new(),
            PacketBuilder::ipv6(from.octets(), to.octets(), 64),
        );
        ip.udp(3610, 3610)
            .write(&mut bytes, &parse_hex(message).unwrap())
            .unwrap();
        bytes
    };
    let nsdu = packet(own, meter, "1081 0007 05ff01 028801 62 01 e700");
    host.succeed(AdpdDataRequest { nsdu, ..data(0) }).await;
    tokio::time::sleep(Duration::from_secs(1800)).await;
    for message in [
        "1081 0007 028801 05ff01 72 01 e704 000001f4",
        "1081 0002 028801 05ff01 73 02 ea0b 07e8040f0c1e00 0000a8d2 eb0b 07e8040f0c1e00 0000303c",
    ] {
        assert_eq!(
            host.expect::<AdpdDataIndication>().await.nsdu,
            packet(meter, own, message)
        );
    }
}
