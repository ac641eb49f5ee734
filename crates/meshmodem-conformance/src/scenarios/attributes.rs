//! Reading and writing attributes, without harm to a real modem.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use meshmodem_core::ErrorKind::{InvalidArgument, Unsupported};
use meshmodem_core::{Access, Attribute, AttributeRef, Kind, Layer, Value};

use crate::check::{Stop, Subject, Verdict};
use crate::end::End;
use crate::stage::Stage;

async fn get(end: &End, attribute: &Attribute) -> Verdict<Value> {
    let what = format!("get {}", attribute.name);
    end.does(&what, end.modem.get(attribute.into())).await
}

async fn set(end: &End, attribute: &Attribute, value: &Value) -> Verdict {
    let what = format!("set {} to {value}", attribute.name);
    let set = end.modem.set(attribute.into(), value.clone());
    end.does(&what, set).await
}

async fn reads(end: &End, attribute: &Attribute, when: &str, value: &Value) -> Verdict {
    let what = format!("{} {when}", attribute.name);
    end.same(&what, value, &get(end, attribute).await?)
}

/// The single, readable values that change only when they are written.
fn steady(end: &End) -> Vec<Attribute> {
    let mut attributes = end.modem.attributes().to_vec();
    attributes.retain(|each| {
        let is_single = each.entries.is_none() && !each.keyed;
        is_single && !each.volatile && !each.secret && each.access != Access::WriteOnly
    });
    attributes
}

/// Attributes whose values differ, so that an answer which goes to the wrong call shows.
pub(super) struct Samples {
    end: End,
    values: Vec<(Attribute, Value)>,
}

impl Samples {
    pub(super) async fn take(end: &End) -> Verdict<Self> {
        let mut values: Vec<(Attribute, Value)> = Vec::new();
        for attribute in steady(end) {
            let value = get(end, &attribute).await?;
            if values.iter().all(|known| known.1 != value) {
                values.push((attribute, value));
            }
            if values.len() == 4 {
                break;
            }
        }
        let end = end.clone();
        Ok(Self { end, values })
    }

    pub(super) fn attributes(&self) -> impl DoubleEndedIterator<Item = &Attribute> {
        self.values.iter().map(|(attribute, _)| attribute)
    }

    /// Reads them all at once.
    pub(super) async fn verify(&self) -> Verdict {
        let mut calls = Vec::new();
        for (attribute, value) in &self.values {
            calls.push(reads(&self.end, attribute, "read again", value));
        }
        try_join_all(calls).await.map(drop)
    }
}

pub(super) async fn every_attribute(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    let mut flaws = Vec::new();
    for end in pair.ends() {
        let mut names = HashSet::new();
        for attribute in end.modem.attributes().iter() {
            let is_new = names.insert(attribute.name.to_ascii_lowercase());
            end.holds("attributes", "each name once", is_new, &attribute.name)?;
            if let Err(Stop::Failed(flaw)) = matches_entry(end, attribute).await {
                flaws.push(flaw);
            }
        }
    }
    if !flaws.is_empty() {
        return Err(Stop::Failed(flaws.join("; ")));
    }
    pair.exchange().await
}

async fn matches_entry(end: &End, attribute: &Attribute) -> Verdict {
    let what = format!("get {}", attribute.name);
    // Letter case must not matter.
    let name = AttributeRef::named(attribute.name.to_ascii_uppercase());
    let whole = end.modem.get(name.clone());
    if attribute.access == Access::WriteOnly {
        return end.refuses(&what, &[InvalidArgument], whole).await;
    }
    if attribute.keyed {
        end.refuses(&what, &[InvalidArgument], whole).await?;
        let entry = end.may(&what, &[InvalidArgument], end.modem.get(name.at(0)));
        let entry = entry.await?.filter(|entry| *entry != Value::Absent);
        return entry.map_or(Ok(()), |entry| fits(end, attribute, &entry));
    }
    match (attribute.entries, end.does(&what, whole).await?) {
        (None, Value::Absent) if attribute.volatile || attribute.secret => Ok(()),
        (None, value) => fits(end, attribute, &value),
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
            end.holds(&what, expected, is_table, &shown)
        }
    }
}

fn fits(end: &End, attribute: &Attribute, value: &Value) -> Verdict {
    let name = attribute.name;
    if attribute.secret {
        let is_hidden = matches!(value, Value::Secret(_));
        return end.holds(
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
    end.holds(name, &attribute.kind.to_string(), is_of_kind, value)?;
    match (attribute.range, value.as_integer()) {
        // What the network sets may have a marker for "none" that the host cannot write.
        (Some((least, greatest)), Some(number)) if !attribute.volatile => {
            let is_in_range = (least..=greatest).contains(&number);
            end.holds(name, &format!("{least} to {greatest}"), is_in_range, value)
        }
        _ => Ok(()),
    }
}

/// A count of retries, the MAC's if it has one: no modem is the worse for one more or less.
fn retry_count(end: &End) -> Option<Attribute> {
    let counts = steady(end).into_iter().filter(|each| {
        let name = each.name.to_ascii_lowercase();
        (name.contains("retr") || name.contains("resend"))
            && (each.kind, each.access, each.unit) == (Kind::Integer, Access::ReadWrite, None)
    });
    counts.min_by_key(|each| (each.layer != Layer::Mac, each.range.is_none()))
}

/// Runs `steps`, and then writes the value back, however they end.
async fn restoring(
    end: &End,
    attribute: &Attribute,
    value: &Value,
    steps: impl Future<Output = Verdict>,
) -> Verdict {
    let verdict = steps.await;
    verdict.and(set(end, attribute, value).await)
}

pub(super) async fn write(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let mut verdict = Err(Stop::Skipped(
        "no retry count is listed, and no other attribute is known to be safe to change".into(),
    ));
    for end in pair.ends() {
        let Some(attribute) = &retry_count(end) else {
            continue;
        };
        end.reset().await?;
        let default = get(end, attribute).await?;
        let number = default.as_integer().unwrap_or_default();
        let least = attribute.range.map_or(0, |(least, _)| least);
        let other = Value::Integer(number.saturating_add(if number > least { -1 } else { 1 }));
        let steps = async {
            set(end, attribute, &other).await?;
            let seen = get(end, attribute).await?.as_integer();
            end.same(attribute.name, other.as_integer(), seen)?;
            end.reset().await?;
            reads(end, attribute, "after reset", &default).await
        };
        restoring(end, attribute, &default, steps).await?;
        verdict = Ok(());
    }
    verdict
}

pub(super) async fn bad_writes(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    for end in pair.ends() {
        let unknown = AttributeRef::named("noSuchAttribute");
        let read = end.modem.get(unknown.clone());
        end.refuses("get an unknown name", &[Unsupported], read)
            .await?;
        let write = end.modem.set(unknown, Value::Integer(1));
        end.refuses("set an unknown name", &[Unsupported], write)
            .await?;

        let mut attributes = steady(end).into_iter();
        if let Some(attribute) = &attributes.find(|each| each.access == Access::ReadOnly) {
            // Its own value does no harm if the write gets through.
            is_refused(end, attribute, get(end, attribute).await?).await?;
        }
        if let Some(attribute) = &retry_count(end) {
            let before = get(end, attribute).await?;
            let over = attribute
                .range
                .map_or(i64::MAX, |range| range.1.saturating_add(1));
            let steps = async {
                is_refused(end, attribute, Value::Integer(over)).await?;
                is_refused(end, attribute, Value::Integer(-1)).await?;
                is_refused(end, attribute, Value::Text("many".into())).await?;
                reads(end, attribute, "after refused writes", &before).await
            };
            restoring(end, attribute, &before, steps).await?;
        }
    }
    Ok(())
}

async fn is_refused(end: &End, attribute: &Attribute, value: Value) -> Verdict {
    let what = format!("set {} {} to {value}", attribute.access, attribute.name);
    let write = end.modem.set(attribute.into(), value);
    end.refuses(&what, &[InvalidArgument], write).await
}

pub(super) async fn statistics(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    for end in pair.ends() {
        let counts = end.does("statistics", end.modem.statistics()).await?;
        let names: HashSet<_> = counts.iter().map(|(name, _)| name).collect();
        end.holds(
            "statistics",
            "each name once",
            names.len() == counts.len(),
            &counts,
        )?;
    }
    pair.exchange().await
}
