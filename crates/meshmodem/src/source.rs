//! Where the port comes from, at first and after each loss.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use meshmodem_core::config::{Line, Transport};
use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::Port;

/// Why `+sim` has come to be taken for a real port.
const NO_PORT: &str = match cfg!(feature = "sim") {
    true => "+sim has no port to probe: open it under a vendor's name, such as cpx3+sim:",
    false => "this program was built without the emulator: turn on the `sim` feature of meshmodem",
};

type Connecting = Pin<Box<dyn Future<Output = Result<Port>> + Send>>;

/// Opens a port, given the baud rate to use if it is a serial one.
#[derive(Clone)]
pub(crate) struct Source(Arc<dyn Fn(u32) -> Connecting + Send + Sync>);

impl Source {
    pub(crate) fn new<F>(connect: impl Fn(u32) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Port>> + Send + 'static,
    {
        Self(Arc::new(move |baud| Box::pin(connect(baud))))
    }

    pub(crate) fn real(transport: &Transport, line: &Line) -> Self {
        let (transport, line) = (transport.clone(), line.clone());
        Self::new(move |baud| {
            let (transport, line) = (transport.clone(), line.clone());
            async move {
                match transport {
                    Transport::Serial(path) => Port::serial(&path, baud, &line),
                    Transport::Tcp(address) => Port::tcp(&address).await,
                    _ => Err(Error::new(ErrorKind::InvalidConfig, NO_PORT)),
                }
            }
        })
    }

    pub(crate) async fn connect(&self, baud: u32) -> Result<Port> {
        (self.0)(baud).await
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Source")
    }
}
