use meshmodem::driver::{Context, KeyKind};
use meshmodem::state::FileStore;
use meshmodem::{Config, KnownPeer, PeerState};

use crate::app::App;
use crate::failure::Outcome;
use crate::json::{self, JsonForm};
use crate::output::{self, or_dash};

/// List a coordinator's devices: those that are listed, have joined or have been kicked
///
/// Without a service it shows the stored state, and does not open the modem.
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let config = app.config()?;
    let peers = match app.service(&config).await? {
        Some(service) => service.known_peers().await?,
        None => stored_peers(&config).await?,
    };
    if peers.is_empty() {
        output::note("no device is listed, and none has joined");
        return Ok(());
    }
    let heading = ["EUI-64", "NAME", "STATE", "ADDRESS", "LINK", "HEARD"];
    app.output.table(heading, peers.iter().map(row).collect())
}

/// The configuration with a copy of its stored state, which another process may be using.
pub async fn stored_context(config: Config) -> Outcome<Context> {
    let state = FileStore::snapshot(&FileStore::path_for(&config)?).await?;
    Ok(Context::new(config, Box::new(state)).await?)
}

async fn stored_peers(config: &Config) -> Outcome<Vec<KnownPeer>> {
    let context = stored_context(config.with_peers_file_read()?).await?;
    context.require_coordinator("list peers")?;
    output::note("no service is running, so this is the state as it was last stored");
    // Only the driver knows which secret counts, and no device has joined under the other one.
    let with_each_secret = [KeyKind::Psk, KeyKind::Password].into_iter().map(|kind| {
        context.peers.authenticate_by(kind);
        context.peers.known()
    });
    let joined = |peers: &Vec<KnownPeer>| {
        peers
            .iter()
            .filter(|peer| peer.state == PeerState::Joined)
            .count()
    };
    Ok(with_each_secret.max_by_key(joined).unwrap_or_default())
}

fn row(peer: &KnownPeer) -> ([String; 6], serde_json::Value) {
    let cells = [
        peer.eui64.to_string(),
        or_dash(peer.name.as_ref().map(output::text_line)),
        json::code(peer.state),
        or_dash(peer.address),
        or_dash(peer.link.map(|link| format!("{}%", link.percent))),
        or_dash(peer.last_heard.map(output::ago)),
    ];
    (cells, peer.to_json())
}
