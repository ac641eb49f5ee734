//! Blobs in both directions.

use std::time::Duration;

use meshmodem::ErrorKind;
use meshmodem::link::{Options, Port};
use meshmodem::plcsuite::wire::*;
use meshmodem::plcsuite::{BlobStore, Client};
use meshmodem::sim::plcsuite::Event;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use crate::Kit;

fn query(blob_id: BlobId, blob_len: u16) -> BlobQuery {
    let blob_addr = (blob_id == BlobId::ADDRESSED).then_some(0x20);
    BlobQuery {
        blob_id,
        blob_len,
        blob_addr,
    }
}

#[derive(Default)]
struct Shelf(Option<Blob>);

impl BlobStore for Shelf {
    fn read(&mut self, query: &BlobQuery) -> Option<Blob> {
        self.0.clone().filter(|blob| blob.blob_id == query.blob_id)
    }

    fn write(&mut self, blob: Blob) -> BlobStatus {
        self.0 = Some(blob);
        BlobStatus::OK
    }
}

#[tokio::test(start_paused = true)]
async fn the_modem_gives_back_what_was_written() {
    let kit = Kit::open("plcsuite").await;
    for id in [BlobId::CONFIGURATION, BlobId::ADDRESSED] {
        assert_eq!(
            kit.client.read_blob(query(id, 5), |_, _| {}).await,
            Ok(None)
        );
        let blob = Blob::new(id, 0x20, b"hello".to_vec());
        kit.client.write_blob(&blob, |_, _| {}).await.unwrap();
        assert_eq!(
            kit.client.read_blob(query(id, 5), |_, _| {}).await,
            Ok(Some(blob))
        );
    }
    for (id, size) in [(BlobId::ADDRESSED, 1493), (BlobId::DMEM, 65_536)] {
        let written = kit
            .client
            .write_blob(&Blob::new(id, 0, vec![0; size]), |_, _| {})
            .await;
        let error = written.unwrap_err();
        assert_eq!((error.kind(), error.status()), (ErrorKind::TooLarge, None));
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_blob_is_written_in_parts() {
    let (host, mut modem) = tokio::io::duplex(4096);
    let client = Client::new(Port::new("script", host), Options::default());
    let (blob, mut steps) = (Blob::new(BlobId::DMEM, 0, vec![7; 1500]), Vec::new());
    // Section 2.4.3: type, origin, length, then the id and the whole length.
    let script = async {
        for (length, size) in [([0xdc, 0x05], 1496), ([8, 0], 4)] {
            let mut head = [0; 8];
            modem.read_exact(&mut head).await.unwrap();
            if head[0] == 0x01 {
                // The link's barrier, which may go unanswered.
                modem.read_exact(&mut head).await.unwrap();
            }
            assert_eq!(head, [0x97, 0x80, length[0], length[1], 2, 0, 0xdc, 0x05]);
            modem.read_exact(&mut vec![0; size]).await.unwrap();
            modem.write_all(&[0x97, 0x40, 2, 0, 0, 0]).await.unwrap();
        }
    };
    let (written, ()) = tokio::join!(client.write_blob(&blob, |done, _| steps.push(done)), script);
    assert_eq!((written, steps), (Ok(()), vec![1496, 1500]));
}

#[tokio::test(start_paused = true)]
async fn the_host_stores_blobs_for_the_modem_while_somebody_serves() {
    let kit = Kit::open("plcsuite").await;
    let (mut shelf, mut steps) = (Shelf::default(), Vec::new());
    let part = |data: &[u8]| Blob {
        blob_len: 6,
        ..Blob::new(BlobId::DMEM, 0, data.to_vec())
    };
    let read = Event::ReadBlob(query(BlobId::DMEM, 5));
    for event in [
        Event::WriteBlob(part(b"abcd")),
        Event::WriteBlob(part(b"ef")),
        read.clone(),
    ] {
        kit.controls.cause(event);
    }
    let serving = kit
        .client
        .serve_blobs(&mut shelf, |done, total| steps.push((done, total)));
    timeout(Duration::from_secs(1), serving).await.unwrap_err();
    assert_eq!(
        (shelf.0, steps),
        (Some(part(b"abcdef")), vec![(4, 6), (6, 6), (5, 5)])
    );

    kit.controls.cause(read);
    kit.controls.cause(Event::WriteBlob(part(b"abcdef")));
    sleep(Duration::from_secs(1)).await;
    let stored = |status| Message::from(WriteBlobAck { status });
    let given = |data: &[u8]| {
        Message::from(ReadBlobAck {
            blob: Blob::new(BlobId::DMEM, 0, data.to_vec()),
        })
    };
    let (ok, full) = (
        stored(BlobStatus::OK),
        stored(BlobStatus::ERR_HOST_MEM_FULL),
    );
    assert_eq!(
        kit.controls.take_answers(),
        [ok.clone(), ok, given(b"abcde"), given(b""), full]
    );
}

#[tokio::test(start_paused = true)]
async fn the_modem_keeps_a_blob_of_several_messages_and_gives_back_one() {
    let kit = Kit::open("plcsuite").await;
    let data: Vec<u8> = (0..=250).cycle().take(4000).collect();
    let blob = Blob::new(BlobId::DMEM, 0, data.clone());
    kit.client.write_blob(&blob, |_, _| {}).await.unwrap();
    let read = |length| kit.client.read_blob(query(BlobId::DMEM, length), |_, _| {});
    assert_eq!(read(1496).await.unwrap().unwrap().blob_data, data[..1496]);
    assert_eq!(read(4000).await.unwrap_err().kind(), ErrorKind::Protocol);
}
