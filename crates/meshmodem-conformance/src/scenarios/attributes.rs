//! Reading and writing attributes, without harm to a real modem.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use meshmodem_core::ErrorKind::{InvalidArgument, Unsupported};
use meshmodem_core::{Access, Attribute, AttributeRef, Kind, Layer, Value};

use crate::check::{Assertions, EarlyExit, StepResult};
use crate::endpoint::Endpoint;
use crate::fixture::Fixture;

async fn get(endpoint: &Endpoint, attribute: &Attribute) -> StepResult<Value> {
    let what = format!("get {}", attribute.name);
    endpoint
        .succeeds(&what, endpoint.modem.get(attribute.into()))
        .await
}

async fn set(endpoint: &Endpoint, attribute: &Attribute, value: &Value) -> StepResult {
    let what = format!("set {} to {value}", attribute.name);
    let set = endpoint.modem.set(attribute.into(), value.clone());
    endpoint.succeeds(&what, set).await
}

async fn reads(
    endpoint: &Endpoint,
    attribute: &Attribute,
    when: &str,
    value: &Value,
) -> StepResult {
    let what = format!("{} {when}", attribute.name);
    endpoint.equal(&what, value, &get(endpoint, attribute).await?)
}

/// The single, readable values that change only when they are written.
fn stable_attributes(endpoint: &Endpoint) -> Vec<Attribute> {
    let mut attributes = endpoint.modem.attributes().to_vec();
    attributes.retain(|each| {
        let is_single = each.entries.is_none() && !each.keyed;
        is_single && !each.volatile && !each.secret && each.access != Access::WriteOnly
    });
    attributes
}

/// Attributes whose values differ, so that a call which gets another call's answer is detected.
pub(super) struct Samples {
    endpoint: Endpoint,
    values: Vec<(Attribute, Value)>,
}

impl Samples {
    pub(super) async fn take(endpoint: &Endpoint) -> StepResult<Self> {
        let mut values: Vec<(Attribute, Value)> = Vec::new();
        for attribute in stable_attributes(endpoint) {
            let value = get(endpoint, &attribute).await?;
            if values.iter().all(|known| known.1 != value) {
                values.push((attribute, value));
            }
            if values.len() == 4 {
                break;
            }
        }
        let endpoint = endpoint.clone();
        Ok(Self { endpoint, values })
    }

    pub(super) fn attributes(&self) -> impl DoubleEndedIterator<Item = &Attribute> {
        self.values.iter().map(|(attribute, _)| attribute)
    }

    /// Reads them all at once.
    pub(super) async fn verify(&self) -> StepResult {
        let mut calls = Vec::new();
        for (attribute, value) in &self.values {
            calls.push(reads(&self.endpoint, attribute, "read again", value));
        }
        try_join_all(calls).await.map(drop)
    }
}

pub(super) async fn every_attribute(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    let mut failures = Vec::new();
    for endpoint in pair.endpoints() {
        let mut names = HashSet::new();
        for attribute in endpoint.modem.attributes().iter() {
            let is_new = names.insert(attribute.name.to_ascii_lowercase());
            endpoint.holds("attributes", "each name once", is_new, &attribute.name)?;
            if let Err(EarlyExit::Failed(failure)) = matches_entry(endpoint, attribute).await {
                failures.push(failure);
            }
        }
    }
    if !failures.is_empty() {
        return Err(EarlyExit::Failed(failures.join("; ")));
    }
    pair.exchange().await
}

async fn matches_entry(endpoint: &Endpoint, attribute: &Attribute) -> StepResult {
    let what = format!("get {}", attribute.name);
    // Letter case must not matter.
    let name = AttributeRef::named(attribute.name.to_ascii_uppercase());
    let whole = endpoint.modem.get(name.clone());
    if attribute.access == Access::WriteOnly {
        return endpoint.fails_with(&what, &[InvalidArgument], whole).await;
    }
    if attribute.keyed {
        endpoint
            .fails_with(&what, &[InvalidArgument], whole)
            .await?;
        let entry = endpoint.succeeds_or_fails_with(
            &what,
            &[InvalidArgument],
            endpoint.modem.get(name.at(0)),
        );
        let entry = entry.await?.filter(|entry| *entry != Value::Absent);
        return entry.map_or(Ok(()), |entry| fits(endpoint, attribute, &entry));
    }
    match (attribute.entries, endpoint.succeeds(&what, whole).await?) {
        (None, Value::Absent) if attribute.volatile || attribute.secret => Ok(()),
        (None, value) => fits(endpoint, attribute, &value),
        (Some(entries), table) => {
            let is_entry = |entry: &Value| {
                let index = entry.get("index").and_then(Value::as_integer);
                index.is_some_and(|index| (0..entries.into()).contains(&index))
                    && (entry.has_secret() || !attribute.secret)
            };
            let is_table = matches!(&table, Value::List(list) if list.iter().all(is_entry));
            let shown = if attribute.secret {
                table.hide()
            } else {
                table
            };
            let expected = "a list of entries, each with its index and no open secret";
            endpoint.holds(&what, expected, is_table, &shown)
        }
    }
}

fn fits(endpoint: &Endpoint, attribute: &Attribute, value: &Value) -> StepResult {
    let name = attribute.name;
    if attribute.secret {
        let is_hidden = matches!(value, Value::Secret(_));
        return endpoint.holds(
            name,
            "a hidden value",
            is_hidden,
            &format_args!("an open one"),
        );
    }
    let is_of_kind = matches!(
        (attribute.kind, value),
        (Kind::Bool, Value::Bool(_))
            | (Kind::Integer, Value::Integer(_) | Value::Code { .. })
            | (Kind::Bytes, Value::Bytes(_))
            | (Kind::Text, Value::Text(_))
            | (Kind::Record, Value::Record(_))
    );
    endpoint.holds(name, &attribute.kind.to_string(), is_of_kind, value)?;
    match (attribute.range, value.as_integer()) {
        // An attribute that the network sets may mark "none" by a value outside its range.
        (Some((least, greatest)), Some(number)) if !attribute.volatile => {
            let is_in_range = (least..=greatest).contains(&number);
            endpoint.holds(name, &format!("{least} to {greatest}"), is_in_range, value)
        }
        _ => Ok(()),
    }
}

/// Finds a retry count, preferably the MAC's. Changing one by one does not harm a real modem.
fn retry_count(endpoint: &Endpoint) -> Option<Attribute> {
    let counts = stable_attributes(endpoint).into_iter().filter(|each| {
        let name = each.name.to_ascii_lowercase();
        (name.contains("retr") || name.contains("resend"))
            && (each.kind, each.access, each.unit) == (Kind::Integer, Access::ReadWrite, None)
    });
    counts.min_by_key(|each| (each.layer != Layer::Mac, each.range.is_none()))
}

/// Runs `steps`, and then writes the value back, however they end.
async fn restoring(
    endpoint: &Endpoint,
    attribute: &Attribute,
    value: &Value,
    steps: impl Future<Output = StepResult>,
) -> StepResult {
    let result = steps.await;
    result.and(set(endpoint, attribute, value).await)
}

pub(super) async fn write(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let mut result = Err(EarlyExit::Skipped(
        "no retry count is listed, and no other attribute is known to be safe to change".into(),
    ));
    for endpoint in pair.endpoints() {
        let Some(attribute) = &retry_count(endpoint) else {
            continue;
        };
        endpoint.reset().await?;
        let default = get(endpoint, attribute).await?;
        let number = default.as_integer().unwrap_or_default();
        let least = attribute.range.map_or(0, |(least, _)| least);
        let other = Value::Integer(number.saturating_add(if number > least { -1 } else { 1 }));
        let steps = async {
            set(endpoint, attribute, &other).await?;
            let seen = get(endpoint, attribute).await?.as_integer();
            endpoint.equal(attribute.name, other.as_integer(), seen)?;
            endpoint.reset().await?;
            reads(endpoint, attribute, "after reset", &default).await
        };
        restoring(endpoint, attribute, &default, steps).await?;
        result = Ok(());
    }
    result
}

pub(super) async fn bad_writes(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    for endpoint in pair.endpoints() {
        let unknown = AttributeRef::named("noSuchAttribute");
        let read = endpoint.modem.get(unknown.clone());
        endpoint
            .fails_with("get an unknown name", &[Unsupported], read)
            .await?;
        let write = endpoint.modem.set(unknown, Value::Integer(1));
        endpoint
            .fails_with("set an unknown name", &[Unsupported], write)
            .await?;

        let mut attributes = stable_attributes(endpoint).into_iter();
        if let Some(attribute) = &attributes.find(|each| each.access == Access::ReadOnly) {
            // Writing the present value does no harm if the driver fails to refuse it.
            is_refused(endpoint, attribute, get(endpoint, attribute).await?).await?;
        }
        if let Some(attribute) = &retry_count(endpoint) {
            let before = get(endpoint, attribute).await?;
            let over = attribute
                .range
                .map_or(i64::MAX, |range| range.1.saturating_add(1));
            let steps = async {
                is_refused(endpoint, attribute, Value::Integer(over)).await?;
                is_refused(endpoint, attribute, Value::Integer(-1)).await?;
                is_refused(endpoint, attribute, Value::Text("many".into())).await?;
                reads(endpoint, attribute, "after refused writes", &before).await
            };
            restoring(endpoint, attribute, &before, steps).await?;
        }
    }
    Ok(())
}

async fn is_refused(endpoint: &Endpoint, attribute: &Attribute, value: Value) -> StepResult {
    let what = format!("set {} {} to {value}", attribute.access, attribute.name);
    let write = endpoint.modem.set(attribute.into(), value);
    endpoint.fails_with(&what, &[InvalidArgument], write).await
}

pub(super) async fn statistics(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    for endpoint in pair.endpoints() {
        let counts = endpoint
            .succeeds("statistics", endpoint.modem.statistics())
            .await?;
        let names: HashSet<_> = counts.iter().map(|(name, _)| name).collect();
        endpoint.holds(
            "statistics",
            "each name once",
            names.len() == counts.len(),
            &counts,
        )?;
    }
    pair.exchange().await
}
