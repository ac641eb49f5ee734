//! The attributes of all three layers.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Model, Simulator};
use meshmodem_wire::Key;
use meshmodem_wire::attribute::Access;

use super::host::*;

#[tokio::test(start_paused = true)]
async fn every_attribute_is_served_as_its_access_says() {
    for model in MODELS {
        let simulator = Simulator::start();
        let (mut host, mut device) = Host::pair(&simulator, model).await;
        assert_eq!(host.attributes().count(), 156);
        for attribute in host.attributes() {
            if attribute.keyed {
                assert!(device.reaches(&mut host, 0).await);
            }
            let (name, index) = (attribute.name, attribute.keyed.into());
            let read = host.get(name, index).await;
            assert_eq!(
                read.is_ok(),
                attribute.access != Access::WriteOnly,
                "{name}: {read:?}"
            );
            let expected = match attribute.access {
                Access::ReadOnly => Status::READ_ONLY,
                _ if name == "adpDeviceType" => Status::INVALID_REQUEST,
                _ => OK,
            };
            let value = read.unwrap_or(GMK.to_vec());
            assert_eq!(host.set(name, index, &value).await, expected, "{name}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn values_and_indexes_are_checked() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    for (name, value) in [
        ("adpMaxHops", &[15][..]),
        ("adpDeviceType", &[2]),
        ("macK", &[26]),
        ("macCSMAFairnessLimit", &[9]),
        ("plTxAckGain", &[4]),
        ("macMinNeiTableEntries", &[0, 9]),
    ] {
        assert_eq!(
            host.set(name, 0, value).await,
            Status::INVALID_PARAMETER,
            "{name}"
        );
    }
    for (name, index, status) in [
        ("macKeyTable", 0, Status::SECURITY_ERROR),
        ("macNeighbourTable", 8, Status::INVALID_INDEX),
        ("adpGroupTable", 16, Status::INVALID_INDEX),
        ("macNeighbourTableByShortAddr", 5, Status::NO_SHORT_ADDRESS),
    ] {
        assert_eq!(host.get(name, index).await, Err(status), "{name}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_band_brings_its_defaults_at_the_next_reset() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    let config = host.config(Some(Credentials::new(Key::new(PSK))));
    host.succeed(G3SetConfigRequest {
        band_plan: BandPlan::FCC,
        ..config
    })
    .await;
    host.expect_value("plTxFilterScale", 0, &[0x0e, 0x31]).await;
    host.expect_value(
        "macToneMask",
        0,
        &[0, 0, 0, 0, 0x0f, 0xff, 0xff, 0xff, 0xff],
    )
    .await;
    host.succeed(AdpmResetRequest).await;
    host.expect_value("plTxFilterScale", 0, &[0x02, 0x68]).await;
    host.expect_value("macThreshSnrDifferential", 3, &[44])
        .await;
}

#[tokio::test(start_paused = true)]
async fn the_later_firmware_has_moved_the_vendors_own_ids() {
    let simulator = Simulator::start();
    for (model, known, unknown) in [(Model::Cpx3, 0x30, 0x51), (Model::Cpx3Of2022, 0x51, 0x30)] {
        let mut host = Host::device(&simulator, model).await;
        for (id, status) in [(known, OK), (unknown, Status::UNSUPPORTED_ATTRIBUTE)] {
            let get = AdpmGetRequest {
                aib_attribute_id: AdpAttributeId(id),
                aib_attribute_index: 0,
            };
            assert_eq!(host.status(get).await, status);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_past_the_device_table_empties_it() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    assert!(device.reaches(&mut coordinator, 0).await);
    coordinator
        .expect_value("macValidDevTableEntries", 0, &[0, 1])
        .await;
    assert_eq!(
        coordinator.set("macDeviceTable", 9, &[]).await,
        Status::INVALID_INDEX
    );
    coordinator.put("macDeviceTable", 8, &[]).await;
    coordinator
        .expect_value("macValidDevTableEntries", 0, &[0, 0])
        .await;
}
