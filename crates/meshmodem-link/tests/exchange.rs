//! Reply matching, against a scripted modem that speaks a small invented protocol.
#![cfg(test)]

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::{Lane, Link, Options, Port, Rules};
use meshmodem_wire::framing::{DamageKind, sized};
use meshmodem_wire::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

/// A frame is 0xaa, its length, an id and the fields.
mod wire {
    use super::*;

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Wire;

    impl sized::Format for Wire {
        fn front(bytes: &[u8], _: bool) -> sized::Front {
            match bytes {
                [0xaa] => sized::Front::Undecided,
                [0xaa, length @ 3..=255, ..] => sized::Front::Frame(usize::from(*length)),
                _ => sized::Front::Noise(1),
            }
        }

        fn check(_: &[u8]) -> Result<(), DamageKind> {
            Ok(())
        }
    }

    impl Protocol for Wire {
        const NAME: &str = "toy";
        const ORDER: ByteOrder = ByteOrder::Big;
        type Id = u8;
        type Header = ();
        type Dialect = ();
        type Message = Message;
        type Deframer = sized::Deframer<Self, 512>;

        fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
            let (id, payload) = (frame[2], &frame[3..]);
            let from = [Direction::Host, Direction::Modem][usize::from(id >> 7)];
            Ok(Envelope {
                from,
                id,
                header: (),
                payload,
            })
        }

        fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
            out.extend(frame(&[&[envelope.id], envelope.payload].concat()));
            Ok(())
        }
    }

    #[message(name = "PING", section = "", id = 1, reply = Pong)]
    pub struct Ping;
    #[message(name = "PONG", section = "", id = 0x81)]
    pub struct Pong;
    #[message(name = "READ", section = "", id = 2, reply = Reading)]
    pub struct Read;
    #[message(name = "READING", section = "", id = 0x82)]
    pub struct Reading {
        pub value: u8,
    }
    #[message(name = "DATA", section = "", id = 3, reply = Sent, echoes = [handle])]
    pub struct Data {
        pub handle: u8,
    }
    #[message(name = "SENT", section = "", id = 0x83)]
    pub struct Sent {
        pub handle: u8,
    }
    #[message(name = "PEEK", section = "", id = 4, reply = Reading)]
    pub struct Peek;
    #[message(name = "JOIN", section = "", id = 5, reply = Joined, timeout = Duration::from_secs(300))]
    pub struct Join;
    #[message(name = "JOINED", section = "", id = 0x85)]
    pub struct Joined {
        pub channel: u8,
        pub status: u8,
        pub address: u16,
    }
    #[message(name = "BOOT", section = "", id = 0x90)]
    pub struct Boot;
    #[message(name = "NO", section = "", id = 0x91)]
    pub struct No {
        pub id: u8,
    }

    message_set! { pub enum Message for Wire { Ping, Pong, Read, Reading, Data, Sent, Peek, Join, Joined, Boot, No } }
}

use wire::*;

struct Toy;

impl Rules<Wire> for Toy {
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        match request.get::<Data>() {
            Some(data) => Lane::pipelined(3, 2, data.handle.into()),
            None if request.get::<Peek>().is_some() => self.lane(&Packet::new(Ping)),
            None => Lane::single(request.declaration().id.into()),
        }
    }

    fn barrier(&self, (): &()) -> Packet<Wire> {
        Packet::new(Ping)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        incoming.get::<Pong>().map(|_| true)
    }

    fn refusal(&self, request: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        (incoming.get::<No>()?.id == request.declaration().id)
            .then(|| Error::new(ErrorKind::Refused, "no"))
    }

    /// Data with the handle 99 flushes the modem's queue.
    fn cancellation(&self, _: &Packet<Wire>, reply: &Packet<Wire>) -> Option<Error> {
        (reply.get::<Sent>()?.handle == 99).then(|| Error::new(ErrorKind::Refused, "flushed"))
    }

    fn is_reset(&self, incoming: &Packet<Wire>) -> bool {
        incoming.get::<Boot>().is_some()
    }
}

fn frame(body: &[u8]) -> Vec<u8> {
    [&[0xaa, u8::try_from(body.len() + 2).unwrap()], body].concat()
}

struct Bench {
    link: Arc<Link<Wire>>,
    modem: DuplexStream,
}

impl Bench {
    fn new() -> Self {
        let (host, modem) = tokio::io::duplex(4096);
        let link = Arc::new(Link::open(
            Port::new("toy0", host),
            Toy,
            (),
            Options::default(),
        ));
        Self { link, modem }
    }

    fn call<R: Request<Protocol = Wire>>(&self, request: R) -> JoinHandle<Result<R::Reply>> {
        let link = self.link.clone();
        tokio::spawn(async move { link.request((), request).await })
    }

    async fn expect(&mut self, body: &[u8]) {
        let mut bytes = vec![0; body.len() + 2];
        timeout(Duration::from_secs(5), self.modem.read_exact(&mut bytes))
            .await
            .unwrap()
            .unwrap();
        assert_eq!(bytes, frame(body));
    }

    async fn expect_nothing(&mut self) {
        assert!(
            timeout(Duration::from_millis(50), self.modem.read_u8())
                .await
                .is_err()
        );
    }

    async fn say(&mut self, body: &[u8]) {
        self.modem.write_all(&frame(body)).await.unwrap();
        sleep(Duration::from_millis(1)).await;
    }

    /// Answers a barrier, and then the read that waited for it.
    async fn pass_barrier_and_answer(&mut self, value: u8) {
        self.say(&[0x81]).await;
        self.expect(&[2]).await;
        self.say(&[0x82, value]).await;
    }
}

async fn kind<T: std::fmt::Debug>(call: JoinHandle<Result<T>>) -> ErrorKind {
    call.await.unwrap().unwrap_err().kind()
}

async fn value(call: JoinHandle<Result<Reading>>) -> u8 {
    call.await.unwrap().unwrap().value
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_does_not_answer_the_next_request() {
    let mut bench = Bench::new();
    assert_eq!(kind(bench.call(Read)).await, ErrorKind::Timeout);
    bench.expect(&[2]).await;
    let second = bench.call(Read);
    bench.expect(&[1]).await;
    bench.say(&[0x82, 11]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!(value(second).await, 22);
}

#[tokio::test(start_paused = true)]
async fn a_late_answer_to_an_earlier_barrier_proves_nothing() {
    let mut bench = Bench::new();
    assert_eq!(kind(bench.call(Ping)).await, ErrorKind::Timeout);
    assert_eq!(kind(bench.call(Read)).await, ErrorKind::Timeout);
    let second = bench.call(Read);
    for id in [1, 2, 1] {
        bench.expect(&[id]).await;
    }
    bench.say(&[0x81]).await;
    bench.expect_nothing().await;
    bench.say(&[0x82, 11]).await;
    bench.expect(&[1]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!(value(second).await, 22);
}

#[tokio::test(start_paused = true)]
async fn after_a_missing_reply_a_barrier_frees_the_lane() {
    let mut bench = Bench::new();
    assert_eq!(kind(bench.call(Read)).await, ErrorKind::Timeout);
    let second = bench.call(Read);
    bench.expect(&[2]).await;
    bench.expect(&[1]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!(value(second).await, 22);
}

#[tokio::test(start_paused = true)]
async fn a_doubled_reply_does_not_answer_the_next_request() {
    let mut bench = Bench::new();
    let (first, second) = (bench.call(Read), bench.call(Read));
    bench.expect(&[2]).await;
    bench.say(&[0x82, 11]).await;
    bench.say(&[0x82, 11]).await;
    bench.expect(&[1]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!((value(first).await, value(second).await), (11, 22));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_call_keeps_its_reply_from_the_next() {
    let mut bench = Bench::new();
    let first = bench.call(Read);
    bench.expect(&[2]).await;
    first.abort();
    let second = bench.call(Read);
    bench.expect_nothing().await;
    bench.say(&[0x82, 11]).await;
    bench.expect(&[1]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!(value(second).await, 22);
}

#[tokio::test(start_paused = true)]
async fn data_is_pipelined_to_its_width_and_holds_up_no_other_lane() {
    let mut bench = Bench::new();
    let calls = [1, 2, 3].map(|handle| bench.call(Data { handle }));
    let read = bench.call(Read);
    for body in [&[3, 1][..], &[3, 2], &[2]] {
        bench.expect(body).await;
    }
    bench.say(&[0x82, 7]).await;
    assert_eq!(value(read).await, 7);
    bench.expect_nothing().await;
    bench.say(&[0x83, 2]).await;
    bench.expect(&[3, 3]).await;
    assert_eq!(calls.map(|call| call.is_finished()), [false, true, false]);
}

#[tokio::test(start_paused = true)]
async fn every_caller_of_a_silent_modem_fails_within_seconds() {
    let (bench, start) = (Bench::new(), Instant::now());
    for call in (0..50).map(|_| bench.call(Read)).collect::<Vec<_>>() {
        assert_eq!(kind(call).await, ErrorKind::Timeout);
    }
    assert!(start.elapsed() < Duration::from_secs(13));
}

#[tokio::test(start_paused = true)]
async fn a_request_behind_unanswered_barriers_fails_though_the_modem_talks() {
    let mut bench = Bench::new();
    assert_eq!(kind(bench.call(Peek)).await, ErrorKind::Timeout);
    let second = bench.call(Peek);
    for _ in 0..10 {
        bench.say(&[0x83, 1]).await;
        sleep(Duration::from_secs(1)).await;
    }
    assert!(second.is_finished());
    assert_eq!(kind(second).await, ErrorKind::Timeout);
}

#[tokio::test(start_paused = true)]
async fn calls_fail_with_the_reason_of_a_refusal_a_reset_or_a_hang_up() {
    let mut bench = Bench::new();
    let (read, data) = (bench.call(Read), bench.call(Data { handle: 1 }));
    bench.expect(&[2]).await;
    bench.say(&[0x91, 2]).await;
    assert_eq!(kind(read).await, ErrorKind::Refused);
    bench.say(&[0x90]).await;
    assert_eq!(kind(data).await, ErrorKind::ModemReset);
    let read = bench.call(Read);
    bench.modem.shutdown().await.unwrap();
    assert_eq!(kind(read).await, ErrorKind::LinkDown);
    assert_eq!(kind(bench.call(Read)).await, ErrorKind::LinkDown);
}

#[tokio::test(start_paused = true)]
async fn a_false_length_holds_up_the_reply_behind_it_for_half_a_second() {
    let (mut bench, start) = (Bench::new(), Instant::now());
    let read = bench.call(Read);
    bench.expect(&[2]).await;
    bench.modem.write_all(&[0xaa, 200]).await.unwrap();
    bench.say(&[0x82, 7]).await;
    assert_eq!(value(read).await, 7);
    assert_eq!(start.elapsed(), Duration::from_millis(500));
}

#[tokio::test(start_paused = true)]
async fn first_contact_tells_silence_from_garbage() {
    let mut bench = Bench::new();
    assert!(
        bench
            .link
            .greet((), Ping)
            .await
            .unwrap_err()
            .to_string()
            .contains("toy0 is silent")
    );
    bench.modem.write_all(b"hello").await.unwrap();
    assert!(
        bench
            .link
            .greet((), Ping)
            .await
            .unwrap_err()
            .to_string()
            .contains("5 bytes of garbage")
    );
}

#[tokio::test(start_paused = true)]
async fn a_reply_can_cancel_earlier_requests_but_no_later_one() {
    let mut bench = Bench::new();
    let earlier = bench.call(Data { handle: 1 });
    let flush = bench.call(Data { handle: 99 });
    let later = bench.call(Read);
    for body in [&[3, 1][..], &[3, 99], &[2]] {
        bench.expect(body).await;
    }
    bench.say(&[0x83, 99]).await;
    bench.say(&[0x82, 7]).await;
    assert_eq!(kind(earlier).await, ErrorKind::Refused);
    assert_eq!(flush.await.unwrap().unwrap().handle, 99);
    assert_eq!(value(later).await, 7);
    assert_eq!(bench.link.last_byte(), Some(7));
}

#[tokio::test(start_paused = true)]
async fn a_short_reply_fails_its_call_at_once_with_the_status_that_it_has() {
    for (reply, status) in [(&[0x85, 1, 0x42, 0][..], Some(0x42)), (&[0x85, 1], None)] {
        let (mut bench, start) = (Bench::new(), Instant::now());
        let join = bench.call(Join);
        bench.expect(&[5]).await;
        bench.say(reply).await;
        let error = join.await.unwrap().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Protocol);
        assert!(error.to_string().contains("JOINED is too short"), "{error}");
        assert_eq!(error.status().map(|status| status.code), status);
        assert!(start.elapsed() < Duration::from_millis(10));
    }
}

#[tokio::test(start_paused = true)]
async fn what_follows_a_short_reply_does_not_answer_the_next_request() {
    let mut bench = Bench::new();
    let (first, second) = (bench.call(Read), bench.call(Read));
    bench.expect(&[2]).await;
    for body in [&[0x82][..], &[0x82], &[0x82, 11]] {
        bench.say(body).await;
    }
    bench.expect(&[1]).await;
    bench.pass_barrier_and_answer(22).await;
    assert_eq!(kind(first).await, ErrorKind::Protocol);
    assert_eq!(value(second).await, 22);
}

#[tokio::test(start_paused = true)]
async fn a_short_reply_that_may_be_anothers_fails_only_the_call_that_gets_no_other() {
    let mut bench = Bench::new();
    let [first, second] = [1, 2].map(|handle| bench.call(Data { handle }));
    let read = bench.call(Read);
    bench.expect(&[3, 1]).await;
    bench.say(&[0x83]).await;
    bench.say(&[0x83, 1]).await;
    assert_eq!(first.await.unwrap().unwrap().handle, 1);
    assert_eq!(kind(second).await, ErrorKind::Protocol);
    assert_eq!(kind(read).await, ErrorKind::Timeout);
}
