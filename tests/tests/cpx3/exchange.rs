//! Flow control, refusals and layouts, byte by byte.

use std::time::Duration;

use meshmodem::cpx3::Client;
use meshmodem::cpx3::wire::{
    AdpmNetworkStartRequest, AdpmResetRequest, Channel, Dialect, G3GetConfigRequest, MediaType,
};
use meshmodem::link::Options;
use meshmodem::{ErrorKind, PanId, Result, ShortAddress};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::script::Script;

fn send(client: &Client) -> JoinHandle<Result<()>> {
    let client = client.clone();
    tokio::spawn(async move { client.send(vec![0x60]).await })
}

/// Tables 6-2, 6-3 and 6-30.
fn data(handle: u8) -> [u8; 9] {
    [0x01, 0x04, 0x00, 0, 1, 0x60, handle, 1, 0]
}

fn confirm(status: u8, handle: u8) -> [u8; 5] {
    [0x01, 0x14, 0x00, status, handle]
}

fn buffer(ready: u8) -> [u8; 4] {
    [0x01, 0x24, 0x0c, ready]
}

/// Table 4-10, with this many bytes in all.
fn configuration(length: usize) -> Vec<u8> {
    let mut body = vec![0x01, 0x10, 0x02, 0x00, 0x04];
    body.resize(3 + length, 0);
    body
}

#[tokio::test(start_paused = true)]
async fn data_fills_the_buffers_and_waits_while_the_modem_says_they_are_full() {
    let (client, mut modem) = Script::with_client().await;
    let [first, second, third] = [(); 3].map(|()| send(&client));
    modem.expect(&data(0)).await;
    modem.expect(&data(1)).await;
    modem.say(&buffer(0)).await;
    modem.say(&confirm(0x83, 1)).await;
    modem.expect_nothing().await;
    modem.say(&buffer(1)).await;
    modem.expect(&data(2)).await;
    modem.say(&confirm(0x00, 0)).await;
    modem.say(&confirm(0xe9, 2)).await;

    first.await.unwrap().unwrap();
    let error = second.await.unwrap().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoRoute);
    assert!(error.to_string().ends_with("(status 0x83, ROUTE_ERROR)"));
    let error = third.await.unwrap().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotDelivered);
}

#[tokio::test(start_paused = true)]
async fn pipelining_resumes_although_the_news_of_a_free_buffer_is_lost() {
    let (client, mut modem) = Script::with_client().await;
    let _first = send(&client);
    modem.expect(&data(0)).await;
    modem.say(&buffer(0)).await;
    let _others = [send(&client), send(&client)];
    modem.expect_nothing().await;
    modem.say(&confirm(0x00, 0)).await;
    modem.expect(&data(1)).await;
    modem.expect(&data(2)).await;
}

#[tokio::test(start_paused = true)]
async fn a_discarded_request_fails_at_once_and_only_on_its_channel() {
    let (client, mut modem) = Script::with_client().await;
    let (first, second) = (send(&client), send(&client.on(Channel::SECOND)));
    modem.expect(&data(0)).await;
    modem.expect(&[0x01, 0x84, 0x00, 0, 1, 0x60, 1, 1, 0]).await;
    let start = Instant::now();
    modem.say(&[0x01, 0xa0, 0x20, 0x01, 0, 2, 0x04, 0x00]).await;
    assert_eq!(
        second.await.unwrap().unwrap_err().kind(),
        ErrorKind::Refused
    );
    assert!(start.elapsed() < Duration::from_millis(10));
    modem.say(&confirm(0x00, 0)).await;
    first.await.unwrap().unwrap();
}

/// Swapped, the id of ADPM-NETWORK-START is that of MLME-SCAN.
#[tokio::test(start_paused = true)]
async fn a_discarded_request_is_known_in_either_byte_order_and_spares_its_mirror_image() {
    for (data_id, scan_id) in [([0x04, 0x00], [0x03, 0x04]), ([0x00, 0x04], [0x04, 0x03])] {
        let event = |[first, second]: [u8; 2]| [0x01, 0x20, 0x20, 0x01, 0, 2, first, second];
        let (client, mut modem) = Script::with_client().await;
        let call = send(&client);
        modem.expect(&data(0)).await;
        modem.say(&event(data_id)).await;
        assert_eq!(call.await.unwrap().unwrap_err().kind(), ErrorKind::Refused);

        let start = client.request(AdpmNetworkStartRequest { pan_id: PanId(1) });
        let (start, scan, ()) = tokio::join!(biased; start, client.scan(1), async {
            modem.expect(&[0x01, 0x04, 0x03, 0, 1]).await;
            modem.expect(&[0x01, 0x03, 0x04, 1]).await;
            modem.say(&event(scan_id)).await;
            modem.say(&[0x01, 0x14, 0x03, 0x00]).await;
        });
        start.unwrap();
        assert_eq!(scan.unwrap_err().kind(), ErrorKind::Refused);
    }
}

#[tokio::test(start_paused = true)]
async fn resetting_the_layer_ends_the_data_that_it_held() {
    let (client, mut modem) = Script::with_client().await;
    let held = send(&client);
    modem.expect(&data(0)).await;
    let (reset, ()) = tokio::join!(client.request(AdpmResetRequest), async {
        modem.expect(&[0x01, 0x04, 0x01]).await;
        modem.say(&[0x01, 0x14, 0x01, 0x00]).await;
    });
    reset.unwrap();
    assert_eq!(
        held.await.unwrap().unwrap_err().kind(),
        ErrorKind::NotJoined
    );
}

#[tokio::test(start_paused = true)]
async fn bootup_and_a_reboot_request_are_both_resets() {
    for news in [&[0x00, 0x20, 0x03][..], &[0x00, 0x20, 0x05, 0x01]] {
        let (client, mut modem) = Script::with_client().await;
        let call = send(&client);
        modem.expect(&data(0)).await;
        modem.say(news).await;
        let error = call.await.unwrap().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ModemReset);
    }
}

async fn detect(length: usize) -> Result<Dialect> {
    let (port, mut modem) = Script::new();
    let (client, ()) = tokio::join!(Client::open(port, None, Options::default()), async {
        modem.answer_ping().await;
        modem.expect(&[0x01, 0x00, 0x02]).await;
        modem.say(&configuration(length)).await;
    });
    client.map(|client| client.dialect())
}

#[tokio::test(start_paused = true)]
async fn the_configurations_length_tells_the_layout_and_any_other_asks_the_user() {
    assert_eq!(detect(106).await, Ok(Dialect::Firmware2018));
    assert_eq!(detect(69).await, Ok(Dialect::Firmware2022));
    let error = detect(80).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidConfig);
    assert!(error.to_string().contains("layout = "), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_channel_that_refuses_its_configuration_or_has_no_mode_is_not_set_up() {
    for status_and_mode in [[0xe8, 0x00], [0xa5, 0x00], [0xfd, 0x00], [0x00, 0x00]] {
        let mut answer = configuration(106);
        answer[3..5].copy_from_slice(&status_and_mode);
        let (port, mut modem) = Script::new();
        let host = async {
            let client = Client::open(port, None, Options::default()).await?;
            client.shut_down().await
        };
        let (outcome, ()) = tokio::join!(host, async {
            modem.answer_ping().await;
            modem.expect(&[0x01, 0x00, 0x02]).await;
            modem.say(&answer).await;
            let init = [0x01, 0x00, 0x00, 0x04, 0, 1, 0, 1, 0, 64, 0, 1, 0, 2, 0];
            for (request, confirm) in [
                (&init[..], &[0x01, 0x10, 0x00, 0x00, 0x00][..]),
                (&[0x01, 0x00, 0x02], &answer),
                (&[0x01, 0x00, 0x01], &[0x01, 0x10, 0x01, 0x00]),
                (&[0x01, 0x00, 0x02], &answer),
            ] {
                modem.expect(request).await;
                modem.say(confirm).await;
            }
            modem.expect_nothing().await;
        });
        assert_eq!(outcome, Ok(()));
    }
}

/// Tables 6-11 and 6-12.
#[tokio::test(start_paused = true)]
async fn a_join_masks_the_pan_id() {
    let (client, mut modem) = Script::with_client().await;
    let join = client.join(PanId(0x7b1d), ShortAddress(2), MediaType::PLC);
    let (address, ()) = tokio::join!(join, async {
        modem.expect(&[0x01, 0x04, 0x04, 0x78, 0x1d, 0, 2]).await;
        modem.say(&[0x01, 0x14, 0x04, 0x00, 0, 9, 0x78, 0x1d]).await;
    });
    assert_eq!(address, Ok(ShortAddress(9)));
}

#[tokio::test(start_paused = true)]
async fn a_configured_layout_holds_whatever_the_modem_says() {
    let (port, mut modem) = Script::new();
    let host = async {
        let client = Client::open(port, Some(Dialect::Firmware2022), Options::default());
        let client = client.await.unwrap();
        client.request(G3GetConfigRequest).await.unwrap();
        client
    };
    let (client, ()) = tokio::join!(host, async {
        modem.expect_with(1, &[0x00, 0x00, 0x00]).await;
        modem.say(&[0x00, 0x10, 0x00, 0x00]).await;
        modem.expect_with(1, &[0x01, 0x00, 0x02]).await;
        modem.say(&configuration(106)).await;
    });
    assert_eq!(client.dialect(), Dialect::Firmware2022);
}
