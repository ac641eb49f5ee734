//! Opening a dongle in whatever state another program has left it.

use meshmodem::{Opener, Role};
use tokio::io::AsyncWriteExt;
use tokio::time::sleep;

use crate::*;

#[tokio::test(start_paused = true)]
async fn a_meter_is_read_whatever_an_earlier_program_has_left() {
    let address = "FE80:0000:0000:0000:0211:2233:4455:6677";
    for model in DIALECTS {
        let side = if model == SKSTACK || model == "skstack-dss" {
            " 0"
        } else {
            ""
        };
        for left in [
            "SKSREG SFE 0\r\n".into(),
            "SKSREG SFE 1\r\nSKSREG SA2 1\r\nSKSREG SF0 1\r\n".into(),
            "WOPT 01\r".into(),
            "WOPT 01".into(),
            "SKSAVE".into(),
            "SKSREG S3 1234\r\nSKSREG SFF 1\r\nSKSAVE\r\n".into(),
            "SKSETPWD 1 X\r\nSKSREG S3 1234\r\nSKSTART\r\n".into(),
            format!("SKSETPWD 1 X\r\nSKJOIN {address}\r\n"),
            format!("SKSCAN 2 FFFFFFFF 8{side}\r\n"),
            format!("SKSENDTO 1 {address} 0E1A 1{side} 04D0 x"),
        ] {
            println!("{model}: {left:?}");
            let bench = Bench::start();
            let (_meter, station) = house(&bench, bench.add(model, Role::Device), &meter_options());
            let mut earlier = station.sim.connect().unwrap();
            earlier.write_all(left.as_bytes()).await.unwrap();
            sleep(MINUTE / 60).await;
            let flash_writes = station.sim.stats().flash_writes;
            assert_reads(&connected(&station).await).await;
            assert_eq!(station.sim.stats().flash_writes, flash_writes);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn opening_only_asks_and_names_the_stack() {
    let firmwares = [
        "1.5.2, dual stack",
        "1.2.10, single stack",
        "1.2.8, single stack",
        "1.2.8, dual stack",
    ];
    for (model, firmware) in DIALECTS.into_iter().zip(firmwares) {
        let bench = Bench::start();
        let mut station = bench.add(model, Role::Device);
        station.config.modem.vendor = "auto".into();
        let info = station.open().await.info();
        assert_eq!(
            (info.vendor, &*info.firmware, info.eui64),
            (SKSTACK, firmware, station.sim.eui64())
        );
        let requests = station.sim.take_requests();
        assert!(
            requests
                .iter()
                .all(|name| ["unknown", "SKVER", "SKINFO"].contains(name)),
            "{requests:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn what_a_dongle_cannot_do_is_refused_before_the_port_is_opened() {
    for (query, kind, words) in [
        ("role=router", ErrorKind::Unsupported, "relay"),
        ("channel=18", ErrorKind::InvalidConfig, "33 to 60"),
        ("channel=61", ErrorKind::InvalidConfig, "4 to 17"),
    ] {
        let config = Config::new(&format!("skstack:nowhere?{query}")).unwrap();
        let error = Opener::new().open(&config).await.unwrap_err();
        assert!(
            error.kind() == kind && error.to_string().contains(words),
            "{error:?}"
        );
    }
}
