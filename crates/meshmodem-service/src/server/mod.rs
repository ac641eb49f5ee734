//! The service's side: it carries out the requests of any number of clients on one modem.

mod connection;
mod session;
mod sockets;
mod subscription;

use std::sync::Arc;
use std::time::Duration;

pub use connection::serve_connection;
use meshmodem_core::{Error, ErrorKind, MeshModem};
use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;

use crate::json::Json;
use crate::socket::Listener;

/// More clients could use up the files that the service may open, and it needs one for its state.
pub const MAX_CLIENTS: usize = 256;
/// How long to wait when the system has no file or memory left for another connection.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves every client that connects. Dropping the future disconnects them.
pub async fn serve(modem: Arc<dyn MeshModem>, listener: Listener) {
    let mut clients = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while clients.try_join_next().is_some() {}
        match accepted {
            Ok(mut stream) if clients.len() >= MAX_CLIENTS => {
                let full = Error::new(
                    ErrorKind::Busy,
                    format!("the service has {MAX_CLIENTS} clients already"),
                );
                let response = connection::response(Json::Null, Err(full.into()));
                // A new connection has room for one line, so this does not wait.
                _ = stream.write_all(format!("{response}\n").as_bytes()).await;
            }
            Ok(stream) => _ = clients.spawn(serve_connection(modem.clone(), stream)),
            Err(error) => {
                tracing::warn!("a client is refused: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}
