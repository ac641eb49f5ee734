//! Opening a modem, with more choices than `open()` has.

use std::sync::Arc;

use meshmodem_core::config::{Line, Transport};
use meshmodem_core::driver::{Context, Tap};
use meshmodem_core::state::{FileStore, MemoryStore, Store};
use meshmodem_core::{Config, Error, ErrorKind, MeshModem, Result};
use meshmodem_link::{Driver, Port};

use crate::drivers::{AUTO, Drivers};
use crate::probe::{self, Answerer, Probed};
use crate::recovery::{DriverSlot, Handle, warn_of_excess_peers};
use crate::source::Source;

const OPEN_ATTEMPTS: u32 = 6;

/// Opens a modem with a driver, store, port or capture of the application's own.
///
/// ```no_run
/// use meshmodem::link::Port;
/// use meshmodem::state::MemoryStore;
/// use meshmodem::{Config, Opener};
///
/// # async fn example() -> meshmodem::Result<()> {
/// let modem = Opener::new()
///     .store(MemoryStore::default())
///     .port(|| Port::tcp("127.0.0.1:4000"))
///     .open(&Config::new("j11:ignored")?)
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Opener {
    drivers: Drivers,
    store: Option<Box<dyn Store>>,
    source: Option<Source>,
    tap: Option<Arc<dyn Tap>>,
}

impl Default for Opener {
    fn default() -> Self {
        Self::new()
    }
}

impl Opener {
    /// The built-in drivers, and whatever else the configuration says.
    pub fn new() -> Self {
        Self {
            drivers: Drivers::new(),
            store: None,
            source: None,
            tap: None,
        }
    }

    /// Adds a driver, in place of any other of its name. It gets the same recovery as the others.
    pub fn driver(mut self, driver: impl Driver + 'static) -> Self {
        self.drivers.register(Arc::new(driver));
        self
    }

    /// Keeps the state here, and not in a file.
    pub fn store(mut self, store: impl Store + 'static) -> Self {
        self.store = Some(Box::new(store));
        self
    }

    /// Takes the port from `connect`, and only the vendor from the URL. Recovery calls it again.
    ///
    /// [`Port::new`] makes a port of any `AsyncRead + AsyncWrite`.
    pub fn port<F>(mut self, connect: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Port>> + Send + 'static,
    {
        self.source = Some(Source::new(move |_| connect()));
        self
    }

    /// Uses an emulated modem as the port, so that a test can add others and inject faults.
    #[cfg(feature = "sim")]
    pub fn emulated(self, modem: &meshmodem_sim::Modem) -> Self {
        let modem = modem.clone();
        self.port(move || std::future::ready(crate::emulated::connect(&modem)))
    }

    /// Records the traffic, with secrets blanked.
    pub fn capture(mut self, capture: impl Tap + 'static) -> Self {
        self.tap = Some(Arc::new(capture));
        self
    }

    /// The drivers, in the order in which they were added.
    pub fn drivers(&self) -> &[Arc<dyn Driver>] {
        &self.drivers.0
    }

    /// The driver of this name, or an error that lists the names.
    pub fn find_driver(&self, vendor: &str) -> Result<Arc<dyn Driver>> {
        self.drivers.find(vendor)
    }

    /// As [`probe()`](crate::probe()), with these drivers.
    pub async fn probe(&self, port: &Transport) -> Result<Probed> {
        let source = self
            .source
            .clone()
            .unwrap_or_else(|| Source::real(port, &Line::default()));
        probe::probe(&self.drivers, &source).await
    }

    /// The bare port that `config` names, with nothing sent, for a vendor's own client.
    pub async fn open_port(&self, config: &Config) -> Result<Port> {
        let driver = self.drivers.find(&config.modem.vendor)?;
        self.source(config)?.connect(driver.baud()).await
    }

    /// Refuses a key or an attribute that no driver has.
    #[doc(hidden)]
    pub fn check(&self, config: &Config) -> Result<()> {
        self.drivers.check_keys(config)?;
        self.drivers.check_attributes(config)
    }

    /// As [`open()`](crate::open()).
    pub async fn open(self, config: &Config) -> Result<Arc<dyn MeshModem>> {
        #[cfg(feature = "service")]
        if config.modem.vendor == meshmodem_service::SCHEME {
            return crate::service::open(config, self.source).await;
        }
        self.check(config)?;
        let mut config = config.with_peers_file_read()?;
        if config.modem.vendor == AUTO {
            self.detect(&mut config).await?;
        }
        let driver = self.drivers.find(&config.modem.vendor)?;
        driver.validate(&config)?;
        let source = self.source(&config)?;
        // A missing or busy port is the likelier mistake, and leaves no file behind this way.
        let port = source.connect(driver.baud()).await?;
        let baud = port.baud();
        let store = match self.store {
            Some(store) => store,
            None if config.state.is_none() && config.modem.transport == Transport::Sim => {
                Box::<MemoryStore>::default()
            }
            None => Box::new(FileStore::open(FileStore::path_for(&config)?)?),
        };
        let mut context = Context::new(config, store).await?;
        context.tap = self.tap;
        match open_driver(&*driver, port, &source, &context).await {
            Ok(modem) => {
                warn_of_excess_peers(&context, &modem.info());
                let slot = DriverSlot::new(modem, driver, source, context);
                Ok(Arc::new(Handle::new(slot)))
            }
            Err(error) => {
                context.hub.close();
                // The first error is the one to report.
                _ = context.saved.close().await;
                Err(diagnose(error, driver.name(), baud, &self.drivers, &source).await)
            }
        }
    }

    fn source(&self, config: &Config) -> Result<Source> {
        match (&self.source, &config.modem.transport) {
            (Some(source), _) => Ok(source.clone()),
            #[cfg(feature = "sim")]
            (None, Transport::Sim) => crate::emulated::private_world(config),
            (None, transport) => Ok(Source::real(transport, &config.line)),
        }
    }

    /// Replaces the vendor `auto` with the one that answers.
    async fn detect(&self, config: &mut Config) -> Result<()> {
        let probed = probe::probe(&self.drivers, &self.source(config)?).await?;
        let Answerer::Vendor(vendor) = probed.answerer else {
            return Err(Error::new(
                ErrorKind::Unsupported,
                format!("the port has {}", probed.answerer),
            ));
        };
        config.modem.vendor = vendor.into();
        config.line.baud = probed.baud.or(config.line.baud);
        Ok(())
    }
}

/// Opens the driver, and again if a modem that does answer loses a reply or restarts meanwhile.
async fn open_driver(
    driver: &dyn Driver,
    port: Port,
    source: &Source,
    context: &Context,
) -> Result<Arc<dyn MeshModem>> {
    let mut outcome = driver.open(port, context.clone()).await;
    for _ in 1..OPEN_ATTEMPTS {
        let may_pass = outcome
            .as_ref()
            .is_err_and(|error| error.kind().is_transient());
        let has_answered = context.hub.tally().read().frames_received > 0;
        if !(context.config.recovery && has_answered && may_pass) {
            break;
        }
        let Ok(port) = source.connect(driver.baud()).await else {
            break;
        };
        outcome = driver.open(port, context.clone()).await;
    }
    outcome
}

/// Adds to a modem's failure to answer what does answer on its port.
async fn diagnose(
    error: Error,
    vendor: &str,
    baud: Option<u32>,
    drivers: &Drivers,
    source: &Source,
) -> Error {
    if error.kind() != ErrorKind::Timeout {
        return error;
    }
    let remedy = match probe::probe(drivers, source).await {
        Ok(Probed {
            answerer: Answerer::Vendor(found),
            ..
        }) if found != vendor => {
            format!("The port has a {found} modem: start the URL with {found}:")
        }
        Ok(Probed {
            answerer: Answerer::Vendor(_),
            baud: Some(found),
        }) if Some(found) != baud => {
            format!("One does at {found} baud: set baud = {found}")
        }
        Ok(Probed {
            answerer: answerer @ Answerer::Skstack,
            ..
        }) => format!("The port has {answerer}"),
        _ => return error,
    };
    Error::new(
        ErrorKind::InvalidConfig,
        format!("no {vendor} modem answers. {remedy}"),
    )
}
