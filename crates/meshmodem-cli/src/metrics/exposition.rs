//! Prometheus's text format, version 0.0.4.

use std::fmt::{Display, Write};
use std::time::SystemTime;

#[derive(Clone, Copy, Debug)]
pub enum MetricType {
    /// It never falls while the process runs. Its name ends in `_total`.
    Counter,
    Gauge,
}

/// The body of a response to a scrape.
#[derive(Debug, Default)]
pub struct Exposition(pub(super) String);

impl Exposition {
    /// Adds a metric with a sample for each set of labels. One without samples is left out.
    pub fn add<const N: usize>(
        &mut self,
        (name, kind, help): (&str, MetricType, &str),
        label_names: [&str; N],
        samples: impl IntoIterator<Item = ([String; N], impl Display)>,
    ) {
        let kind = crate::json::code(kind);
        for (at, (labels, value)) in samples.into_iter().enumerate() {
            if at == 0 {
                _ = writeln!(self.0, "# HELP {name} {help}\n# TYPE {name} {kind}");
            }
            let pairs = label_names.iter().zip(labels);
            let pairs: Vec<String> = pairs
                .map(|(name, text)| format!("{name}=\"{}\"", escape(&text)))
                .collect();
            _ = match N {
                0 => writeln!(self.0, "{name} {value}"),
                _ => writeln!(self.0, "{name}{{{}}} {value}", pairs.join(",")),
            };
        }
    }

    /// Adds a metric without labels, if it has a value.
    pub fn add_single(&mut self, metric: (&str, MetricType, &str), value: Option<impl Display>) {
        self.add(metric, [], value.map(|value| ([], value)));
    }
}

/// A time as Prometheus has it, in seconds since 1970.
pub fn timestamp(time: SystemTime) -> Option<f64> {
    Some(
        time.duration_since(SystemTime::UNIX_EPOCH)
            .ok()?
            .as_secs_f64(),
    )
}

/// Keeps a label's text from ending the label or the line. The format has no way to write other
/// control characters, so they are spelt out.
fn escape(text: &str) -> String {
    let lines = text.split('\n').map(crate::output::text_line);
    let escaped: Vec<String> = lines
        .map(|line| line.replace('\\', r"\\").replace('"', r#"\""#))
        .collect();
    escaped.join(r"\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_text_in_its_label() {
        let mut exposition = Exposition::default();
        let name = "a\"} 1\nevil{x=\"\\\r".to_owned();
        exposition.add(("m", MetricType::Gauge, "Help."), ["name"], [([name], 2)]);
        let sample = r#"m{name="a\"} 1\nevil{x=\"\\\\r"} 2"#;
        assert_eq!(
            exposition.0,
            format!("# HELP m Help.\n# TYPE m gauge\n{sample}\n")
        );
    }
}
