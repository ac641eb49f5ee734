//! Literal frames from the vendors' tables, compared with the declarations in both directions.

use std::net::Ipv6Addr;
use std::path::Path;

use meshmodem_wire::{Decoder, Inspect, MessageSet, Packet, Protocol, Value, parse_hex};
use serde::Deserialize;

#[derive(Deserialize)]
struct File {
    vector: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    section: String,
    from: String,
    /// Words of `Protocol::MODES`, each perhaps behind a `key=`.
    #[serde(default)]
    context: String,
    /// The frame in hexadecimal, or with `is_text` as it is.
    frame: String,
    #[serde(default)]
    is_text: bool,
    /// The frame as we send it, where we accept a form that we do not send.
    encodes_as: Option<String>,
    #[serde(default)]
    fields: toml::Table,
}

impl Entry {
    fn bytes(&self, frame: &str) -> Vec<u8> {
        match self.is_text {
            true => frame.into(),
            false => parse_hex(frame).unwrap(),
        }
    }
}

/// A frame and what the vendor's table says that it means.
pub struct Vector<P: Protocol> {
    entry: Entry,
    pub dialect: P::Dialect,
    pub frame: Vec<u8>,
}

/// Every vector in the folder's files.
pub fn load<P: Protocol>(folder: impl AsRef<Path>) -> Vec<Vector<P>> {
    let mut paths: Vec<_> = (folder.as_ref().read_dir().unwrap())
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let entries = paths.iter().flat_map(|path| {
        let file = toml::from_str::<File>(&std::fs::read_to_string(path).unwrap());
        file.unwrap_or_else(|error| panic!("{}: {error}", path.display()))
            .vector
    });
    entries.map(Vector::new).collect()
}

impl<P: Protocol> Vector<P> {
    fn new(entry: Entry) -> Self {
        let mut dialect = P::Dialect::default();
        for word in entry.context.split_whitespace() {
            let word = word.rsplit('=').next().unwrap();
            let mode = P::MODES.iter().find(|mode| mode.0 == word);
            mode.unwrap_or_else(|| panic!("{}: no mode {word}", entry.name))
                .1(&mut dialect);
        }
        let frame = entry.bytes(&entry.frame);
        Self {
            entry,
            dialect,
            frame,
        }
    }

    pub(crate) fn is_text(&self) -> bool {
        self.entry.is_text
    }

    /// The one packet in the frame.
    pub fn decode(&self) -> Result<Packet<P>, String> {
        let mut found = Vec::new();
        let mut decoder = Decoder::<P>::new(self.dialect.clone());
        decoder.push(&self.frame, |each| found.push(each.map(|each| each.packet)));
        decoder.flush(|each| found.push(each.map(|each| each.packet)));
        match &found[..] {
            [Ok(packet)] => Ok(packet.clone()),
            _ => Err(format!("decodes as {found:?}")),
        }
    }

    fn check(&self) -> Result<(), String> {
        let (packet, entry) = (self.decode()?, &self.entry);
        let declaration = packet.declaration();
        if declaration.name != entry.name || declaration.from.to_string() != entry.from {
            return Err(format!(
                "decodes as {packet:?} from the {}",
                declaration.from
            ));
        }
        if !packet.trailing.is_empty() {
            return Err(format!("leaves bytes undecoded: {packet:?}"));
        }
        // The vector may name header fields, but need not.
        let Value::Record(mut fields) = packet.inspect().reveal() else {
            unreachable!("a packet shows as a record");
        };
        let header = packet.header.inspect();
        fields.retain(|(name, _)| header.get(name).is_none() || entry.fields.contains_key(&**name));
        let fields = Value::Record(fields);
        if !agrees(&entry.fields.clone().into(), &fields) {
            return Err(format!(
                "has the fields {fields}\n    but the table gives {}",
                toml::Value::from(entry.fields.clone())
            ));
        }
        let expected = entry.bytes(entry.encodes_as.as_ref().unwrap_or(&entry.frame));
        match packet.encode(&self.dialect) {
            Ok(frame) if frame == expected => Ok(()),
            other => Err(format!("encodes as {:?}", other.map(hex::encode))),
        }
    }
}

/// Whether a decoded value is the one that the vector gives, with no field more or less.
fn agrees(expected: &toml::Value, actual: &Value) -> bool {
    use toml::Value as Toml;
    match (expected, actual) {
        (Toml::Integer(number), _) => actual.as_integer() == Some(*number),
        (Toml::Boolean(truth), Value::Bool(actual)) => truth == actual,
        (Toml::String(text), Value::Bytes(bytes)) => parse_hex(text).as_ref() == Ok(bytes),
        (Toml::String(text), Value::Text(actual)) => {
            let as_ipv6 = actual
                .parse::<Ipv6Addr>()
                .map(|address| hex::encode(address.octets()));
            [actual.clone(), actual.replace(':', ""), hex::encode(actual)].contains(text)
                || as_ipv6.as_ref() == Ok(text)
        }
        (Toml::Array(items), Value::List(actual)) => {
            items.len() == actual.len() && items.iter().zip(actual).all(|(a, b)| agrees(a, b))
        }
        (Toml::Table(table), Value::Record(fields)) => {
            table.len() == fields.len()
                && (fields.iter()).all(|(name, b)| table.get(&**name).is_some_and(|a| agrees(a, b)))
        }
        _ => false,
    }
}

/// Each frame decodes to its name, direction and fields, and these encode to the frame.
pub fn check_vectors<P: Protocol>(vectors: &[Vector<P>]) {
    let fault = |vector: &Vector<P>| {
        let Entry { name, section, .. } = &vector.entry;
        Some(format!("{name} ({section}) {}", vector.check().err()?))
    };
    let faults: Vec<String> = vectors.iter().filter_map(fault).collect();
    assert!(
        faults.is_empty(),
        "{} vectors fail:\n{}",
        faults.len(),
        faults.join("\n")
    );
}

/// No message is declared without a vector.
pub fn check_coverage<P: Protocol>(vectors: &[Vector<P>]) {
    let covered: Vec<_> = (vectors.iter())
        .filter_map(|vector| Some(std::mem::discriminant(&vector.decode().ok()?.message)))
        .collect();
    let names: Vec<&str> = vectors.iter().map(|vector| &*vector.entry.name).collect();
    let declared = <P::Message as MessageSet<P>>::ALL;
    let missing: Vec<&str> = (declared.iter().map(|each| each.name))
        .filter(|name| !names.contains(name))
        .collect();
    assert!(missing.is_empty(), "no vector for {missing:?}");
    // Layouts may share a name, so count the types too.
    let types: std::collections::HashSet<_> = covered.into_iter().collect();
    assert_eq!(
        types.len(),
        declared.len(),
        "a layout that shares its name has no vector"
    );
}
