//! The table of measured readings.

use super::candidates::LABELS;
use super::header::Column;
use super::marks::is_no_data;
use super::number::excerpt;
use super::sheet::Sheet;
use super::table::{Numeric, Table};
use crate::base::readable::listed;
use crate::data::candidates::{Site, whole_number};
use crate::{Context, Error, Result};
use std::path::Path;

pub(super) const VALUE: Column = &["value", "reading", "measurement"];
pub(super) const TIME: Column = &["time", "t"];
const SIGMA: Column = &["sigma", "σ"];
const SCENARIO: Column = &["scenario"];
const READS: Column = &["reads", "quantity"];

/// One reading of one sensor.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    /// The candidate that took it.
    pub sensor: Site,
    /// What was read.
    pub value: f64,
    /// When it was taken, if the table says.
    pub time: Option<f64>,
    /// The standard deviation of its noise, if the table says.
    pub sigma: Option<f64>,
    /// Which quantity it is, if the table says.
    pub reads: Option<String>,
    /// The scenario in which it was taken, if the table says.
    pub scenario: Option<String>,
    /// The line of the file on which it stands.
    pub line: usize,
}

/// Reads at least one measurement. Rows whose value is missing are left out, with a warning.
pub fn read_measurements(path: &Path, context: &Context) -> Result<Vec<Measurement>> {
    parse(&Sheet::read(path, context)?, context)
}

fn parse(sheet: &Sheet, context: &Context) -> Result<Vec<Measurement>> {
    let sensor_column =
        [&["sensor", "name", "wellname", "sitename", "stationname", "sensorname"], LABELS, &["index"]]
            .concat();
    let mut table = Table::parse(sheet, &[&sensor_column, VALUE, TIME, SIGMA, READS, SCENARIO], context)?;
    let (sensor, value) = if table.header.is_some() {
        (table.require(&sensor_column)?, table.require(VALUE)?)
    } else if table.rows.iter().all(|row| row.width() <= 2) {
        (0, 1)
    } else {
        return Err(table.lack_of_header("the columns", "sensor, value, time"));
    };
    let columns = [
        Numeric { name: "value", at: Some(value), gaps: true },
        Numeric::new("time", table.find(TIME)?),
        Numeric { name: "sigma", at: table.find(SIGMA)?, gaps: true },
    ];
    let [values, times, sigmas] = table.numbers(&columns)?.try_into().unwrap_or_default();
    let reads = table.find_texts(READS)?;
    let scenarios = table.find_texts(SCENARIO)?;
    let harmless = [&sensor_column[..], &["x", "y", "z"]].concat();
    table.warn_of_unread(&harmless, "sensor, value, time, sigma, reads and scenario");
    let are_indices = table.position("index") == Some(sensor);
    let are_either = table.position("sensor") == Some(sensor) || table.header.is_none();

    let mut measurements = Vec::new();
    let mut missing = Vec::new();
    for (row, name) in table.texts(Some(sensor)).into_iter().enumerate() {
        let line = table.rows[row].line;
        if name.is_empty() {
            return Err(table.error(row, "sensor is empty; give a candidate's name or index"));
        }
        if values[row].is_nan() || is_no_data(values[row]) {
            missing.push(format!("{name} has {} on line {line}", excerpt(table.rows[row].cell(value))));
            continue;
        }
        let sigma = sigmas.get(row).copied().filter(|&sigma| !sigma.is_nan() && !is_no_data(sigma));
        if let Some(sigma) = sigma.filter(|&sigma| sigma <= 0.0) {
            return Err(table.error(row, format!("sigma is {sigma}, but a noise level must be positive")));
        }
        let sensor = match whole_number(&name) {
            Some(index) if are_indices => Site::Index(index),
            _ if are_either => Site::Either(name),
            _ => Site::Name(name),
        };
        let [reads, scenario] =
            [&reads, &scenarios].map(|all| all.get(row).filter(|text| !text.is_empty()).cloned());
        let (value, time) = (values[row], times.get(row).copied());
        measurements.push(Measurement { sensor, value, time, sigma, reads, scenario, line });
    }
    let (file, gap) = (&sheet.file, "blank or a mark for no data");
    if measurements.is_empty() {
        return Err(Error::input(file, format!("every value is {gap}: {}", listed(&missing))));
    }
    if !missing.is_empty() {
        context.warn(format!("{file}: values that are {gap} are left out: {}", listed(&missing)));
    }
    Ok(measurements)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{assert_refused, sheet};

    fn read(text: &str) -> Result<Vec<(Site, f64, Option<f64>)>> {
        Ok(parse(&sheet(text), &Context::silent())?
            .into_iter()
            .map(|row| (row.sensor, row.value, row.time))
            .collect())
    }

    #[test]
    fn sensors_are_names_or_indices() {
        let expected = [(Site::Either("Well 1".into()), 0.5, None), (Site::Either("7".into()), -2.0, None)];
        for text in
            ["sensor,value\nWell 1,0.5\n7,-2", "Well 1,0.5\n7,-2", "May\nValue (m);Sensor\n0,5;Well 1\n-2;7"]
        {
            assert_eq!(read(text).unwrap(), expected, "{text}");
        }
        assert_eq!(read("# index time value\n3.0e+00 2.0 0.5").unwrap(), [(Site::Index(3), 0.5, Some(2.0))]);
        for name in ["1.0", "007", "1e3"] {
            assert_eq!(read(&format!("site_no,value\n{name},2")).unwrap()[0].0, Site::Name(name.into()));
        }
    }

    #[test]
    fn missing_values_are_left_out_and_named() {
        for mark in ["-9999", "-999.0", "NA", "", "dry", "1e30", "#N/A", "NaN"] {
            let context = Context::silent();
            let rows = parse(&sheet(&format!("well,value\nB,{mark}\nA,2.5\nC,3")), &context).unwrap();
            assert_eq!(rows.iter().map(|row| row.value).collect::<Vec<_>>(), [2.5, 3.0]);
            assert!(context.warnings().concat().contains(&format!("B has \"{mark}\" on line 2")), "{mark}");
        }
    }

    #[test]
    fn a_row_may_give_its_own_noise() {
        let rows = parse(&sheet("well,value,sigma\nA,1,0.5\nB,2,"), &Context::silent()).unwrap();
        assert_eq!([rows[0].sigma, rows[1].sigma], [Some(0.5), None]);
    }

    #[test]
    fn bad_tables_name_the_cause() {
        assert_refused(read("3,2.0,0.5"), &["no header"]);
        assert_refused(read("sensor,head\n3,0.5"), &["no column \"value\""]);
        assert_refused(read("sensor,value\nA,high\nB,1"), &["line 2", "not a number"]);
        assert_refused(read("sensor,value\n3,0.5\n,1"), &["line 3", "sensor is empty"]);
        assert_refused(read("sensor,value\nB,-9999"), &["every value", "B has \"-9999\""]);
        assert_refused(read("sensor,value,sigma\nB,1,0"), &["line 2", "positive"]);
    }
}
