//! Settings as attributes.

use meshmodem::j11::wire::attributes::*;
use meshmodem::j11::wire::{
    GetGroupKeyValidityRequest, GetInitialSettingsRequest, HanPassword, NewPassword, PanaResult,
    TransmissionPower,
};
use meshmodem::{Access, AttributeRef, Layer, VendorStatus};

use crate::*;

#[tokio::test(start_paused = true)]
async fn every_writable_number_takes_both_ends_of_its_range_in_every_role() {
    let bench = Bench::start();
    for role in [Role::Coordinator, Role::Router, Role::Device] {
        let node = bench.add(J11, role).open().await;
        let (attributes, mut written) = (node.attributes(), 0);
        for each in attributes.iter() {
            node.get(each.into()).await.unwrap();
            if let (Access::ReadWrite, false, Some((least, greatest))) =
                (each.access, each.volatile, each.range)
            {
                for value in [least, greatest].map(Value::Integer) {
                    node.set(each.into(), value.clone()).await.unwrap();
                    assert_eq!(node.get(each.into()).await, Ok(value), "{}", each.name);
                }
                written += 1;
            }
        }
        assert_eq!(written, 4, "{role}");
    }
}

#[tokio::test(start_paused = true)]
async fn settings_that_share_a_command_do_not_disturb_each_other() {
    let bench = Bench::start();
    let node = bench.add(J11, Role::Coordinator).open().await;
    let (modem, client) = (&node.modem, client(&node));
    let mut settings = client.request(GetInitialSettingsRequest).await.unwrap();
    tokio::try_join!(
        modem.write(GROUP_KEY_MIN_VALIDITY, 60),
        modem.write(GROUP_KEY_MAX_VALIDITY, 100_000),
        modem.write(TRANSMISSION_POWER, 1),
    )
    .unwrap();
    let period = client.request(GetGroupKeyValidityRequest).await.unwrap();
    assert_eq!((period.minimum, period.maximum), (60, 100_000));
    settings.transmission_power = TransmissionPower::MW_10;
    assert_eq!(
        client.request(GetInitialSettingsRequest).await,
        Ok(settings)
    );
}

#[tokio::test(start_paused = true)]
async fn a_setting_that_a_network_freezes_says_so() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let modem = &pair.device.modem;
    modem.write(NEIGHBOR_SOLICITATION, false).await.unwrap();
    let error = modem.write(NEIGHBOR_SOLICITATION, true).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused);
    assert!(
        error.to_string().contains("leave or reset first"),
        "{error}"
    );
    soon(modem.leave()).await.unwrap();
    modem.write(NEIGHBOR_SOLICITATION, true).await.unwrap();
    soon(modem.connect()).await.unwrap();
    assert_eq!(modem.read(NEIGHBOR_SOLICITATION).await, Ok(true));
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn tables_list_their_entries_and_secrets_stay_hidden_by_name_and_by_id() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let entry = pair
        .coordinator
        .get(CONNECTION_TABLE.at(0).into())
        .await
        .unwrap();
    assert_eq!(entry.get("eui64"), Some(&pair.device.info().eui64.into()));
    assert_eq!(entry.get("pan_id"), Some(&Value::Integer(0x781d)));
    let table = get(&pair.coordinator, "hanPasswordTable").await;
    assert!(matches!(&table, Value::List(list) if list.len() == 1 && list[0].has_secret()));

    let password = pair.device.modem.read(HAN_PASSWORD).await.unwrap();
    assert_eq!(password, b"0123456789ABCDEF");
    let raw = |id| pair.device.get(AttributeRef::raw(Layer::Security, id));
    assert!(raw(0x002d00).await.unwrap().has_secret());
    assert!(raw(0x002800).await.unwrap().has_secret());
    assert_eq!(kind(raw(0x002801).await), ErrorKind::Unsupported);
}

#[tokio::test(start_paused = true)]
async fn more_retransmissions_let_an_authentication_outlast_table_35() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (modem, client) = (&pair.device.modem, client(&pair.device));
    soon(modem.leave()).await.unwrap();
    let more = modem.write(PANA_INITIATION_RETRANSMISSIONS, 10);
    more.await.unwrap();
    let password = NewPassword::Own(HanPassword::new(*b"0123456789ABCDEF"));
    client.set_han_password(password).await.unwrap();
    let root = &pair.coordinator.station.sim;
    client.connect_han(root.eui64().into()).await.unwrap();

    let simulator = &bench.simulator;
    simulator.set_link(root, &pair.device.station.sim, None);
    let error = client.authenticate_han().await.unwrap_err();
    let silence = VendorStatus::of(PanaResult::NO_RESPONSE);
    assert_eq!(error.status(), Some(&silence), "{error}");
}
