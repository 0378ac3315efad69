//! What a run gives, and how it is checked against the pilot.

use crate::base::readable::quoted_list;
use crate::base::wire::{Decoder, Encoder};
use crate::formats::{Wanted, read_columns};
use crate::{Context, Result};
use std::collections::{HashMap, HashSet};
use std::path::Path;

/// The outputs of one run.
#[derive(Clone, Debug, Default)]
pub(super) struct RunOutputs {
    pub names: Vec<String>,
    pub values: Vec<f64>,
    /// Whether its file ends with a line break.
    pub ends_line: bool,
}

impl RunOutputs {
    /// Reads a table of `name` and `value`, which messages call `name`.
    pub fn read(path: &Path, name: &str) -> Result<Self, String> {
        let wanted = [Wanted::text(&["name"]), Wanted::number(&["value"]).with_gaps()];
        let table = read_columns(path, &wanted, &Context::silent())
            .map_err(|error| error.to_string().replace(&path.display().to_string(), name))?;
        let names = table.texts("name").to_vec();
        let mut seen = HashSet::new();
        if let Some(twice) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(format!("{name} has {twice:?} twice"));
        }
        let ends_line = std::fs::read(path).is_ok_and(|bytes| bytes.ends_with(b"\n"));
        Ok(Self { names, values: table.numbers("value").to_vec(), ends_line })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::default();
        encoder.count(self.ends_line.into()).numbers(&self.values);
        for name in &self.names {
            encoder.text(name);
        }
        encoder.finish()
    }
}

/// The outputs at the mean, which every other run must have too.
///
/// Those are saved in the order of their names, since a simulator need not list them in the same order twice.
#[derive(Default)]
pub(super) struct Pilot {
    pub outputs: RunOutputs,
    /// The outputs' numbers, in the order of their names.
    pub sorted: Vec<usize>,
}

impl Pilot {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder(bytes);
        let ends_line = decoder.count()? != 0;
        let values = decoder.numbers()?;
        let names: Vec<String> = values.iter().map(|_| decoder.text()).collect::<Result<_>>()?;
        let mut sorted = Vec::from_iter(0..names.len());
        sorted.sort_by_key(|&output| &names[output]);
        Ok(Self { outputs: RunOutputs { names, values, ends_line }, sorted })
    }

    /// The values of another run in the pilot's order, unless its `outputs` are not whole.
    pub fn align(&self, outputs: &RunOutputs) -> Result<Vec<f64>, String> {
        let found: HashMap<&String, f64> = outputs.names.iter().zip(outputs.values.iter().copied()).collect();
        let missing: Vec<&String> =
            self.outputs.names.iter().filter(|name| !found.contains_key(name)).collect();
        if !missing.is_empty() {
            return Err(format!("its outputs lack {}", quoted_list(&missing)));
        }
        if self.outputs.ends_line && !outputs.ends_line {
            return Err("its outputs end in the middle of a line".into());
        }
        Ok(self.outputs.names.iter().map(|name| found[name]).collect())
    }

    /// The result of a run with these `values`, in the pilot's order.
    pub fn encode(&self, values: &[f64]) -> Vec<u8> {
        Encoder::default().numbers(&Vec::from_iter(self.sorted.iter().map(|&output| values[output]))).finish()
    }

    /// The inverse of [`Self::encode`].
    pub fn values(&self, result: &[u8]) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; self.sorted.len()];
        for (&output, value) in self.sorted.iter().zip(Decoder(result).numbers()?) {
            values[output] = value;
        }
        Ok(values)
    }
}

/// Whether a value is a result, and not a mark such as MODFLOW's for a dry cell.
pub(super) fn is_result(value: f64) -> bool {
    value.abs() < 0.99e30
}

/// How finely a simulator prints its numbers, to judge by those that it has.
pub(super) struct Precision {
    /// The most significant digits of any.
    pub digits: i32,
    /// The power of ten of the finest digit of any.
    finest: i32,
}

impl Precision {
    /// `None` if all `values` are 0.
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut this = Self { digits: 0, finest: i32::MAX };
        let mut is_single = true;
        for value in values.filter(|&value| is_result(value) && value != 0.0) {
            let text = format!("{:e}", value.abs());
            let (mantissa, exponent) = text.split_once('e')?;
            let digits = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
            this.digits = this.digits.max(digits);
            this.finest = this.finest.min(exponent.parse::<i32>().ok()? - digits + 1);
            is_single &= f64::from(value as f32) == value;
        }
        if is_single {
            this.digits = this.digits.min(7);
        }
        (this.digits > 0).then_some(this)
    }

    /// The unit of the last digit of `value`, whether the format has fixed decimals or fixed digits.
    pub fn unit(&self, value: f64) -> f64 {
        10f64.powf((value.abs().log10().floor() + f64::from(1 - self.digits)).max(self.finest.into()))
    }
}
