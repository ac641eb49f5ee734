use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use meshmodem::config::Transport;
use meshmodem::sim::{Model, Modem};
use meshmodem::state::MemoryStore;
use meshmodem::{Access, Config, Event, Kind, MeshModem, Opener, Peer, Role, Scan};
use serde_json::json;

use super::sim::serve;
use super::trial;
use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::output;

const LIMIT_PER_VENDOR: Duration = Duration::from_secs(30);
const PORT: u16 = 61616;

/// Run one application on every vendor's emulated modem
#[derive(Debug, clap::Args)]
pub struct Args {}

/// The application. It names no vendor.
async fn application(
    coordinator: &dyn MeshModem,
    device: &dyn MeshModem,
    step: impl Fn(&str, &dyn Display) -> Outcome,
) -> Outcome {
    let mut events = coordinator.events();
    coordinator.admit(Peer::new(device.info().eui64)).await?;
    let started = coordinator.connect().await?;
    step(
        "start",
        &format_args!("PAN {}, coordinator {}", started.pan_id, started.address),
    )?;

    let found = device.discover(Scan::default()).await?;
    let best = found
        .first()
        .ok_or_else(|| Failure::failed("the scan found no network"))?;
    step(
        "scan",
        &format_args!("PAN {}, link {}", best.pan_id, best.link),
    )?;
    let network = device.join(best).await?;
    step("join", &format_args!("as {}", network.address))?;
    while let Some(event) = events.recv().await {
        if matches!(event, Event::PeerJoined(_)) {
            step("event", &event)?;
            break;
        }
    }

    let (server, client) = (coordinator.bind(PORT).await?, device.bind(PORT).await?);
    client
        .send_to(b"hello", (network.coordinator, PORT))
        .await?;
    let request = server.recv_from().await?;
    step(
        "data",
        &format_args!(
            "device to coordinator: {}",
            output::payload(&request.payload)
        ),
    )?;
    server.send_to(b"welcome", request.from).await?;
    let reply = client.recv_from().await?;
    step(
        "data",
        &format_args!("coordinator to device: {}", output::payload(&reply.payload)),
    )?;

    let attributes = device.attributes();
    let is_setting = |each: &&meshmodem::Attribute| {
        each.kind == Kind::Integer
            && each.access == Access::ReadWrite
            && each.entries.is_none()
            && !each.keyed
    };
    let attribute = (attributes.iter().filter(is_setting))
        .min_by_key(|each| !each.name.contains("Retr"))
        .ok_or_else(|| Failure::failed("the modem has no setting"))?;
    step(
        "attribute",
        &format_args!(
            "{} = {}",
            attribute.name,
            device.get(attribute.into()).await?
        ),
    )?;
    Ok(device.leave().await?)
}

pub async fn run(app: &App, _: Args) -> Outcome {
    let folder = tempfile::tempdir()?;
    for &model in Model::ALL
        .iter()
        .filter(|model| model.name() == model.vendor())
    {
        let shown = tokio::time::timeout(LIMIT_PER_VENDOR, show(app, model, folder.path())).await;
        shown
            .map_err(|_| Failure::failed(format_args!("the {model} demo did not end in time")))??;
    }
    app.output
        .heading("The same code ran on every vendor, against emulated modems.")
}

async fn show(app: &App, model: Model, folder: &Path) -> Outcome {
    let mut config = Config::new(&format!("{}+sim:", model.vendor()))?;
    config.credentials = trial::random_credentials()?;
    config.pan_id = Some(meshmodem::PanId(0x781d));

    let simulator = trial::simulator();
    let open = async |role: Role| {
        let (modem, mut config) = (simulator.add(model), config.clone());
        (config.role, config.eui64) = (role, Some(modem.eui64()));
        let (opener, port) = plug_in(&modem, &mut config, &folder.join(format!("{model}-{role}")));
        Outcome::Ok((
            app.open_directly(opener.store(MemoryStore::default()), &config)
                .await?,
            port,
        ))
    };
    let ((coordinator, _port), (device, _other_port)) =
        (open(Role::Coordinator).await?, open(Role::Device).await?);

    let info = device.info();
    app.output
        .heading(format_args!("{} (firmware {})", info.vendor, info.firmware))?;
    let step = |step: &str, detail: &dyn Display| {
        let json = json!({"vendor": info.vendor, "step": step, "detail": detail.to_string()});
        app.output
            .result(format_args!("  {step:<9}  {detail}"), json)
    };
    let outcome = application(&*coordinator, &*device, step).await;
    outcome.and(app.close().await)
}

/// Puts the modem behind a real serial port where the system has pseudo-terminals that work.
fn plug_in(
    modem: &Modem,
    config: &mut Config,
    path: &Path,
) -> (Opener, Option<impl Sized + use<>>) {
    match serve(modem, path) {
        Ok(port) => {
            config.modem.transport = Transport::Serial(path.display().to_string());
            (Opener::new(), Some(port))
        }
        Err(error) => {
            tracing::info!("{error}; the modem is connected in memory instead");
            (Opener::new().emulated(modem), None)
        }
    }
}
