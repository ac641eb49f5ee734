//! What a client is told without asking, once it has called `events`.

use std::sync::Arc;

use futures_util::FutureExt;
use meshmodem_core::{Attribute, Counters, Error, Event, Events, Info, MeshModem, State};
use serde_json::{Map, json};

use crate::json::{Json, JsonForm};

pub(super) struct Subscription {
    modem: Arc<dyn MeshModem>,
    events: Events,
    /// What the client has last been told, if it wants the status too.
    told: Option<Status>,
}

/// What the trait gives without waiting, and a client therefore keeps a copy of.
#[derive(Default)]
struct Status {
    info: Option<Info>,
    attributes: Option<Arc<[Attribute]>>,
    state: Option<(State, Option<Error>)>,
    counters: Option<Counters>,
}

impl Subscription {
    pub(super) fn new(modem: Arc<dyn MeshModem>, wants_status: bool) -> Self {
        Self {
            events: modem.events(),
            told: wants_status.then(Status::default),
            modem,
        }
    }

    /// Waits for an event, and gives its notifications. It gives `None` once the modem is closed.
    pub(super) async fn next(&mut self) -> Option<Vec<Json>> {
        let event = self.events.recv().await?;
        Some(self.notifications(vec![event]))
    }

    /// The notifications of all that has happened so far.
    pub(super) fn pending(&mut self) -> Vec<Json> {
        self.notifications(Vec::new())
    }

    /// The status comes first, so that a client which reads an event finds the state as new as that.
    fn notifications(&mut self, mut events: Vec<Event>) -> Vec<Json> {
        while let Some(Some(event)) = tokio::task::unconstrained(self.events.recv()).now_or_never()
        {
            events.push(event);
        }
        let changes = self.told.as_mut().map(|told| told.update(&*self.modem));
        let status = changes
            .filter(|changes| !changes.is_empty())
            .map(|changes| ("status", changes.into()));
        let events = events.iter().map(|event| ("event", event.to_json()));
        let notification = |(method, params): (&str, Json)| json!({"jsonrpc": "2.0", "method": method, "params": params});
        status.into_iter().chain(events).map(notification).collect()
    }
}

impl Status {
    /// Takes on the modem's status, and returns the parts that have changed.
    fn update(&mut self, modem: &dyn MeshModem) -> Map<String, Json> {
        let mut changes = Map::new();
        if let Some(info) = changed(&mut self.info, modem.info()) {
            changes.insert("info".into(), info.to_json());
        }
        if let Some(attributes) = changed(&mut self.attributes, modem.attributes()) {
            changes.insert("attributes".into(), attributes.to_vec().to_json());
        }
        if let Some(counters) = changed(&mut self.counters, modem.counters()) {
            changes.insert("counters".into(), counters.to_json());
        }
        // While the modem is down, any call fails at once and says why.
        let state = modem.state();
        let outage = (state == State::Down).then(|| modem.check().now_or_never()?.err());
        if let Some((state, outage)) = changed(&mut self.state, (state, outage.flatten())) {
            changes.insert("state".into(), state.to_json());
            changes.insert("outage".into(), outage.to_json());
        }
        changes
    }
}

/// Stores a value, and returns it if it differs from the one before.
fn changed<T: PartialEq>(stored: &mut Option<T>, value: T) -> Option<&T> {
    let has_changed = stored.as_ref() != Some(&value);
    Some(&*stored.insert(value)).filter(|_| has_changed)
}
