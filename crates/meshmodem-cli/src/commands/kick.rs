use meshmodem::{Capabilities, PeerState, State};
use serde_json::json;

use super::arguments::Target;
use crate::app::{self, App, Patience};
use crate::failure::Outcome;
use crate::{output, progress};

/// Remove a device from the network, and refuse it until it is admitted again
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Its name, EUI-64 or IPv6 address
    peer: Target,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let modem = app.open().await?;
    let peer = args.peer.peer(&*modem).await?;
    progress::during("kicking", modem.kick(peer.eui64)).await?;
    if peer.state == PeerState::Joined {
        // Without a service the network is not running, and only a running one can tell the device.
        if modem.state() == State::Idle {
            app::connect(&*modem, Patience::Brief).await?;
            progress::during("kicking", modem.kick(peer.eui64)).await?;
        }
        if modem.info().capabilities.contains(Capabilities::REKEY) {
            output::note("the device still knows the group key, until `rekey` changes that");
        }
    }
    app.output.result(
        format_args!("kicked {}", peer.eui64),
        json!({"eui64": peer.eui64}),
    )
}
