//! A reading as a row of a table, and as JSON.

use meshmodem_meter::{Decimal, HalfHourTotal, Reading};
use serde_json::json;

use crate::app::App;
use crate::failure::Outcome;
use crate::output::{self, or_dash};

pub fn print_heading(app: &App) -> Outcome {
    let heading = lines([
        "TIME",
        "POWER W",
        "R A",
        "T A",
        "IMPORT kWh",
        "EXPORT kWh",
        "HALF-HOUR IMPORT",
        "HALF-HOUR EXPORT",
    ]);
    heading.iter().try_for_each(|line| app.output.heading(line))
}

/// A row takes two lines, to fit 80 columns.
fn lines([time, power, r, t, import, export, half_in, half_out]: [&str; 8]) -> [String; 2] {
    [
        format!("{time:<20}  {power:>7}  {r:>6}  {t:>6}  {import:>11}  {export:>11}"),
        format!("{half_in:>45}  {half_out:>24}"),
    ]
}

pub fn number(decimal: Option<Decimal>) -> Option<f64> {
    decimal.map(Decimal::to_f64)
}

pub fn print(app: &App, reading: &Reading) -> Outcome {
    let time = output::time_now().to_string();
    let half_hour = |total: Option<HalfHourTotal>| {
        let text = total.map(|HalfHourTotal { time, kwh, .. }| {
            format!("{kwh} at {:02}:{:02}", time.hour, time.minute)
        });
        (
            or_dash(text),
            total.map(
                |total| json!({"meter_time": total.time.to_string(), "kwh": total.kwh.to_f64()}),
            ),
        )
    };
    let (half_in, half_out) = (
        half_hour(reading.half_hour_import),
        half_hour(reading.half_hour_export),
    );
    let json = json!({
        "time": time,
        "power_w": reading.power_w,
        "current_r_a": number(reading.current_r_a),
        "current_t_a": number(reading.current_t_a),
        "import_kwh": number(reading.import_kwh),
        "export_kwh": number(reading.export_kwh),
        "half_hour_import": half_in.1,
        "half_hour_export": half_out.1,
        "wraps_at_kwh": number(reading.wraps_at_kwh),
    });
    let [r, t, import, export] = [
        reading.current_r_a,
        reading.current_t_a,
        reading.import_kwh,
        reading.export_kwh,
    ]
    .map(or_dash);
    app.output.lines(
        lines([
            &time,
            &or_dash(reading.power_w),
            &r,
            &t,
            &import,
            &export,
            &half_in.0,
            &half_out.0,
        ]),
        json,
    )
}
