//! What an operator does to a running coordinator. It also works while the modem is away.

use meshmodem_core::driver::{Context, write_configured};
use meshmodem_core::{Config, Error, ErrorKind, Info, KnownPeer, Peer, PeerState, Result, Role};

use super::driver_slot::DriverSlot;

pub(super) async fn known_peers(slot: &DriverSlot) -> Result<Vec<KnownPeer>> {
    require_open_coordinator(slot, "list peers")?;
    let mut known = slot.context.peers.known();
    // A driver from elsewhere may keep its own record of who has joined.
    if known.iter().all(|peer| peer.state != PeerState::Joined)
        && let Ok(modem) = slot.serving().await
    {
        for joined in modem.peers().await.unwrap_or_default() {
            match known.iter_mut().find(|peer| peer.eui64 == joined.eui64) {
                Some(peer) => {
                    let name = peer.name.take();
                    *peer = joined.into();
                    peer.name = name;
                }
                None => known.push(joined.into()),
            }
        }
    }
    Ok(known)
}

pub(super) async fn admit_permanently(slot: &DriverSlot, peer: Peer) -> Result<()> {
    require_open_coordinator(slot, "admit devices")?;
    let (context, info) = (&slot.context, slot.current().info());
    let entry = context.admission.completed(peer.clone());
    context.peers.check_key(&entry, &info)?;
    match slot.serving().await {
        Ok(modem) => context.hub.explain(modem.admit(entry).await)?,
        // The next driver takes the device from the list.
        Err(_) => context.peers.admit(entry).await?,
    }
    warn_of_excess_peers(context, &info);
    context.peers.make_permanent(peer).await
}

pub(super) async fn reload(slot: &DriverSlot, config: &Config) -> Result<()> {
    let (context, modem) = (&slot.context, slot.current());
    let (mut config, info) = (config.with_peers_file_read()?, modem.info());
    config.role = context.config.role;
    slot.driver.validate(&config)?;
    let catalogue = slot.driver.catalogue();
    let attributes = catalogue.map(|catalogue| config.attributes.for_modem(&catalogue));
    let attributes = attributes.transpose()?.unwrap_or_default();
    if config.role == Role::Coordinator {
        for peer in &config.peers {
            context.peers.check_key(peer, &info)?;
        }
        context.peers.relist(&config.peers);
        warn_of_excess_peers(context, &info);
    }
    *context.attributes.lock() = config.attributes;
    for (attribute, _) in &attributes {
        slot.settings.forget(&*modem, attribute).await;
    }
    // A modem that is away gets the attributes when it is back.
    let Ok(modem) = slot.serving().await else {
        return Ok(());
    };
    // The driver's catalogue may have attributes that this modem's firmware lacks.
    let modem = &modem;
    let set = |attribute, value| async move {
        match modem.set(attribute, value).await {
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(()),
            outcome => outcome,
        }
    };
    if let Err(error) = write_configured(attributes, set).await {
        tracing::warn!("the configured attributes are not in effect yet: {error}");
    }
    Ok(())
}

/// Says so if more devices are listed than the modem's tables hold.
pub(crate) fn warn_of_excess_peers(context: &Context, modem: &Info) {
    let Some(limit) = modem.max_peers.filter(|_| modem.role == Role::Coordinator) else {
        return;
    };
    let listed = context.admission.listed().len();
    if listed > limit {
        tracing::warn!(
            "{listed} peers are listed, but this modem's tables hold {limit}: see the manual's page on {}",
            modem.vendor
        );
    }
}

fn require_open_coordinator(slot: &DriverSlot, action: &str) -> Result<()> {
    if slot.hub().is_closed() {
        return Err(Error::closed());
    }
    slot.context.require_coordinator(action)
}
