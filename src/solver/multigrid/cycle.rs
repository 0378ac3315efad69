//! The V-cycle on a panel.

use super::Multigrid;
use super::level::Level;
use super::numbering::Transfer;
use super::panel::{Panel, lanes, pieces};
use crate::fem::vectorised;
use crate::solver::Orientation;
use crate::solver::factor::Factor;
use crate::threads;

type Single<const W: usize> = Panel<f32, W>;

/// The cycle of a hierarchy, with its work space.
pub(super) struct Cycle<'a, const W: usize> {
    multigrid: &'a Multigrid,
    /// For each level but the finest: its loads, its solutions and a spare.
    coarse: Vec<[Single<W>; 3]>,
}

impl<'a, const W: usize> Cycle<'a, W> {
    pub fn new(multigrid: &'a Multigrid) -> Self {
        let sizes = multigrid.levels.iter().map(|(_, transfer)| transfer.restriction.rows());
        Self { multigrid, coarse: sizes.map(|rows| [rows; 3].map(Panel::zeros)).collect() }
    }

    /// `z` becomes an approximation of `A^-1 r`. The map is linear, and symmetric if `A` is.
    pub fn apply(&mut self, r: &[[f32; W]], z: &mut Single<W>, spare: &mut Single<W>) {
        descend(&self.multigrid.levels, &self.multigrid.coarsest, &mut self.coarse, r, [z, spare]);
    }
}

fn descend<const W: usize>(
    levels: &[(Level, Transfer)],
    coarsest: &Factor,
    coarse: &mut [[Single<W>; 3]],
    r: &[[f32; W]],
    [z, spare]: [&mut Single<W>; 2],
) {
    let ([(level, transfer), levels @ ..], [[coarse_r, coarse_z, coarse_spare], coarse @ ..]) =
        (levels, coarse)
    else {
        let mut x = Panel::<f64, W>::zeros(r.len());
        x.iter_mut().zip(r).for_each(|(x, r)| *x = r.map(f64::from));
        coarsest.solve(x.as_flattened_mut(), W, Orientation::Plain);
        return z.iter_mut().zip(x.iter()).for_each(|(z, x)| *z = x.map(|x| x as f32));
    };
    for (index, &step) in level.steps.iter().enumerate() {
        smooth(level, step, r, (index > 0).then_some(z), spare);
        std::mem::swap(z, spare);
    }
    residual(level, r, z, spare);
    let residual = &spare[..];
    threads::for_each(pieces(coarse_r), |(rows, out)| {
        vectorised!(for (out, row) in out.iter_mut().zip(rows) {
            *out = transfer.restriction.times(row, residual);
        });
    });
    descend(levels, coarsest, coarse, coarse_r, [coarse_z, coarse_spare]);
    let correction = &coarse_z[..];
    threads::for_each(pieces(z), |(rows, z)| {
        vectorised!(for (z, row) in z.iter_mut().zip(rows) {
            let own = transfer.prolongation.times(row, correction);
            *z = lanes(|k| z[k] + own[k]);
        });
    });
    for &step in &level.steps {
        smooth(level, step, r, Some(z), spare);
        std::mem::swap(z, spare);
    }
}

/// `out = r - A z`.
fn residual<const W: usize>(level: &Level, r: &[[f32; W]], z: &[[f32; W]], out: &mut [[f32; W]]) {
    threads::for_each(pieces(out), |(rows, out)| {
        vectorised!(for (out, row) in out.iter_mut().zip(rows) {
            let (r, product) = (&r[row], level.matrix.times(row, z));
            *out = lanes(|k| r[k] - product[k]);
        });
    });
}

/// `out = z + step M^-1 (r - A z)`. No `z` stands for zero.
fn smooth<const W: usize>(
    level: &Level,
    step: f32,
    r: &[[f32; W]],
    z: Option<&[[f32; W]]>,
    out: &mut [[f32; W]],
) {
    threads::for_each(level.split(out), |(piece, out)| {
        vectorised!({
            // With lines, `z` is added after their solves.
            let kept = f32::from(!piece.has_lines());
            for (out, row) in out.iter_mut().zip(piece.rows.clone()) {
                let r = &r[row];
                *out = match z {
                    Some(z) => {
                        let (own, product) = (&z[row], level.matrix.times(row, z));
                        lanes(|k| kept * own[k] + step * (r[k] - product[k]))
                    }
                    None => lanes(|k| step * r[k]),
                };
            }
            piece.forward(out);
            piece.backward(out);
            if let Some(z) = z.filter(|_| piece.has_lines()) {
                for (out, z) in out.iter_mut().zip(&z[piece.rows.clone()]) {
                    *out = lanes(|k| out[k] + z[k]);
                }
            }
        });
    });
}
