//! Getting into a network by role, with nothing but the trait.

use crate::{
    Effort, Error, ErrorKind, Membership, MeshModem, PanId, Result, Role, Scan, Start, State,
};

/// The default body of [`MeshModem::connect`], for a driver that checks something first.
pub async fn connect<M: MeshModem + ?Sized>(modem: &M) -> Result<Membership> {
    let info = modem.info();
    if let State::Joined(membership) = modem.state() {
        return Ok(membership);
    }
    if info.role == Role::Coordinator {
        return modem.start_network(Start::default()).await;
    }
    let mut outcome = join_best(modem, Effort::Quick, info.pan_id).await;
    for effort in [Effort::Normal, Effort::Thorough] {
        // Repeating a refused key would not help, and meters lock out those who do.
        if outcome.as_ref().is_err_and(is_retryable_join) {
            outcome = join_best(modem, effort, info.pan_id).await;
        }
    }
    outcome
}

/// Whether another attempt, or another network, might do better.
#[doc(hidden)]
pub fn is_retryable_join(error: &Error) -> bool {
    use ErrorKind::{Busy, NoNetwork, NoRoute, NotDelivered, Refused, Timeout};
    matches!(
        error.kind(),
        Busy | NoNetwork | NoRoute | NotDelivered | Refused | Timeout
    )
}

/// Scans once, and tries each network that is found, or only `wanted`, until one lets us in.
pub async fn join_best<M: MeshModem + ?Sized>(
    modem: &M,
    effort: Effort,
    wanted: Option<PanId>,
) -> Result<Membership> {
    let found = modem.discover(Scan::new(effort)).await?;
    let mut failure: Option<Error> = None;
    for network in found
        .iter()
        .filter(|each| wanted.is_none_or(|id| id == each.pan_id))
    {
        match modem.join(network).await {
            Ok(membership) => return Ok(membership),
            // A neighbour's refusal must not stop us from trying our own network again.
            Err(error) if is_retryable_join(&error) => failure = Some(error),
            Err(error) if error.kind() == ErrorKind::AuthenticationFailed => {
                failure.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
    }
    Err(failure.unwrap_or_else(|| {
        let others: Vec<String> = found.iter().map(|each| each.pan_id.to_string()).collect();
        let message = match wanted {
            Some(id) if !others.is_empty() => {
                format!("PAN {id} was not found, only {}: check pan_id", others.join(", "))
            }
            _ => "no network was found: check that the coordinator is running, on the same band or channel".into(),
        };
        Error::new(ErrorKind::NoNetwork, message)
    }))
}
