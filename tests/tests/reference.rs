//! `docs/attributes.md` is made from the catalogues. `UPDATE_REFERENCE=1` writes it again.
#![cfg(all(
    feature = "cpx3",
    feature = "j11",
    feature = "plcsuite",
    feature = "skstack",
    feature = "usi"
))]

use std::collections::BTreeMap;
use std::fmt::Write;

use meshmodem::{Access, Attribute, Opener};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/attributes.md");

const INTRODUCTION: &str = "\
# Attributes

One name has one meaning, type and unit on every vendor that has it, whatever its id, width or byte order there. Code uses the typed
constants of `meshmodem::attributes` and of each vendor's crate, as in `modem.read(MAC_MAX_FRAME_RETRIES)`. A raw id such as `mac:0x59`
reaches what is not listed.

A vendor's cell has the raw id, the range, `r` if read-only or `w` if write-only, and a table's most entries in brackets; `[key]` needs
an index and cannot be listed. The CPX3's ids are those of its documented firmware. `meshmodem attributes` lists what a modem has in
its role. Recovery writes back what the application has set, except for *running* values, which the network changes.

This page is generated: `UPDATE_REFERENCE=1 cargo test -p meshmodem-tests --test reference`.
";

/// Each name, with the entry of each vendor that has it.
fn catalogue() -> BTreeMap<&'static str, BTreeMap<&'static str, Attribute>> {
    let mut all = BTreeMap::<_, BTreeMap<_, _>>::new();
    for driver in Opener::new().drivers() {
        for attribute in &*driver.catalogue().unwrap().attributes() {
            all.entry(attribute.name)
                .or_default()
                .insert(driver.name(), *attribute);
        }
    }
    all
}

fn cell(attribute: &Attribute) -> String {
    let parts = [
        Some(format!("`{}:{:#x}`", attribute.layer, attribute.id)),
        attribute
            .range
            .map(|(least, greatest)| format!("{least}..{greatest}")),
        (attribute.access == Access::ReadOnly).then(|| "r".into()),
        (attribute.access == Access::WriteOnly).then(|| "w".into()),
        attribute.entries.map(|entries| format!("[{entries}]")),
        attribute.keyed.then(|| "[key]".into()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn reference() -> String {
    let mut page = INTRODUCTION.to_owned();
    for (medium, vendors) in [
        ("G3-PLC", &["cpx3", "plcsuite", "usi"][..]),
        ("Wi-SUN", &["j11", "skstack"]),
    ] {
        let (heading, rule) = (vendors.join(" | "), "---|".repeat(vendors.len() + 3));
        writeln!(
            page,
            "\n## {medium}\n\n| Name | Type | Meaning | {heading} |\n|{rule}"
        )
        .unwrap();
        for (name, entries) in catalogue() {
            let Some(first) = vendors.iter().find_map(|vendor| entries.get(vendor)) else {
                continue;
            };
            let kind = first.kind.to_string();
            let notes = [
                Some(&*kind),
                first.unit,
                first.secret.then_some("secret"),
                first.volatile.then_some("running"),
            ];
            let notes = notes.into_iter().flatten().collect::<Vec<_>>().join(", ");
            let cells: Vec<_> = vendors
                .iter()
                .map(|vendor| entries.get(vendor).map(cell).unwrap_or_default())
                .collect();
            writeln!(
                page,
                "| `{name}` | {notes} | {} | {} |",
                first.summary,
                cells.join(" | ")
            )
            .unwrap();
        }
    }
    page
}

#[test]
fn a_name_has_one_meaning_type_and_unit_on_every_vendor() {
    for (name, entries) in catalogue() {
        let mut meanings: Vec<_> = entries
            .values()
            .map(|each| (each.summary, each.kind, each.unit, each.secret))
            .collect();
        meanings.dedup();
        assert_eq!(meanings.len(), 1, "{name}: {meanings:?}");
    }
}

#[test]
fn the_reference_is_the_catalogues() {
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        std::fs::write(PATH, reference()).unwrap();
    }
    let page = std::fs::read_to_string(PATH).unwrap().replace("\r\n", "\n");
    assert!(page == reference(), "run this test with UPDATE_REFERENCE=1");
}
