//! The CPX3's whole protocol as typed calls.

mod attributes;
mod boot;
mod bootstrap;
mod diagnostics;
mod dump;
mod keys;
mod network;
mod rules;
mod setup;
mod sniffer;
pub(crate) mod status;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

use meshmodem_core::driver::Catalogue;
use meshmodem_core::{Error, ErrorKind, Result, VendorStatus};
use meshmodem_link::{Link, Notice, Options, Port, Subscription};
use meshmodem_wire::{Member, Packet, Protocol, Request};

pub use self::boot::{BootOptions, Booted, boot, load_firmware};
pub use self::dump::Dump;
pub use self::setup::{RouteB, Settings};
pub use self::sniffer::Sniffer;
use crate::wire::attributes::rows;
use crate::wire::firmware::Signal;
use crate::wire::{
    Block, Channel, Confirm, Dialect, Handle, SystemPingRequest, SystemResetRequest, SystemStatus,
    SystemVersionConfirm, SystemVersionRequest, Wire,
};

/// A CPX3, seen through one of its two channels.
///
/// Clones share the port, and [`Client::on`] gives the other channel. Calls may overlap: each
/// waits only for others of the same command on the same channel (section 2.2.2).
///
/// A procedure's `progress` is called with how much is done, and the total.
///
/// ```
/// use meshmodem_core::Result;
/// use meshmodem_cpx3::{Client, wire::InfoLayer};
///
/// async fn diagnose(client: &Client) -> Result<()> {
///     for counter in client.statistics(InfoLayer::UMAC).await? {
///         println!("{}: {}", counter.name.unwrap_or("reserved"), counter.value);
///     }
///     let mut sniffer = client.sniff().await?;
///     println!("overheard {:?}", sniffer.recv().await?);
///     sniffer.stop().await
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Client {
    shared: Arc<Shared>,
    channel: Channel,
}

#[derive(Debug)]
struct Shared {
    link: Link<Wire>,
    /// The attributes in the layouts of 2018 and of 2022.
    catalogues: [Catalogue; 2],
    next_handle: AtomicU8,
    /// Held from entering a device in eapClientInfoTable until the request that needs it ends.
    device_command: tokio::sync::Mutex<()>,
    /// Whether the firmware has been seen not to pass eapGMK on to macKeyTable.
    mac_needs_keys: AtomicBool,
    recorder: dump::Recorder,
}

impl Client {
    /// Makes contact with a modem whose firmware runs, on its first channel.
    ///
    /// Without a `layout`, it asks the modem. Channels that are running stay as they are.
    pub async fn open(port: Port, layout: Option<Dialect>, options: Options) -> Result<Self> {
        let name = port.name().to_owned();
        let rules = rules::Cpx3Rules::new(layout.is_some());
        let shared = Shared {
            link: Link::open(port, rules, layout.unwrap_or_default(), options),
            catalogues: [Dialect::Firmware2018, Dialect::Firmware2022]
                .map(|dialect| Catalogue::new(rows(dialect), Wire::ORDER)),
            next_handle: AtomicU8::new(0),
            device_command: Default::default(),
            mac_needs_keys: Default::default(),
            recorder: Default::default(),
        };
        let client = Self {
            shared: Arc::new(shared),
            channel: Channel::FIRST,
        };
        let contact = async {
            client.greet(&name, layout).await?;
            match layout {
                Some(_) => Ok(()),
                None => client.detect_layout().await,
            }
        };
        if let Err(error) = contact.await {
            client.close().await;
            return Err(error);
        }
        Ok(client)
    }

    async fn greet(&self, port: &str, layout: Option<Dialect>) -> Result<()> {
        let link = &self.shared.link;
        let header = self.dialect().header(Channel::FIRST);
        let Err(error) = link.greet(header, SystemPingRequest).await else {
            return Ok(());
        };
        if error.kind() != ErrorKind::Timeout {
            return Err(error);
        }
        if link.last_byte().and_then(Signal::from_byte) == Some(Signal::Segment(0)) {
            let message = format!(
                "the CPX3 on {port} is asking for its firmware: give the file from Renesas as \
                 firmware = \"...\" in the configuration"
            );
            return Err(Error::new(ErrorKind::InvalidConfig, message));
        }
        // The firmware of 2022 may insist on the header that Renesas's library sends.
        let header = Dialect::Firmware2022.header(Channel::FIRST);
        if layout.is_none() && link.request(header, SystemPingRequest).await.is_ok() {
            return Ok(());
        }
        Err(error)
    }

    /// The same modem, through `channel`.
    #[must_use]
    pub fn on(&self, channel: Channel) -> Self {
        Self {
            shared: self.shared.clone(),
            channel,
        }
    }

    /// The channel that its requests go to.
    pub fn channel(&self) -> Channel {
        self.channel
    }

    /// The layouts in use.
    pub fn dialect(&self) -> Dialect {
        self.shared.link.dialect()
    }

    /// Sends a request of the G3 Block and returns its confirm. A failure's status is an error.
    pub async fn request<R>(&self, request: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire, Reply: Confirm>,
    {
        let confirm = self.request_unchecked(request).await?;
        status::check::<R>(confirm.status())?;
        Ok(confirm)
    }

    /// Sends any request and returns its confirm, whatever status that has.
    ///
    /// A request that the controller discards, as G3-EVENT reports, is [`ErrorKind::Refused`].
    pub async fn request_unchecked<R>(&self, request: R) -> Result<R::Reply>
    where
        R: Request<Protocol = Wire>,
    {
        let channel = match R::DECLARATION.id.block {
            Block::SYSTEM => Channel::FIRST,
            _ => self.channel,
        };
        let header = self.dialect().header(channel);
        let outcome = self.shared.link.request(header, request).await;
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Timeout => error
                .context("the time limit is assumed, so raise timeout if the modem is only slow"),
            _ => error,
        })
    }

    /// Subscribes to the indications of both channels and of the System Block.
    pub fn subscribe(&self) -> Subscription<Wire> {
        self.shared.link.subscribe()
    }

    /// Asks whether the firmware runs.
    pub async fn ping(&self) -> Result<()> {
        match self.request_unchecked(SystemPingRequest).await?.status {
            SystemStatus::SUCCESS => Ok(()),
            status => Err(Error::new(ErrorKind::Refused, "SYSTEM-PING.request failed")
                .with_status(VendorStatus::of(status))),
        }
    }

    /// Asks what the modem is.
    pub async fn version(&self) -> Result<SystemVersionConfirm> {
        self.request_unchecked(SystemVersionRequest).await
    }

    /// Sends SYSTEM-RESET, which has no confirm. A board without flash then needs [`boot`].
    pub fn system_reset(&self, request: SystemResetRequest) -> Result<()> {
        let header = self.dialect().header(Channel::FIRST);
        let packet = Packet::with_header(header, request);
        self.shared.link.post(&packet)
    }

    /// Fails every call on both channels, and returns once the port is released.
    pub async fn close(&self) {
        self.shared.link.close().await;
    }

    pub(crate) fn observe(
        &self,
        observer: impl FnMut(Notice<'_, Wire>) + Send + 'static,
    ) -> Result<()> {
        self.shared.link.observe(observer)
    }

    fn next_handle(&self) -> Handle {
        Handle(self.shared.next_handle.fetch_add(1, Ordering::Relaxed))
    }

    /// The next `M` on this client's channel. It is cancel-safe.
    async fn next<M: Member<Protocol = Wire>>(&self, from: &mut Subscription<Wire>) -> Result<M> {
        loop {
            let packet = from.recv().await?;
            if packet.header.channel == self.channel
                && let Some(message) = M::take(packet.message)
            {
                return Ok(message);
            }
        }
    }
}
