//! A modem that the test plays by hand, in the bytes of the specification's tables.

use std::time::Duration;

use meshmodem::cpx3::Client;
use meshmodem::cpx3::wire::Dialect;
use meshmodem::link::{Options, Port};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::time::{sleep, timeout};

pub struct Script(DuplexStream);

/// A frame around `body`, which starts with TYPE, with the CRC of Table 3-3.
fn frame(reserve: u8, body: &[u8]) -> Vec<u8> {
    let mut plain = [&[reserve], body].concat();
    let crc = plain.iter().fold(0_u32, |crc, &byte| {
        let step = |crc: u32, _| (crc << 1) ^ ((crc >> 31) * 0x04c1_1db7);
        (0..8).fold(crc ^ (u32::from(byte) << 24), step)
    });
    plain.extend(crc.to_be_bytes());
    let escaped = plain.into_iter().flat_map(|byte| match byte {
        0x7d | 0x7e => vec![0x7d, byte ^ 0x20],
        _ => vec![byte],
    });
    [0x7e].into_iter().chain(escaped).chain([0x7e]).collect()
}

impl Script {
    pub fn new() -> (Port, Self) {
        let (host, modem) = tokio::io::duplex(1 << 16);
        (Port::new("cpx0", host), Self(modem))
    }

    /// A client for the documented layouts, which has been greeted.
    pub async fn with_client() -> (Client, Self) {
        let (port, mut script) = Self::new();
        let open = Client::open(port, Some(Dialect::Firmware2018), Options::default());
        let (client, ()) = tokio::join!(open, script.answer_ping());
        (client.unwrap(), script)
    }

    pub async fn answer_ping(&mut self) {
        self.expect(&[0x00, 0x00, 0x00]).await;
        self.say(&[0x00, 0x10, 0x00, 0x00]).await;
    }

    pub async fn expect_raw(&mut self, wanted: &[u8]) {
        let mut bytes = vec![0; wanted.len()];
        let read = timeout(Duration::from_secs(30), self.0.read_exact(&mut bytes));
        read.await.expect("the host sent too little").unwrap();
        assert_eq!(bytes, wanted);
    }

    pub async fn expect(&mut self, body: &[u8]) {
        self.expect_with(0, body).await;
    }

    pub async fn expect_with(&mut self, reserve: u8, body: &[u8]) {
        self.expect_raw(&frame(reserve, body)).await;
    }

    pub async fn expect_nothing(&mut self) {
        let read = timeout(Duration::from_millis(500), self.0.read_u8()).await;
        assert!(!matches!(read, Ok(Ok(_))), "the host sent {read:?}");
    }

    pub async fn say_raw(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
        sleep(Duration::from_millis(1)).await;
    }

    pub async fn say(&mut self, body: &[u8]) {
        self.say_raw(&frame(0, body)).await;
    }
}
