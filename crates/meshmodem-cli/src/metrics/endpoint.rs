//! Just enough HTTP to answer a scrape.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::Exposition;
use crate::failure::{Failure, Outcome};
use crate::output;

/// The most bytes in a request's line and headers.
const MAX_HEAD: u64 = 16 << 10;
/// How many connections are served at once, and how long each may take.
const MAX_CONNECTIONS: usize = 64;
const TIME_LIMIT: Duration = Duration::from_secs(10);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Reads the value of `--metrics`. A port alone is refused, since it does not say who may connect.
pub fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    let on_localhost = || {
        Some(
            (
                Ipv4Addr::LOCALHOST,
                text.strip_prefix("localhost:")?.parse().ok()?,
            )
                .into(),
        )
    };
    (text.parse().ok().or_else(on_localhost)).ok_or(
        "give an IP address and a port, such as 127.0.0.1:9464, or 0.0.0.0:9464 for all interfaces",
    )
}

#[derive(Debug)]
pub struct Endpoint(TcpListener);

impl Endpoint {
    /// Listens at `address` if there is one, and nowhere otherwise.
    pub async fn bind(address: Option<SocketAddr>) -> Outcome<Option<Self>> {
        let Some(address) = address else {
            return Ok(None);
        };
        let failed =
            |error| Failure::failed(format_args!("cannot serve metrics at {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(failed)?;
        output::note(format_args!(
            "metrics are at http://{}/metrics",
            listener.local_addr()?
        ));
        Ok(Some(Self(listener)))
    }

    /// Answers each scrape with what `collect` gives, until the result is dropped.
    pub fn serve<F>(self, collect: impl Fn() -> F + Send + Sync + 'static) -> AbortOnDropHandle<()>
    where
        F: Future<Output = Exposition> + Send + 'static,
    {
        let (collect, mut connections) = (Arc::new(collect), JoinSet::new());
        AbortOnDropHandle::new(tokio::spawn(async move {
            loop {
                if connections.len() >= MAX_CONNECTIONS {
                    connections.join_next().await;
                }
                let Ok((stream, _)) = self.0.accept().await else {
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                };
                while connections.try_join_next().is_some() {}
                let collect = collect.clone();
                connections.spawn(timeout(TIME_LIMIT, answer(stream, move || collect())));
            }
        }))
    }
}

async fn answer<F: Future<Output = Exposition>>(
    mut stream: TcpStream,
    collect: impl FnOnce() -> F,
) -> io::Result<()> {
    let request = read_request(&mut stream).await.unwrap_or_default();
    let mut words = request.split([' ', '?']);
    let (method, path) = (words.next().unwrap_or_default(), words.next());
    let (status, body) = match (method, path) {
        ("GET" | "HEAD", Some("/metrics")) => ("200 OK", collect().await.0),
        ("GET" | "HEAD", Some(_)) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => ("400 Bad Request", "Send GET /metrics.\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
         Content-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    let body = if method == "HEAD" { "" } else { &body };
    stream.write_all((head + body).as_bytes()).await?;
    stream.shutdown().await
}

/// The first line of a request whose headers have all come.
async fn read_request(stream: &mut TcpStream) -> Option<String> {
    let mut lines = BufReader::new(stream.take(MAX_HEAD)).lines();
    let request = lines.next_line().await.ok()??;
    while !lines.next_line().await.ok()??.is_empty() {}
    Some(request)
}
