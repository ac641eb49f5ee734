//! A host that deals in hexadecimal text, with a framing of its own.

use std::time::Duration;

use meshmodem_sim::j11::Event;
use meshmodem_sim::{Model, Modem, SerialStream, Simulator};
use meshmodem_wire::parse_hex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout_at};

pub const PASSWORD: &str = "30313233343536373839414243444546";
pub const ANY_ROOT: &str = "ffffffffffffffff";
pub const HAN_INIT: &str = "48414e5f494e4954";
pub const ALL_NODES: &str = "ff020000000000000000000000000001";
/// The default link, -50 dBm.
pub const RSSI: &str = "ce";
/// Longer than any sequence of Table 35.
const QUIET: Duration = Duration::from_secs(720);

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn sum(bytes: &[u8]) -> [u8; 2] {
    let sum: u32 = bytes.iter().copied().map(u32::from).sum();
    u16::try_from(sum % 0x1_0000).unwrap().to_be_bytes()
}

/// Compares, ignoring spaces. A `?` stands for any digit.
#[track_caller]
pub fn assert_like(found: &str, pattern: &str) {
    let pattern = pattern.replace(' ', "");
    let fits = found
        .chars()
        .zip(pattern.chars())
        .all(|(a, b)| a == b || b == '?');
    assert!(
        fits && found.len() == pattern.len(),
        "found {found}, expected {pattern}"
    );
}

pub struct Host {
    pub modem: Modem,
    pub mac: String,
    pub ip: String,
    pub inbox: Vec<(u16, String)>,
    port: SerialStream,
    unread: Vec<u8>,
}

impl Host {
    pub fn new(simulator: &Simulator) -> Self {
        let modem = simulator.add(Model::J11);
        let mac = hex(&modem.eui64().0);
        Self {
            ip: mac.replacen("02", "fe8000000000000000", 1),
            mac,
            inbox: Vec::new(),
            port: modem.connect().unwrap(),
            unread: Vec::new(),
            modem,
        }
    }

    /// With this operation mode and sleep setting, on channel 9.
    pub async fn set_up(simulator: &Simulator, mode: &str) -> Self {
        let mut host = Self::new(simulator);
        host.ok(0x005f, &format!("{mode} 09 00")).await;
        host
    }

    /// Appendix A.1.
    pub async fn root(simulator: &Simulator, mode: &str) -> Self {
        let mut root = Self::set_up(simulator, mode).await;
        root.form().await;
        root.ok(0x0005, "0e1a").await;
        root
    }

    pub async fn form(&mut self) {
        self.ask(0x000a, "1234", "01 09 1234").await;
        self.ok(0x003a, "").await;
        self.ok(0x0025, "01").await;
    }

    /// A listed device that has a MAC connection and an open port, and has begun PANA.
    pub async fn applicant(&mut self, simulator: &Simulator, mode: &str) -> Self {
        let mut device = Self::set_up(simulator, mode).await;
        self.ok(0x002c, &format!("{} {PASSWORD}", device.mac)).await;
        device.apply(self, PASSWORD).await;
        device
    }

    pub async fn apply(&mut self, root: &Self, password: &str) {
        self.ok(0x002c, password).await;
        self.ask(0x000a, ANY_ROOT, &format!("01 09 1234 {} {RSSI}", root.mac))
            .await;
        self.ok(0x0005, "0e1a").await;
        self.ask(0x003a, "", &format!("01 {}", root.mac)).await;
    }

    pub async fn admit(&mut self, simulator: &Simulator, mode: &str) -> Self {
        let mut device = self.applicant(simulator, mode).await;
        self.hears_of("01", &device).await;
        self.hears_of("02", &device).await;
        if mode == "03 01" {
            device.ask(0x0061, "", "01 01").await;
        }
        device.expect(0x6028, &format!("01 {}", self.mac)).await;
        device
    }

    pub async fn hears_of(&mut self, change: &str, peer: &Self) {
        self.expect(0x601a, &format!("{change} {} {RSSI}", peer.mac))
            .await;
    }

    /// Sends between the ports 3610.
    pub async fn transmit(&mut self, to: &str, data: &str, response: &str) {
        let length = parse_hex(data).unwrap().len();
        self.ask(
            0x0008,
            &format!("{to} 0e1a 0e1a {length:04x} {data}"),
            response,
        )
        .await;
    }

    /// Expects one encrypted byte from the HAN.
    pub async fn receives(&mut self, from: &Self, multicast: &str, byte: &str) {
        self.expect(
            0x6018,
            &format!(
                "{} 0e1a 0e1a 1234 {multicast} 02 {RSSI} 0001 {byte}",
                from.ip
            ),
        )
        .await;
    }

    pub async fn reaches(&mut self, other: &mut Self) {
        self.transmit(&other.ip, "aa", "01 00 aa").await;
        other.receives(self, "00", "aa").await;
    }

    pub fn cause(&self, event: Event) {
        self.modem.j11().unwrap().cause(event);
    }

    pub async fn write(&mut self, text: &str) {
        self.port
            .write_all(&parse_hex(text).unwrap())
            .await
            .unwrap();
    }

    pub async fn send(&mut self, code: u16, data: &str) {
        let bytes = parse_hex(data).unwrap();
        let header = format!("d0ea83fc {code:04x} {:04x}", bytes.len() + 4);
        let sums = [sum(&parse_hex(&header).unwrap()), sum(&bytes)].concat();
        self.write(&format!("{header} {} {data}", hex(&sums))).await;
    }

    /// The data of the next frame with this code. Others stay in the inbox.
    pub async fn next(&mut self, code: u16) -> Option<String> {
        let deadline = Instant::now() + QUIET;
        loop {
            if let Some(at) = self.inbox.iter().position(|frame| frame.0 == code) {
                return Some(self.inbox.remove(at).1);
            }
            timeout_at(deadline, self.port.read_buf(&mut self.unread))
                .await
                .ok()?
                .unwrap();
            while let Some(&[.., a, b, high, low]) = self.unread.first_chunk::<8>()
                && let end = 8 + usize::from(u16::from_be_bytes([high, low]))
                && end <= self.unread.len()
            {
                let frame: Vec<u8> = self.unread.drain(..end).collect();
                assert_eq!(frame[..4], [0xd0, 0xf9, 0xee, 0x5d]);
                assert_eq!(frame[8..12], [sum(&frame[..8]), sum(&frame[12..])].concat());
                self.inbox
                    .push((u16::from_be_bytes([a, b]), hex(&frame[12..])));
            }
        }
    }

    pub async fn expect(&mut self, code: u16, pattern: &str) {
        match self.next(code).await {
            Some(data) => assert_like(
                &format!("{code:04x}:{data}"),
                &format!("{code:04x}:{pattern}"),
            ),
            None => panic!("{code:04x} is not among {:04x?}", self.inbox),
        }
    }

    pub async fn request(&mut self, code: u16, data: &str) -> String {
        self.send(code, data).await;
        self.next(code | 0x2000).await.unwrap()
    }

    pub async fn ask(&mut self, code: u16, data: &str, response: &str) {
        self.send(code, data).await;
        self.expect(code | 0x2000, response).await;
    }

    pub async fn ok(&mut self, code: u16, data: &str) {
        self.ask(code, data, "01").await;
    }

    pub async fn script(&mut self, steps: &[(u16, &str, &str)]) {
        for (code, data, response) in steps {
            self.ask(*code, data, response).await;
        }
    }
}
