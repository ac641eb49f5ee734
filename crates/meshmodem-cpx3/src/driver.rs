//! What `open()` needs of the CPX3, and its configuration keys.

use std::sync::Arc;

use meshmodem_core::config::Band;
use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{
    Capabilities, Config, Error, ErrorKind, Eui64, Layer, MeshModem, Result, async_trait,
};
use meshmodem_g3::driver::{Profile, Setup};
use meshmodem_link::{Driver, Port, Syntax};
use meshmodem_wire::{Packet, Protocol};

use crate::client::{BootOptions, Client, RouteB, Settings, boot, load_firmware};
use crate::modem::Modem;
use crate::wire::attributes::rows;
use crate::wire::firmware::{Firmware, Rate};
use crate::wire::{BandPlan, Dialect, ExtId, G3Mode, SystemPingRequest, Wire};

const LAYOUTS: &[(&str, Dialect)] = &[
    ("2018", Dialect::Firmware2018),
    ("2022", Dialect::Firmware2022),
];

/// The driver for `cpx3:` URLs.
///
/// | Key | Meaning |
/// |---|---|
/// | `firmware` | The file to boot a chip with, if it is not running |
/// | `download_baud` | The rate for loading that file, if not the port's |
/// | `layout` | `"2018"` or `"2022"`, in place of asking the modem |
/// | `nodes` | How many nodes the modem's tables hold, up to 2,048 |
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Cpx3;

#[async_trait]
impl Driver for Cpx3 {
    fn name(&self) -> &'static str {
        Wire::NAME
    }

    fn baud(&self) -> u32 {
        Rate::INITIAL.baud()
    }

    fn keys(&self) -> &'static [&'static str] {
        &["firmware", "download_baud", "layout", "nodes"]
    }

    fn syntax(&self) -> Option<Syntax> {
        Some(Syntax::new(&Packet::<Wire>::new(SystemPingRequest)))
    }

    fn catalogue(&self) -> Option<Catalogue> {
        Some(Catalogue::new(rows(Dialect::default()), Wire::ORDER))
    }

    fn validate(&self, config: &Config) -> Result<()> {
        Plan::new(config).map(drop)
    }

    async fn open(&self, mut port: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        // The tables must also hold the peers that have been admitted since the file was read.
        let mut config = Config::clone(&context.config);
        config.peers = context.admission.listed();
        let mut plan = Plan::new(&config)?;
        plan.settings.eui64 = context.eui64().await?;
        if let Some(firmware) = &plan.firmware {
            let progress = |done, total| tracing::debug!("loaded {done} of {total} firmware bytes");
            boot(&mut port, firmware, &plan.boot, progress).await?;
        }
        let client = Client::open(port, plan.boot.layout, (&context).into()).await?;
        let profile = match profile(&client, &plan, &context).await {
            Ok(profile) => profile,
            Err(error) => {
                client.close().await;
                return Err(error);
            }
        };
        let modem = Modem {
            client: Arc::new(client),
            settings: plan.settings,
        };
        meshmodem_g3::driver::open(modem, profile, context).await
    }
}

async fn profile(client: &Client, plan: &Plan, context: &Context) -> Result<Profile> {
    // Assumed: the firmware of 2018 has SYSTEM-VERSION too, which only the later library shows.
    let version = match client.version().await {
        Ok(version) => format!("{:#06x}", version.system_version),
        Err(error) if error.kind() == ErrorKind::Timeout => {
            tracing::warn!("the firmware's version is unknown: {error}");
            "unknown".into()
        }
        Err(error) => return Err(error),
    };
    let dialect = client.dialect();
    let layout = if dialect.is_2022() { 2022 } else { 2018 };
    let firmware = format!("system {version}, layout {layout}");
    let mut info = context.info(Wire::NAME, firmware, plan.settings.eui64);
    info.max_peers = Some(plan.settings.route_table_size(dialect).into());
    info.capabilities = Capabilities::REFUSE_BEFOREHAND
        | Capabilities::KEY_PER_PEER
        | Capabilities::REKEY
        | Capabilities::ROUTE_B
        | Capabilities::RECEIVE_DURING_SCAN
        | Capabilities::DECLINE_WRONG_KEY;
    // A device has no EAP layer (Table 2-5).
    let rows = rows(dialect)
        .filter(|row| plan.setup.coordinator || row.attribute.layer != Layer::Security);
    let catalogue = Catalogue::new(rows, Wire::ORDER);
    let mut profile = Profile::new(info, catalogue, plan.setup.clone());
    profile.discovers_before_sending = true;
    profile.packet_buffers = plan.settings.data_buffers;
    Ok(profile)
}

/// A configuration that has been checked, with its firmware file.
struct Plan {
    setup: Setup,
    settings: Settings,
    firmware: Option<Firmware>,
    boot: BootOptions,
}

impl Plan {
    fn new(config: &Config) -> Result<Self> {
        let setup = Setup::with_route_b(config)?;
        let firmware = config.options.file("firmware")?;
        if let (Some(baud), Some(_)) = (config.line.baud, &firmware) {
            rate("baud", baud)?;
        }
        Ok(Self {
            settings: settings(config, &setup)?,
            setup,
            boot: BootOptions::try_from(config)?,
            firmware: firmware.map(load_firmware).transpose()?,
        })
    }
}

/// The options that the keys `download_baud`, `dtr` and `layout` give.
impl TryFrom<&Config> for BootOptions {
    type Error = Error;

    fn try_from(config: &Config) -> Result<Self> {
        let baud = config.options.number("download_baud", 1..=u32::MAX)?;
        Ok(Self {
            download: baud.map(|baud| rate("download_baud", baud)).transpose()?,
            dtr: config.line.dtr.unwrap_or(false),
            force: false,
            layout: config.options.choice("layout", LAYOUTS)?,
        })
    }
}

fn rate(key: &str, baud: u32) -> Result<Rate> {
    Rate::near(baud).map_err(|why| Error::new(ErrorKind::InvalidConfig, format!("{key}: {why}")))
}

/// All but the address, which may have to be generated.
fn settings(config: &Config, setup: &Setup) -> Result<Settings> {
    let band = match setup.band {
        Band::CenelecA => BandPlan::CENELEC_A,
        Band::CenelecB => BandPlan::CENELEC_B,
        Band::Fcc => BandPlan::FCC,
        Band::Arib => BandPlan::ARIB,
        _ => return Err(Error::unsupported("use that band")),
    };
    let mode = match setup.coordinator {
        true => G3Mode::EAP,
        false => G3Mode::ADP,
    };
    let mut settings = Settings::new(mode, band, Eui64::default());
    let listed = u16::try_from(config.peers.len()).unwrap_or(u16::MAX);
    let nodes = config.options.number("nodes", 1..=Settings::MAX_NODES)?;
    settings.nodes = nodes.unwrap_or(settings.nodes.max(listed));
    settings.psk = setup.psk.clone();
    settings.route_b = setup.route_b.as_ref().map(|ids| {
        let [device, meter] = [ids.own(), ids.meter()].map(|id| ExtId { id: id.to_vec() });
        RouteB::new(device, meter)
    });
    Ok(settings)
}
