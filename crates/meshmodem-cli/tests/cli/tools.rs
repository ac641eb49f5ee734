//! The commands that need one modem.

use crate::lab::{Lab, PSK, VENDORS};

#[test]
fn probe_and_auto_find_each_vendor() {
    let lab = Lab::new();
    let _sim = lab.sim(&VENDORS.map(|vendor| format!("{vendor}={vendor}")).join(" "));
    for vendor in VENDORS {
        assert_eq!(
            lab.run(&format!("probe {vendor} --json")).json()[0]["protocol"],
            vendor
        );
        assert_eq!(
            lab.run(&format!("-m auto:{vendor} info --json")).json()[0]["vendor"],
            vendor
        );
    }
}

#[test]
fn what_one_process_sets_the_next_gets() {
    let lab = Lab::new();
    let _sim = lab.sim("cpx3=cpx3 plcsuite=plcsuite usi=usi");
    for vendor in ["cpx3", "plcsuite", "usi"] {
        for value in ["2", "4"] {
            lab.run(&format!(
                "-m {vendor}:{vendor} set MACMAXFRAMERETRIES {value}"
            ))
            .succeeds();
            assert_eq!(
                lab.run(&format!("-m {vendor}:{vendor} get macMaxFrameRetries"))
                    .succeeds()
                    .trim(),
                value
            );
        }
        assert_eq!(
            lab.run(&format!("-m {vendor}:{vendor} get mac:0x59"))
                .succeeds(),
            "04\n"
        );
    }
    lab.run(r#"-m cpx3:cpx3 set adpGroupTable {"address":32770} --index 3"#)
        .succeeds();
    let table = lab.run("-m cpx3:cpx3 get adpGroupTable --json").json();
    assert_eq!(
        table[0]["value"],
        serde_json::json!([{"index": 3, "address": 32770}])
    );
    for index in ["3", "--index 3"] {
        let entry = lab
            .run(&format!("-m cpx3:cpx3 get adpGroupTable {index} --json"))
            .json();
        assert_eq!(entry[0]["value"]["address"], 32770);
    }
    assert_eq!(
        lab.run("-m usi:usi get mac:0x59 --json").json(),
        [serde_json::json!({"name": "mac:0x0059", "index": null, "value": "04", "unit": null})]
    );
}

#[test]
fn every_vendor_lists_attributes_and_statistics() {
    let lab = Lab::new();
    for vendor in VENDORS {
        assert!(
            lab.run(&format!("-m {vendor}+sim: attributes --json"))
                .json()
                .len()
                >= 8
        );
        let statistics = lab.run(&format!("-m {vendor}+sim: stats --json")).json();
        assert!(
            statistics
                .iter()
                .any(|line| line["name"] == "frames_sent" && line["value"].as_u64() > Some(0))
        );
    }
}

#[test]
fn an_energy_scan_gives_each_channel_or_says_that_it_cannot() {
    let lab = Lab::new();
    let channels = lab.run("-m j11+sim: energy-scan --json").json();
    assert!(
        channels
            .iter()
            .map(|line| line["channel"].as_u64().unwrap())
            .eq(4..=17)
    );
    assert!(
        channels
            .iter()
            .all(|line| (-105.0..-30.0).contains(&line["dbm"].as_f64().unwrap()))
    );
    lab.run("-m cpx3+sim: energy-scan")
        .fails(1, "cannot measure");
}

#[test]
fn conform_passes_good_modems_and_leaves_captures_of_a_failure() {
    let lab = Lab::new();
    assert!(lab.run("conform --list").succeeds().contains("life-cycle"));
    let _sim = lab.sim("cpx3=a usi=b");
    let results = lab
        .run("conform cpx3:a usi:b --only life-cycle,energy-scan --json")
        .json();
    assert_eq!(
        results
            .iter()
            .map(|line| &line["result"])
            .collect::<Vec<_>>(),
        ["pass", "skip"]
    );
    assert!(!lab.path("conform-captures").exists());
    assert_eq!(
        lab.run("conform cpx3:a usi:b --only life-cycle").succeeds(),
        "pass  life-cycle\n1 passed, 0 failed, 0 skipped\n"
    );

    lab.run("conform cpx3:a?band=fcc usi:b?band=arib --only life-cycle")
        .fails(1, "not every scenario passed");
    assert!(
        lab.run("decode conform-captures/life-cycle-device.pcapng")
            .succeeds()
            .contains("Discovery")
    );
}

#[test]
fn each_lost_ping_is_a_result() {
    let lab = Lab::with_environment(&[("MESHMODEM_PSK", PSK)]);
    let ended = lab.run("-m usi+sim: ping fe80::781d:ff:fe00:77 --count 2 --json");
    let losses = ended.out.lines().map(|line| {
        let loss: serde_json::Value = serde_json::from_str(line).unwrap();
        (loss["sequence"].clone(), loss["error"].clone())
    });
    assert!(
        losses.eq([1, 2].map(|sequence| (sequence.into(), "no_route".into()))),
        "{ended:?}"
    );
    ended.fails(1, "no ping was answered");
}

#[test]
fn an_option_that_cannot_apply_is_not_passed_over() {
    let lab = Lab::new();
    let listed = lab.run("--capture run.pcapng conform --list");
    assert!(listed.err.contains("--capture has no effect"), "{listed:?}");
    assert!(!lab.path("run.pcapng").exists());
    lab.run("-m usi+sim: topology --dot --json")
        .fails(2, "give one");
    lab.run("-m usi+sim: probe").fails(1, "no port to probe");
}

#[test]
fn completions_name_the_commands() {
    assert!(
        Lab::new()
            .run("completions bash")
            .succeeds()
            .contains("energy-scan")
    );
}
