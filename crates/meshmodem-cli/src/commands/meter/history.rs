//! A day's history: the totals for programs, and a bar chart of the energy for people.

use std::io::{self, IsTerminal};

use meshmodem_meter::{Decimal, History, Meter};
use serde_json::{Value, json};

use super::reading::number;
use super::totals::step_across_wrap;
use crate::app::App;
use crate::failure::Outcome;
use crate::output::{self, or_dash};
use crate::progress;

/// The cells of the longest bar. Two of them fit into 80 columns.
const LONGEST_BAR: u8 = 22;

/// The energy of each half hour of a day.
type Energies = Vec<Option<Decimal>>;

pub async fn run(app: &App, meter: &mut Meter, days_ago: u8) -> Outcome {
    let day = progress::during("reading the history", meter.history(days_ago)).await?;
    if app.output.json || !io::stdout().is_terminal() {
        return print_totals(app, &day);
    }
    // The last half hour ends with the first total of the next day.
    let mut next = None;
    if let Some(days_ago) = days_ago.checked_sub(1) {
        match progress::during("reading the next day", meter.history(days_ago)).await {
            Ok(day) => next = Some((day.import_kwh[0], day.export_kwh[0])),
            Err(error) => output::note(format_args!("the last half hour is missing: {error}")),
        }
    }
    let (import_end, export_end) = next.unwrap_or_default();
    let import = energies(&day.import_kwh, import_end, day.wraps_at_kwh);
    let export = energies(&day.export_kwh, export_end, day.wraps_at_kwh);
    app.output.lines(chart(&import, &export), Value::Null)
}

fn time_of_day(slot: u8) -> String {
    format!("{:02}:{:02}", slot / 2, slot % 2 * 30)
}

fn print_totals(app: &App, day: &History) -> Outcome {
    let row = |(slot, (import, export))| {
        let time = time_of_day(slot);
        let json = json!({
            "days_ago": day.days_ago,
            "time_of_day": time,
            "import_kwh": number(import),
            "export_kwh": number(export),
        });
        ([time, or_dash(import), or_dash(export)], json)
    };
    let totals = day.import_kwh.into_iter().zip(day.export_kwh);
    let rows = (0..).zip(totals).map(row).collect();
    app.output.table(["TIME", "IMPORT kWh", "EXPORT kWh"], rows)
}

/// The steps from each total to the next. All of one meter's totals have the same exponent.
fn energies(
    totals: &[Option<Decimal>],
    end: Option<Decimal>,
    wraps_at: Option<Decimal>,
) -> Energies {
    let step = |(from, to): (&Option<Decimal>, &Option<Decimal>)| {
        let (from, to) = ((*from)?, (*to)?);
        let units = match to.units() - from.units() {
            rise @ 0.. => rise,
            _ => step_across_wrap(from.units(), to.units(), wraps_at?.units())?,
        };
        Some(Decimal::new(units, from.exponent()))
    };
    let later = totals.iter().skip(1).chain([&end]);
    totals.iter().zip(later).map(step).collect()
}

/// Both directions share one scale. The exported one is left out if the meter has none of it.
fn chart(import: &Energies, export: &Energies) -> Vec<String> {
    let highest = import
        .iter()
        .chain(export)
        .flatten()
        .map(|kwh| kwh.units())
        .max();
    let column = |kwh: Option<Decimal>| {
        let share = |cell: &u8| {
            kwh.is_some_and(|kwh| {
                i64::from(*cell) * highest.unwrap_or(0) < kwh.units() * i64::from(LONGEST_BAR)
            })
        };
        (
            or_dash(kwh),
            "#".repeat((0..LONGEST_BAR).take_while(share).count()),
        )
    };
    let sum = |energies: &Energies| {
        let add = |a: Decimal, b: Decimal| Decimal::new(a.units() + b.units(), a.exponent());
        (
            or_dash(energies.iter().flatten().copied().reduce(add)),
            String::new(),
        )
    };
    let (has_export, width) = (export.iter().any(Option::is_some), usize::from(LONGEST_BAR));
    let line =
        |time: &str, (import, bar): (String, String), (export, export_bar): (String, String)| {
            let mut line = format!("{time:<5}  {import:>10} {bar:<width$}");
            if has_export {
                line += &format!("  {export:>10} {export_bar}");
            }
            line.trim_end().to_owned()
        };
    let [import_title, export_title] =
        ["IMPORT kWh", "EXPORT kWh"].map(|title| (title.into(), String::new()));
    let rows = (0..).zip(import.iter().zip(export));
    let rows = rows
        .map(|(slot, (&import, &export))| line(&time_of_day(slot), column(import), column(export)));
    let heading = [line("FROM", import_title, export_title)].into_iter();
    heading
        .chain(rows)
        .chain([line("SUM", sum(import), sum(export))])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tenths(totals: &[i64]) -> Vec<Option<Decimal>> {
        let total = |&units: &i64| (units >= 0).then(|| Decimal::new(units, -1));
        totals.iter().map(total).collect()
    }

    #[test]
    fn bars_show_each_half_hour_across_a_wrap_and_leave_gaps() {
        let wraps_at = Some(Decimal::new(1_000_000, -1));
        let import = energies(&tenths(&[999_990, 999_990, 999_991, 2, -1]), None, wraps_at);
        let export = energies(&tenths(&[50, 72, 72, 10, 11]), tenths(&[13])[0], wraps_at);
        assert_eq!(
            chart(&import, &export),
            [
                "FROM   IMPORT kWh                         EXPORT kWh",
                "00:00         0.0                                2.2 ######################",
                "00:30         0.1 #                              0.0",
                "01:00         1.1 ###########                      -",
                "01:30           -                                0.1 #",
                "02:00           -                                0.2 ##",
                "SUM           1.2                                2.5",
            ]
        );
        assert_eq!(chart(&import, &vec![None; 5])[0], "FROM   IMPORT kWh");
    }
}
