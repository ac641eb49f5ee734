//! Writing a capture, on a thread of its own so that a slow disk never holds up the port.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::net::SocketAddrV6;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, SystemTime};

use etherparse::PacketBuilder;
use meshmodem_core::driver::{Direction, Tap};
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use tokio::time::Instant;

use super::{INBOUND, MAGIC, OUTBOUND, SERIAL};

/// The most packets that wait for the disk. Beyond that they are dropped, and the file says how many.
const MAX_QUEUED: usize = 16_384;
/// The most characters of a comment, which keeps it within an option's 16-bit length.
const MAX_COMMENT: usize = 8192;

enum Job {
    Packet(String, EnhancedPacketBlock<'static>),
    Flush(SyncSender<io::Result<()>>),
}

/// A capture being written. Clones write to the same file.
///
/// Each packet is written whole and at once, so the file can be read even if the process is killed.
#[derive(Clone, Debug)]
pub struct Capture {
    jobs: SyncSender<Job>,
    dropped: Arc<AtomicU64>,
    /// Times follow tokio's clock, so that a capture of a paused test replays as it ran.
    epoch: (Duration, Instant),
}

impl Capture {
    /// Starts a file that only its owner can read. It replaces an earlier capture, and no other file.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let (path, mut start) = (path.as_ref(), Vec::new());
        if path.is_file() {
            File::open(path)?
                .take(MAGIC.len() as u64)
                .read_to_end(&mut start)?;
        }
        if !MAGIC.starts_with(&start) {
            return Err(io::Error::new(
                io::ErrorKind::AlreadyExists,
                "the file exists and is not a capture: choose another name",
            ));
        }
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        Self::new(options.write(true).create(true).truncate(true).open(path)?)
    }

    /// Starts a capture on any writer.
    pub fn new(out: impl Write + Send + 'static) -> io::Result<Self> {
        let mut writer = Writer {
            encoder: PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?,
            interfaces: Vec::new(),
            out,
        };
        writer.commit()?;
        let (jobs, queue) = sync_channel(MAX_QUEUED);
        std::thread::Builder::new()
            .name("capture".into())
            .spawn(move || writer.run(queue))?;
        Ok(Self {
            jobs,
            dropped: Arc::default(),
            epoch: (
                SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
                Instant::now(),
            ),
        })
    }

    /// Blocks until all so far is written, and returns the error that ended the writing, if one did.
    pub fn flush(&self) -> io::Result<()> {
        let (report, outcome) = sync_channel(1);
        self.jobs
            .send(Job::Flush(report))
            .map_err(|_| io::ErrorKind::BrokenPipe)?;
        outcome.recv().map_err(io::Error::other)?
    }

    fn record(&self, interface: String, from: Direction, bytes: &[u8], comment: Option<&str>) {
        let dropped = self.dropped.swap(0, Ordering::Relaxed);
        let comment =
            comment.map(|text| CommonOption::Comment(text.chars().take(MAX_COMMENT).collect()));
        let options = [
            Some(EnhancedPacketOption::Flags(if from == Direction::Modem {
                INBOUND
            } else {
                OUTBOUND
            })),
            comment.map(EnhancedPacketOption::Common),
            (dropped > 0).then_some(EnhancedPacketOption::DropCount(dropped)),
        ];
        let packet = EnhancedPacketBlock {
            interface_id: 0,
            timestamp: self.epoch.0 + self.epoch.1.elapsed(),
            original_len: u32::try_from(bytes.len()).unwrap_or(u32::MAX),
            data: bytes.to_vec().into(),
            options: options.into_iter().flatten().collect(),
        };
        if self.jobs.try_send(Job::Packet(interface, packet)).is_err() {
            self.dropped.fetch_add(dropped + 1, Ordering::Relaxed);
        }
    }
}

impl Tap for Capture {
    fn frame(&self, vendor: &str, from: Direction, bytes: &[u8], summary: &str) {
        self.record(format!("{SERIAL}{vendor}"), from, bytes, Some(summary));
    }

    fn packet(&self, from: Direction, packet: &[u8]) {
        self.record("mesh".into(), from, packet, None);
    }

    fn datagram(
        &self,
        from: Direction,
        source: SocketAddrV6,
        destination: SocketAddrV6,
        payload: &[u8],
    ) {
        let ip = PacketBuilder::ipv6(source.ip().octets(), destination.ip().octets(), u8::MAX);
        let mut packet = Vec::new();
        if ip
            .udp(source.port(), destination.port())
            .write(&mut packet, payload)
            .is_ok()
        {
            self.record(
                "mesh".into(),
                from,
                &packet,
                Some("The modem does UDP itself, so these headers are rebuilt."),
            );
        }
    }
}

struct Writer<W> {
    encoder: PcapNgWriter<Vec<u8>>,
    interfaces: Vec<String>,
    out: W,
}

impl<W: Write> Writer<W> {
    fn run(mut self, queue: Receiver<Job>) {
        let mut failure: Option<io::Error> = None;
        for job in queue {
            match (job, &failure) {
                (Job::Packet(interface, packet), None) => {
                    failure = self.write(interface, packet).err();
                    failure
                        .iter()
                        .for_each(|error| tracing::warn!("the capture has stopped: {error}"));
                }
                (Job::Packet(..), Some(_)) => {}
                (Job::Flush(report), None) => _ = report.send(Ok(())),
                (Job::Flush(report), Some(error)) => {
                    _ = report.send(Err(io::Error::new(error.kind(), error.to_string())))
                }
            }
        }
    }

    fn write(&mut self, interface: String, mut packet: EnhancedPacketBlock<'_>) -> io::Result<()> {
        let known = self.interfaces.iter().position(|name| *name == interface);
        packet.interface_id =
            u32::try_from(known.unwrap_or(self.interfaces.len())).map_err(io::Error::other)?;
        if known.is_none() {
            let link = if interface.starts_with(SERIAL) {
                DataLink::USER0
            } else {
                DataLink::IPV6
            };
            let mut description = InterfaceDescriptionBlock::new(link, 0);
            description.options.push(InterfaceDescriptionOption::IfName(
                interface.as_str().into(),
            ));
            self.encoder
                .write_pcapng_block(description)
                .map_err(io::Error::other)?;
            self.interfaces.push(interface);
        }
        self.encoder
            .write_pcapng_block(packet)
            .map_err(io::Error::other)?;
        self.commit()
    }

    fn commit(&mut self) -> io::Result<()> {
        self.out
            .write_all(&std::mem::take(self.encoder.get_mut()))?;
        self.out.flush()
    }
}
