//! The table of measured readings.

use super::table::{Column, Table};
use super::text;
use crate::Result;
use crate::candidates::Site;
use std::path::Path;

const SENSOR: Column =
    &["sensor", "name", "well", "wellid", "station", "stationid", "site", "siteid", "index"];
const VALUE: Column = &["value", "reading", "measurement"];
const TIME: Column = &["time", "t"];

/// One reading of one sensor.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    pub sensor: Site,
    pub value: f64,
    pub time: Option<f64>,
    /// The line of the file on which it stands.
    pub line: usize,
}

pub fn read_measurements(path: &Path) -> Result<Vec<Measurement>> {
    parse(&text::read(path)?, &path.display().to_string())
}

fn parse(text: &str, file: &str) -> Result<Vec<Measurement>> {
    let mut table = Table::parse(text, file, &[SENSOR, VALUE, TIME])?;
    let (sensor, value, time) = if table.has_header() {
        (table.require(SENSOR)?, table.require(VALUE)?, table.find(TIME)?)
    } else if table.rows.iter().all(|row| row.width() <= 2) {
        (0, 1, None)
    } else {
        let problem = "there is no header, so it is unclear what the columns mean. \
                       Add a first line that names them: sensor, value, time";
        return Err(table.fail(table.rows[0].line, problem));
    };
    let [values, times] = table.numbers([("value", Some(value)), ("time", time)])?;
    let headed = |heading| table.position(heading) == Some(sensor);
    let (indices, unclear) = (headed("index"), headed("sensor") || !table.has_header());
    let measurement = |(row, sensor): (usize, String)| {
        let line = table.rows[row].line;
        match sensor.is_empty() {
            true => Err(table.fail(line, "sensor is empty; give a candidate's name or index")),
            false => Ok(Measurement {
                sensor: site(sensor, indices, unclear),
                value: values[row],
                time: times.get(row).copied(),
                line,
            }),
        }
    };
    table.texts(Some(sensor)).into_iter().enumerate().map(measurement).collect()
}

/// Plain digits may be a name, unless the heading says `indices`. NumPy writes an index as `3.000e+00`.
fn site(text: String, indices: bool, unclear: bool) -> Site {
    match text.parse::<f64>() {
        Ok(index) if (indices || text.contains('.')) && index >= 0.0 && index.fract() == 0.0 => {
            Site::Index(index as usize)
        }
        _ if unclear => Site::Either(text),
        _ => Site::Name(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::assert_refused;

    fn read(text: &str) -> Result<Vec<(Site, f64, Option<f64>)>> {
        Ok(parse(text, "data.csv")?.into_iter().map(|row| (row.sensor, row.value, row.time)).collect())
    }

    #[test]
    fn sensors_are_names_or_indices() {
        let expected = [(Site::Either("Well 1".into()), 0.5, None), (Site::Either("7".into()), -2.0, None)];
        for text in
            ["sensor,value\nWell 1,0.5\n7,-2", "Well 1,0.5\n7,-2", "May\nValue (m);Sensor\n0,5;Well 1\n-2;7"]
        {
            assert_eq!(read(text).unwrap(), expected, "{text}");
        }
        assert_eq!(read("# sensor time value\n3.0e+00 2.0 0.5").unwrap(), [(Site::Index(3), 0.5, Some(2.0))]);
    }

    #[test]
    fn bad_tables_name_the_cause() {
        assert_refused(read("3,2.0,0.5"), &["no header"]);
        assert_refused(read("sensor,head\n3,0.5"), &["no column \"value\""]);
        assert_refused(read("sensor,value\n3,0.5\n4,\n5,1"), &["line 3", "value is empty"]);
        assert_refused(read("sensor,value\n3,0.5\n,1"), &["line 3", "sensor is empty"]);
    }
}
