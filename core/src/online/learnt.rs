//! What a design learns in one sample. It is small, so the ranks that read the samples can send it to rank 0.
//!
//! Let `H = U Lambda U^T`, `U_S` be the sensors' rows of `U`, and `L L^T = I + U_S Lambda U_S^T`. Whatever has the
//! covariance `B U^T` with the readings loses the variance `diag(W^T W)`, where `W = L^-1 U_S B^T`. Since `L` is
//! triangular, the first rows of `W` give the same for the first sensors alone.

use crate::Result;
use crate::base::wire::{Decoder, Encoder};
use crate::data::sample::{Maps, Spectrum};
use crate::data::scene::Picture;
use crate::linalg::dense;
use faer::Mat;

/// One sample's part in the report's maps.
#[derive(Clone)]
pub struct Learnt {
    pub(super) eigenvalues: Vec<f64>,
    /// The share of the summed variance of all candidates' whitened readings that each sensor in turn removes. Absent
    /// where rounding leaves no `L`.
    pub(super) of_readings: Option<Vec<f64>>,
    /// The sample's maps, with `W` in place of their basis `B`.
    pub(super) maps: Option<Maps>,
}

impl Learnt {
    /// For these `sensors`, in this order, which have so many `readings` each.
    pub fn new(hessian: &Spectrum, maps: Option<Maps>, readings: usize, sensors: &[usize]) -> Self {
        let whitened = whitened_rows(hessian, readings, sensors);
        let maps = maps.zip(whitened.as_ref()).map(|(maps, whitened)| Maps {
            basis: dense::product(whitened.subcols(0, maps.basis.ncols()), maps.basis.transpose()),
            ..maps
        });
        let of_readings = whitened.map(|whitened| share_of_readings(hessian, &whitened, readings));
        Self { eigenvalues: hessian.values.clone(), of_readings, maps }
    }

    /// Adds it to a message.
    pub fn encode(&self, out: &mut Encoder) {
        out.numbers(&self.eigenvalues).optional(self.of_readings.as_ref(), |out, shares| out.numbers(shares));
        out.optional(self.maps.as_ref(), |out, maps| {
            out.numbers(&maps.prior_variance).matrix(&maps.basis).numbers(&maps.explained);
            out.numbers(&Vec::from_iter(maps.rows.iter().map(|&row| f64::from(row))));
            let out = out.count(maps.pictures.len());
            maps.pictures.iter().fold(out, |out, picture| out.text(&picture.name).numbers(&picture.values))
        });
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(from: &mut Decoder) -> Result<Self> {
        let maps = |from: &mut Decoder| {
            Ok(Maps {
                prior_variance: from.numbers()?,
                basis: from.matrix()?,
                explained: from.numbers()?,
                rows: from.numbers()?.into_iter().map(|row| row as u32).collect(),
                pictures: (0..from.count()?)
                    .map(|_| Ok(Picture { name: from.text()?, values: from.numbers()? }))
                    .collect::<Result<_>>()?,
            })
        };
        Ok(Self {
            eigenvalues: from.numbers()?,
            of_readings: from.optional(Decoder::numbers)?,
            maps: from.optional(maps)?,
        })
    }
}

/// `L^-1 U_S`.
fn whitened_rows(hessian: &Spectrum, readings: usize, sensors: &[usize]) -> Option<Mat<f64>> {
    let count = sensors.len() * readings;
    let row = |i: usize| sensors[i / readings] * readings + i % readings;
    let mut chosen = Mat::from_fn(count, hessian.values.len(), |i, j| hessian.vectors[(row(i), j)]);
    let root = Mat::from_fn(count, hessian.values.len(), |i, j| chosen[(i, j)] * hessian.values[j].sqrt());
    let mut kernel = Mat::identity(count, count);
    dense::add_product(kernel.as_mut(), 1.0, root.as_ref(), root.transpose());
    for i in 0..count {
        kernel[(i, i)] += hessian.tail.get(row(i)).unwrap_or(&0.0);
    }
    dense::solve_lower(dense::cholesky(kernel.as_ref())?.as_ref(), chosen.as_mut());
    Some(chosen)
}

fn share_of_readings(hessian: &Spectrum, whitened: &Mat<f64>, readings: usize) -> Vec<f64> {
    let total = hessian.values.iter().chain(&hessian.tail).sum::<f64>().max(f64::MIN_POSITIVE);
    let mut shares = vec![0.0; whitened.nrows() / readings];
    for (column, value) in hessian.values.iter().enumerate() {
        for (row, entry) in whitened.col_as_slice(column).iter().enumerate() {
            shares[row / readings] += (entry * value).powi(2) / total;
        }
    }
    shares
}
