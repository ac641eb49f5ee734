//! The JSON forms of the library's types, which the command line and the service share. Scripts
//! depend on these names.

mod event;
mod records;
mod scalars;
mod value;

use std::collections::BTreeSet;
use std::fmt::Debug;

pub use event::event;
use parking_lot::Mutex;
pub use scalars::{Hex, now};
pub use serde_json::Value as Json;
pub use value::{attribute_value, plain_value};

/// Why some JSON is not a value of the wanted type. It never repeats the JSON, which may hold a key.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Mismatch(pub(crate) String);

impl Mismatch {
    fn expected(what: &str) -> Self {
        Self(format!("expected {what}"))
    }
}

/// A type that has a JSON form.
pub trait JsonForm: Sized {
    fn to_json(&self) -> Json;

    fn from_json(json: &Json) -> Result<Self, Mismatch>;
}

/// Reads a member of an object. One that is missing counts as null.
pub(crate) fn member<T: JsonForm>(object: &Json, key: &str) -> Result<T, Mismatch> {
    T::from_json(object.get(key).unwrap_or(&Json::Null))
        .map_err(|why| Mismatch(format!("{key}: {why}")))
}

/// The members of two objects in one.
pub fn merged(mut first: Json, second: Json) -> Json {
    if let (Json::Object(members), Json::Object(more)) = (&mut first, second) {
        members.extend(more);
    }
    first
}

/// The name of a variant in snake case, which unlike its wording stays the same.
pub fn code(variant: impl Debug) -> String {
    let name = format!("{variant:?}");
    let letters = name.char_indices().flat_map(|(at, letter)| {
        let gap = (at > 0 && letter.is_ascii_uppercase()).then_some('_');
        gap.into_iter().chain([letter.to_ascii_lowercase()])
    });
    letters.collect()
}

/// A vendor's name and an attribute's texts last as long as the program. Each is kept only once,
/// however often a client connects.
fn interned(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock();
    kept.get(text).copied().unwrap_or_else(|| {
        let text = &*text.to_owned().leak();
        kept.insert(text);
        text
    })
}
