//! The URL `service:PATH`, which reaches the modem of a running service.

use std::path::PathBuf;
use std::sync::Arc;

use meshmodem_core::config::Transport;
use meshmodem_core::{Config, Error, ErrorKind, MeshModem, Result};
use meshmodem_link::Port;
use meshmodem_service::{client, socket};

use crate::source::Source;

/// Connects through `source` if the application has given one, and otherwise to the URL's socket.
pub(crate) async fn open(config: &Config, source: Option<Source>) -> Result<Arc<dyn MeshModem>> {
    let Transport::Serial(path) = &config.modem.transport else {
        let message = "a service listens only on a Unix socket: write service:PATH";
        return Err(Error::new(ErrorKind::InvalidConfig, message));
    };
    let path = PathBuf::from(path);
    let source = source.unwrap_or(Source::new(move |_| {
        let path = path.clone();
        async move { Ok(Port::new("the service", socket::connect(&path).await?)) }
    }));
    let connect = move || {
        let source = source.clone();
        // A socket has no baud rate.
        async move { source.connect(0).await }
    };
    client::open(config, connect).await
}
