//! Samples from products alone, for a simulator that has an adjoint but cannot form its Jacobian.
//!
//! The rows of the existing data and of the goals take one adjoint product each. The conditioned Hessian is then
//! sketched, at one product of each kind for a column.

use super::analysis::{Truncation, goal_span};
use super::base::Base;
use super::layout::Layout;
use super::names::Names;
use super::rows::{divide_rows, gather};
use super::source::Task;
use super::{LinearOperator, Matrices};
use crate::base::random::{Purpose, Stream, normal, stream};
use crate::data::sample::{GoalTerms, Sample, Spectrum};
use crate::hessian::{Diagonal, Eigenpairs, Krylov, Target, Terms, most_sensors, with_room};
use crate::linalg::dense;
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// The columns of one product.
const WIDTH: usize = 16;

/// The draws from which the diagonal of what a sketch misses is estimated, each entry to 18%.
const DRAWS: usize = 64;

/// A Hessian whose rank cannot exceed this is found whole.
const SMALL_RANK: usize = 256;

/// The share by which the two sides of the dot-product test may differ.
const ADJOINT_ERROR: f64 = 1e-5;

/// What messages call the operators.
const PLACE: &str = "operator";

/// One operator for each sample.
pub(super) struct Operators {
    operators: Vec<Arc<dyn LinearOperator>>,
    outputs: Names,
    /// The size of design that the samples are to serve.
    sensors: usize,
    seed: u64,
}

impl Operators {
    pub fn new(
        operators: &[Arc<dyn LinearOperator>],
        names: &[String],
        problem: &Matrices,
        context: &Context,
    ) -> Result<(Self, Layout)> {
        let fail = |problem: String| Err(Error::input(PLACE, problem));
        let Some(first) = operators.first() else { return fail("give at least one".into()) };
        let (rows, columns) = first.shape();
        if let Some(other) =
            operators.iter().map(|operator| operator.shape()).find(|&other| other != (rows, columns))
        {
            return fail(format!(
                "one has the shape {other:?}, and the first ({rows}, {columns}). All need one shape"
            ));
        }
        if rows == 0 || columns == 0 {
            return fail(format!("its shape is ({rows}, {columns}), so it has no entries"));
        }
        if !names.is_empty() && names.len() != rows {
            return fail(format!("it has {rows} rows, but there are {} names of outputs", names.len()));
        }
        let outputs = Names::new("outputs of the operator".into(), names, rows, problem.ignore_case);
        let layout = Layout::new(problem, &outputs, &[], context)?;
        let sensors = with_room(most_sensors(&problem.design, &layout.candidates), layout.candidates.count);
        Ok((Self { operators: operators.to_vec(), outputs, sensors, seed: problem.design.seed }, layout))
    }

    pub fn samples(&self) -> usize {
        self.operators.len()
    }

    pub fn parameters(&self) -> usize {
        self.operators[0].shape().1
    }

    pub fn sample(&self, index: usize, task: &Task) -> Result<Sample> {
        let Task { layout, truncation, context, .. } = task;
        let products = Products { operator: &*self.operators[index], layout, context };
        let mut stream = stream(self.seed, index, Purpose::Sketch);
        products.test_adjoint(&mut stream)?;
        let mut existing = products.rows(&layout.existing)?;
        layout.whiten_existing(&mut existing);
        let base = Base::new(existing.as_ref());
        let goals = products.rows(&layout.goals)?;
        let is_certain = |output: usize| {
            layout
                .goals
                .iter()
                .zip(goals.row_iter())
                .any(|(goal, row)| *goal == Some(output) && row.norm_max() == 0.0)
        };
        layout.require_varying_goals(&self.outputs, |output| !is_certain(output))?;

        let mut goal = None;
        if !layout.goals.is_empty() {
            let (span, forecasts) = goal_span(&base, &goals, Vec::new())?;
            goal = Some((products.readings(base.unwhiten(span.as_ref()).as_ref())?, forecasts));
        }
        let cross = goal.as_ref().map(|(cross, _)| cross);
        let mut draws = Mat::zeros(layout.rows.len(), DRAWS);
        for first in (0..DRAWS).step_by(WIDTH) {
            let white = Mat::from_fn(self.parameters(), WIDTH, |_, _| normal(&mut stream));
            draws
                .subcols_mut(first, WIDTH)
                .copy_from(products.readings(base.unwhiten(white.as_ref()).as_ref())?);
        }
        let sketch = Krylov::new(Diagonal::Draws(draws), None, cross, WIDTH, stream);
        let hessian_times = |probes: MatRef<'_, f64>| {
            let gradients = products.gradients(probes)?.transpose().to_owned();
            products.readings(base.covariance(&gradients).transpose())
        };

        let is_small = layout.rows.iter().flatten().count().min(self.parameters()) <= SMALL_RANK;
        let is_given = truncation.tolerance.is_some() || truncation.rank.is_some();
        let (terms, estimated, serves) = if is_small || is_given {
            let (terms, estimated) = as_asked(sketch, hessian_times, *truncation)?;
            (terms, estimated, None)
        } else {
            (self.for_design(sketch, hessian_times, layout)?, true, Some(self.sensors))
        };
        let goal = goal.zip(terms.residual);
        let goal = goal.map(|((cross, forecasts), residual)| GoalTerms {
            residual,
            cross,
            forecasts: Some(forecasts),
        });
        Ok(Sample { estimated, serves, goal, ..Sample::new(terms.hessian) })
    }

    /// Grows `sketch` until it serves designs of the size that is asked for.
    fn for_design(
        &self,
        mut sketch: Krylov<'_>,
        hessian_times: impl Fn(MatRef<'_, f64>) -> Result<Mat<f64>>,
        layout: &Layout,
    ) -> Result<Terms<Spectrum>> {
        let rows = |candidate: usize| candidate * layout.readings..(candidate + 1) * layout.readings;
        let candidates: Vec<_> = (0..layout.candidates.count).map(rows).collect();
        let mut target = Target::new(&candidates, self.sensors);
        loop {
            sketch.absorb(hessian_times(sketch.probes())?, None)?;
            if target.excess(&sketch) <= 1.0 || sketch.is_exhausted() {
                return target.truncate(sketch);
            }
        }
    }
}

/// Grows `sketch` until it meets `truncation`, or else misses nothing. Says too whether it misses anything.
fn as_asked(
    mut sketch: Krylov<'_>,
    hessian_times: impl Fn(MatRef<'_, f64>) -> Result<Mat<f64>>,
    truncation: Truncation,
) -> Result<(Terms<Spectrum>, bool)> {
    let is_enough = |sketch: &Krylov<'_>| match (truncation.rank, truncation.tolerance) {
        (Some(rank), _) => sketch.columns() >= rank + rank / 2 + WIDTH,
        (None, tolerance) => tolerance.is_some_and(|nats| nats > 0.0 && sketch.resolves(nats)),
    };
    loop {
        sketch.absorb(hessian_times(sketch.probes())?, None)?;
        if sketch.is_exhausted() || is_enough(&sketch) {
            break;
        }
    }
    let estimated = !sketch.is_exhausted();
    let truncate = |(pairs, _): (Eigenpairs, Vec<f64>)| {
        truncation.apply(Eigenpairs { unseen: if estimated { pairs.unseen } else { 0.0 }, ..pairs })
    };
    Ok((sketch.finish()?.map(truncate), estimated))
}

/// Checked products with one operator.
struct Products<'a> {
    operator: &'a dyn LinearOperator,
    layout: &'a Layout,
    context: &'a Context,
}

impl Products<'_> {
    fn forward(&self, parameters: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.context.check_stop()?;
        checked(self.operator.apply(parameters)?, (self.operator.shape().0, parameters.ncols()), "it")
    }

    fn adjoint(&self, outputs: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.context.check_stop()?;
        checked(
            self.operator.apply_transpose(outputs)?,
            (self.operator.shape().1, outputs.ncols()),
            "its transpose",
        )
    }

    /// Requires `y . G x = G^T y . x` for random `x` and `y`.
    fn test_adjoint(&self, stream: &mut Stream) -> Result<()> {
        let (rows, columns) = self.operator.shape();
        let x = Mat::from_fn(columns, 2, |_, _| normal(stream));
        let y = Mat::from_fn(rows, 2, |_, _| normal(stream));
        let forward = dense::product(y.transpose(), self.forward(x.as_ref())?.as_ref());
        let adjoint = dense::product(self.adjoint(y.as_ref())?.transpose(), x.as_ref());
        let error = (&forward - &adjoint).norm_l2() / forward.norm_l2().max(adjoint.norm_l2());
        if error > ADJOINT_ERROR {
            let problem = format!(
                "its transpose is not its adjoint: for random x and y, y . (G x) and (G^T y) . x differ by {error:.1e} \
                 of their size. Check for a mass matrix on one side only, and solve to a tighter tolerance"
            );
            return Err(Error::input(PLACE, problem));
        }
        Ok(())
    }

    /// The rows of `G` for these outputs.
    fn rows(&self, outputs: &[Option<usize>]) -> Result<Mat<f64>> {
        let (count, parameters) = self.operator.shape();
        let mut rows = Mat::zeros(outputs.len(), parameters);
        for (block, outputs) in outputs.chunks(WIDTH).enumerate() {
            let units = Mat::from_fn(count, outputs.len(), |i, j| f64::from(outputs[j] == Some(i)));
            rows.subrows_mut(block * WIDTH, outputs.len())
                .copy_from(self.adjoint(units.as_ref())?.transpose());
        }
        Ok(rows)
    }

    /// The candidates' whitened readings of these `parameters`.
    fn readings(&self, parameters: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let columns = Vec::from_iter(0..parameters.ncols());
        let mut readings = gather(self.forward(parameters)?.as_ref(), &self.layout.rows, &columns);
        divide_rows(&mut readings, &self.layout.sigma);
        Ok(readings)
    }

    /// The transpose of [`Self::readings`].
    fn gradients(&self, weights: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let mut outputs = Mat::zeros(self.operator.shape().0, weights.ncols());
        for j in 0..weights.ncols() {
            for (row, output) in self.layout.rows.iter().enumerate() {
                if let Some(output) = *output {
                    outputs[(output, j)] += weights[(row, j)] / self.layout.sigma[row];
                }
            }
        }
        self.adjoint(outputs.as_ref())
    }
}

fn checked(product: Mat<f64>, shape: (usize, usize), what: &str) -> Result<Mat<f64>> {
    if product.shape() != shape {
        return Err(Error::input(
            PLACE,
            format!("a product with {what} has the shape {:?}, not {shape:?}", product.shape()),
        ));
    }
    if !product.is_all_finite() {
        return Err(Error::input(PLACE, format!("a product with {what} is not finite")));
    }
    Ok(product)
}
