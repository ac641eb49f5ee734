//! A minimal host, which acknowledges nothing by itself.

use std::time::Duration;

use meshmodem_plcsuite::wire::*;
use meshmodem_sim::plcsuite::{Controls, Event};
use meshmodem_sim::{Model, Modem, SerialStream, Simulator};
use meshmodem_wire::{Member, Packet, Request, parse_hex};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

pub const BOOT: Duration = Duration::from_millis(5001);

pub struct Host {
    pub modem: Modem,
    pub controls: Controls,
    port: SerialStream,
    dialect: Dialect,
}

pub fn hex(text: &str) -> Vec<u8> {
    parse_hex(text).unwrap()
}

impl Host {
    pub async fn new(simulator: &Simulator, model: Model) -> Self {
        let modem = simulator.add(model);
        let mut host = Self {
            port: modem.connect().unwrap(),
            controls: modem.plcsuite().unwrap(),
            modem,
            dialect: Dialect::default(),
        };
        // A boot loader does not tell what it is.
        if model != Model::PlcSuiteDfu {
            host.info().await;
        }
        host
    }

    pub async fn write(&mut self, bytes: &[u8]) {
        self.port.write_all(bytes).await.unwrap();
    }

    pub async fn send(&mut self, message: impl Into<Message>) {
        let frame = Packet::<Wire>::new(message).encode(&self.dialect).unwrap();
        self.write(&frame).await;
    }

    /// The next frame, which a line without faults hands over in one piece.
    pub async fn frame_within(&mut self, seconds: u64) -> Option<Vec<u8>> {
        let mut frame = Vec::with_capacity(2048);
        let read = timeout(Duration::from_secs(seconds), self.port.read_buf(&mut frame));
        read.await.ok()?.unwrap();
        Some(frame)
    }

    pub async fn frame(&mut self) -> Vec<u8> {
        self.frame_within(120).await.expect("the modem is silent")
    }

    pub async fn is_quiet(&mut self) -> bool {
        self.frame_within(1).await.is_none()
    }

    pub async fn next<M: Member<Protocol = Wire>>(&mut self) -> M {
        let packet = Packet::<Wire>::decode(&self.frame().await, &self.dialect).unwrap();
        M::take(packet.message.clone()).unwrap_or_else(|| panic!("unexpected {packet:?}"))
    }

    pub async fn ask<R: Request<Protocol = Wire>>(&mut self, request: R) -> R::Reply {
        self.send(request).await;
        self.next().await
    }

    /// Sends a message without CRCs, and gives the payload of the next frame.
    pub async fn raw(&mut self, message_type: u8, payload: &str) -> Vec<u8> {
        let payload = hex(payload);
        let length = u8::try_from(payload.len() + 4).unwrap();
        let mut frame = [&[message_type, 0x80, length, 0, 0, 0, 0, 0], &payload[..]].concat();
        frame.resize(frame.len().next_multiple_of(2), 0);
        self.write(&frame).await;
        self.payload(message_type).await
    }

    pub async fn payload(&mut self, message_type: u8) -> Vec<u8> {
        let frame = self.frame().await;
        assert_eq!((frame[0], &frame[6..8]), (message_type, &[0, 0][..]));
        frame[8..usize::from(u16::from_le_bytes([frame[2], frame[3]])) + 4].to_vec()
    }

    /// Runs through message types, their payloads and those of their replies.
    pub async fn script(&mut self, steps: &[(u8, &str, &str)]) {
        for (message_type, request, reply) in steps {
            let got = self.raw(*message_type, request).await;
            assert_eq!(got, hex(reply), "{message_type:#04x} {request}");
        }
    }

    pub async fn info(&mut self) -> DeviceInfo {
        self.send(GetSystemInfoRequest).await;
        let packet = Packet::<Wire>::decode(&self.frame().await, &self.dialect).unwrap();
        <Wire as meshmodem_wire::Protocol>::learn(&mut self.dialect, &packet);
        packet.get::<GetSystemInfoConfirm>().unwrap().device.clone()
    }

    pub async fn reset(&mut self) {
        self.script(&[(0x05, "0000", "0000")]).await;
        sleep(BOOT).await;
    }

    pub async fn enter_mode(&mut self, device_mode: DeviceMode, flags: SystemFlags) {
        let configs = vec![Config::System(SystemConfig {
            device_mode,
            flags,
            ..Default::default()
        })];
        let confirm = self.ask(LoadSystemConfigRequest { configs }).await;
        assert_eq!(confirm.status, Status::SUCCESS);
        self.reset().await;
        self.info().await;
    }

    /// The payload of the message that an event brings about.
    pub async fn after(&mut self, event: Event, message_type: u8) -> Vec<u8> {
        self.controls.cause(event);
        self.payload(message_type).await
    }
}
