//! The table `[attributes]`: values that are written whenever a modem's stack has started.

use std::fmt;

use crate::driver::Catalogue;
use crate::{Attribute, AttributeRef, Error, Kind, Result, Selector, Value, input};

/// The configuration's attributes. A modem ignores those that it lacks.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Attributes(Vec<(AttributeRef, Value)>);

impl Attributes {
    /// Sets an attribute, in place of any earlier value. Text is read as the attribute's own type.
    pub fn set(&mut self, attribute: impl Into<AttributeRef>, value: impl Into<Value>) {
        let attribute = attribute.into();
        self.0.retain(|(earlier, _)| !is_same(earlier, &attribute));
        self.0.push((attribute, value.into()));
    }

    /// The value that is set for an attribute, as its own type.
    #[doc(hidden)]
    pub fn get(&self, attribute: &Attribute) -> Option<Value> {
        let (_, value) = self.0.iter().find(|(each, _)| each.selects(attribute))?;
        typed(attribute.kind, value.clone()).ok()
    }

    /// What to write to a modem with this catalogue, or why a value does not suit it.
    #[doc(hidden)]
    pub fn for_modem(&self, catalogue: &Catalogue) -> Result<Vec<(AttributeRef, Value)>> {
        let resolved = self.0.iter().filter_map(|entry| resolve(entry, catalogue));
        resolved.collect()
    }

    /// Refuses a value that none of these catalogues takes. If they are those of all vendors, it
    /// also refuses a name that none has.
    #[doc(hidden)]
    pub fn check(&self, catalogues: &[Catalogue], has_all_vendors: bool) -> Result<()> {
        for entry in &self.0 {
            let outcomes = catalogues
                .iter()
                .filter_map(|catalogue| resolve(entry, catalogue));
            match outcomes.min_by_key(Result::is_err) {
                Some(outcome) => _ = outcome?,
                None if has_all_vendors => return Err(unknown(&entry.0, catalogues)),
                None => tracing::warn!("no vendor in this build has the attribute {}", entry.0),
            }
        }
        Ok(())
    }

    /// An array gives the entries of a table, from the first on.
    pub(super) fn read(table: toml::Table) -> Result<Self> {
        let mut attributes = Self::default();
        for (name, value) in table {
            let attribute = AttributeRef::from(name.trim());
            if (attributes.0.iter()).any(|(earlier, _)| is_same(earlier, &attribute)) {
                return Err(Error::config(format!(
                    "attributes: {attribute} is given twice"
                )));
            }
            match from_toml(value) {
                Value::List(entries) => (0..=u16::MAX).zip(entries).for_each(|(index, entry)| {
                    attributes.0.push((attribute.clone().at(index), entry))
                }),
                value => attributes.0.push((attribute, value)),
            }
        }
        Ok(attributes)
    }
}

/// Shows only the names: a secret may have been put here by mistake.
impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.iter().map(|(attribute, _)| attribute.to_string());
        f.debug_list().entries(names).finish()
    }
}

fn is_same(one: &AttributeRef, other: &AttributeRef) -> bool {
    one.to_string().eq_ignore_ascii_case(&other.to_string())
}

fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::Boolean(truth) => Value::Bool(truth),
        toml::Value::Integer(number) => Value::Integer(number),
        toml::Value::String(text) => Value::Text(text),
        toml::Value::Array(items) => Value::List(items.into_iter().map(from_toml).collect()),
        toml::Value::Table(fields) => {
            let fields = fields
                .into_iter()
                .map(|(name, field)| (name.into(), from_toml(field)));
            Value::Record(fields.collect())
        }
        other => Value::Text(other.to_string()),
    }
}

fn typed(kind: Kind, value: Value) -> Result<Value, String> {
    match value {
        Value::Text(text) => input::attribute_value(kind, &text),
        value => Ok(value),
    }
}

/// Returns `None` if the modem lacks the attribute. A raw id is accepted for any modem.
fn resolve(
    (wanted, value): &(AttributeRef, Value),
    catalogue: &Catalogue,
) -> Option<Result<(AttributeRef, Value)>> {
    let attribute = catalogue.find(wanted);
    let kind = match wanted.selector {
        Selector::Name(_) => attribute?.kind,
        _ => Kind::Bytes,
    };
    let checked = match attribute {
        Some(attribute) if attribute.secret => Err(format!(
            "{wanted} is a secret: put keys under [credentials]"
        )),
        Some(attribute) if attribute.volatile => Err(format!(
            "{wanted} changes as the network runs, so it cannot be configured"
        )),
        _ => typed(kind, value.clone())
            .map_err(|remedy| format!("the value does not suit {wanted}: {remedy}"))
            .and_then(|value| match catalogue.check(wanted, value.clone()) {
                Ok(_) => Ok((wanted.clone(), value)),
                Err(error) => Err(error.to_string()),
            }),
    };
    Some(checked.map_err(|why| Error::config(why).context("attributes")))
}

fn unknown(attribute: &AttributeRef, catalogues: &[Catalogue]) -> Error {
    let name = attribute.to_string();
    if super::keys::ALL.contains(&&*super::keys::normal(&name)) {
        return super::credentials::misplaced(&name, "[attributes]");
    }
    let known: Vec<_> = catalogues.iter().map(Catalogue::attributes).collect();
    let hint = input::suggestion(
        &name,
        known
            .iter()
            .flat_map(|all| all.iter().map(|each| each.name)),
    );
    Error::config(format!(
        "attributes: no vendor has an attribute {name}{hint}"
    ))
}
