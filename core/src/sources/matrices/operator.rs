//! Samples from products alone, for a simulator that has an adjoint but cannot form its Jacobian.

use super::layout::Layout;
use super::names::Names;
use super::prior::BlockPrior;
use super::source::SampleTask;
use super::{LinearOperator, Matrices, OperatorPrior};
use crate::base::random::{Purpose, Stream, normal, stream};
use crate::data::sample::{Prepared, Sample};
use crate::hessian::{DRAWS, Dimensions, Hessian, Jacobian, LEAST_SHARE, Method, Pair, Settings, Thresholds};
use crate::hessian::{most_sensors, with_room};
use crate::linalg::dense;
use crate::linalg::rows::{divide_rows, gather, variances};
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// The columns of one product.
const WIDTH: usize = 16;

/// A Hessian whose rank cannot exceed this is found whole.
const SMALL_RANK: usize = 256;

/// The share by which the two sides of the dot-product test may differ.
const ADJOINT_ERROR: f64 = 1e-5;

/// What messages call the operators.
const PLACE: &str = "jacobian";

/// One operator for each sample.
#[derive(Clone)]
pub(super) struct Operators {
    operators: Vec<Arc<dyn LinearOperator>>,
    /// `L`, where the prior's covariance is `L L^T`.
    root: Arc<dyn LinearOperator>,
    /// The diagonal of that covariance, if it is known without products.
    variances: Option<Vec<f64>>,
    settings: Settings,
}

impl Operators {
    pub fn new(
        operators: &[Arc<dyn LinearOperator>],
        prior: &OperatorPrior,
        [names, parameters]: [&[String]; 2],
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
        if !names.is_empty() && names.len() != rows {
            return fail(format!("it has {rows} rows, but there are {} names of outputs", names.len()));
        }
        let outputs = Names::new("outputs of the operator".into(), names, rows, problem.case);
        let layout = Layout::new(problem, &outputs, &[], context)?;
        let (root, variances): (Arc<dyn LinearOperator>, _) = match prior {
            OperatorPrior::Root(root) if root.shape().0 == columns => (root.clone(), None),
            OperatorPrior::Root(root) => {
                let problem = format!("it has {} rows, but {PLACE} has {columns} columns", root.shape().0);
                return Err(Error::input("prior", problem));
            }
            OperatorPrior::Blocks(blocks) => {
                let parameters = Names::new(format!("columns of {PLACE}"), parameters, columns, problem.case);
                let prior = BlockPrior::new(blocks, &parameters, PLACE, context)?;
                let variances = prior.deviations.iter().map(|std| std * std).collect();
                (Arc::new(prior), Some(variances))
            }
        };
        let rank = layout.rows.iter().flatten().count().min(columns).min(root.shape().1);
        let sensors = with_room(most_sensors(&problem.design, &layout.candidates), layout.candidates.count);
        let settings = Settings {
            method: Method::Krylov,
            sensors: (rank > SMALL_RANK).then_some(sensors),
            seed: problem.design.seed,
            thresholds: Thresholds { small_rows: 0, root_entries: 0 },
            ..Settings::default()
        };
        Ok((Self { operators: operators.to_vec(), root, variances, settings }, layout))
    }

    pub fn samples(&self) -> usize {
        self.operators.len()
    }

    pub fn parameters(&self) -> usize {
        self.operators[0].shape().1
    }

    /// The same, to be sketched for designs of at least so many `sensors`.
    pub fn serving(&self, sensors: usize) -> Self {
        let mut this = self.clone();
        this.settings.sensors = self.settings.sensors.map(|served| served.max(sensors));
        this
    }

    /// `J` and `L`.
    fn products<'a>(&'a self, index: usize, context: &'a Context) -> [Products<'a>; 2] {
        [(&self.operators[index], PLACE), (&self.root, "prior")].map(|(operator, place)| Products {
            operator: &**operator,
            place,
            context,
        })
    }

    /// `G x`, with `G = J L` in the first sample.
    pub fn apply(&self, x: MatRef<'_, f64>, context: &Context) -> Result<Mat<f64>> {
        let [operator, root] = self.products(0, context);
        operator.apply(root.apply(x)?.as_ref())
    }

    /// The rows of `G` for these outputs.
    pub fn rows(&self, outputs: &[Option<usize>], context: &Context) -> Result<Mat<f64>> {
        let [operator, root] = self.products(0, context);
        let count = operator.operator.shape().0;
        let units = Mat::from_fn(count, outputs.len(), |i, j| f64::from(outputs[j] == Some(i)));
        Ok(root.apply_transpose(operator.apply_transpose(units.as_ref())?.as_ref())?.transpose().to_owned())
    }

    /// The diagonal of `G G^T`, at a product for each row or each column of `G`, whichever are fewer.
    pub fn variances(&self, context: &Context) -> Result<Vec<f64>> {
        let shape = (self.operators[0].shape().0, self.root.shape().1);
        if shape.1 < shape.0 {
            return row_variances(shape, |x| self.apply(x, context));
        }
        let outputs = Vec::from_iter((0..shape.0).map(Some));
        let parts = outputs.chunks(WIDTH).map(|part| Ok(variances(self.rows(part, context)?.as_ref())));
        Ok(parts.collect::<Result<Vec<_>>>()?.concat())
    }

    pub fn sample(&self, index: usize, task: &SampleTask) -> Result<Sample> {
        let SampleTask { layout, prepared, context, .. } = task;
        let [operator, root] = self.products(index, context);
        let mut stream = stream(self.settings.seed, index, Purpose::Probe);
        operator.test_adjoint(&mut stream)?;
        root.test_adjoint(&mut stream)?;
        let before = match &self.variances {
            Some(variances) => variances.clone(),
            None if prepared.variance => row_variances(self.root.shape(), |x| root.apply(x))?,
            None => Vec::new(),
        };
        let mut jacobian = Whitened { operator, root, layout, left: before.clone(), before };
        let rows = |candidate: usize| candidate * layout.readings..(candidate + 1) * layout.readings;
        let candidates: Vec<_> = (0..layout.candidates.count).map(rows).collect();
        let settings = Settings { prepared: *prepared, truncation: task.truncation, ..self.settings.clone() };
        Hessian::new(&mut jacobian, &settings, context)?.sample(&candidates, index)
    }
}

/// The diagonal of `A A^T`, at a product for each column of `A`.
fn row_variances(
    (rows, columns): (usize, usize),
    apply: impl Fn(MatRef<'_, f64>) -> Result<Mat<f64>>,
) -> Result<Vec<f64>> {
    let mut sums = vec![0.0; rows];
    for first in (0..columns).step_by(WIDTH) {
        let units = Mat::from_fn(columns, WIDTH.min(columns - first), |i, j| f64::from(i == first + j));
        crate::linalg::axpy(&mut sums, 1.0, &variances(apply(units.as_ref())?.as_ref()));
    }
    Ok(sums)
}

/// An operator's rows for the candidates and the existing data, divided by their noise, with its prior.
struct Whitened<'a> {
    operator: Products<'a>,
    root: Products<'a>,
    layout: &'a Layout,
    /// Each parameter's variance in the prior, and what the existing data leave of it.
    before: Vec<f64>,
    left: Vec<f64>,
}

impl Whitened<'_> {
    /// The diagonal of `W`: the criterion is the mean share of what is left of each uncertain parameter's variance.
    fn weights(&self) -> Vec<f64> {
        let uncertain = self.left.iter().filter(|&&variance| variance > 0.0).count() as f64;
        self.left
            .iter()
            .map(|&variance| if variance > 0.0 { (uncertain * variance).recip() } else { 0.0 })
            .collect()
    }

    /// The gradients of sums of `outputs`, which have a column of `weights` each.
    fn gradients(&self, outputs: &[Option<usize>], weights: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let mut spread = Mat::zeros(self.operator.operator.shape().0, weights.ncols());
        for j in 0..weights.ncols() {
            for (row, output) in outputs.iter().enumerate() {
                if let Some(output) = *output {
                    spread[(output, j)] += weights[(row, j)];
                }
            }
        }
        self.operator.apply_transpose(spread.as_ref())
    }
}

impl Jacobian for Whitened<'_> {
    fn dimensions(&self) -> Dimensions {
        let Layout { rows, existing, .. } = self.layout;
        let parameters = self.operator.operator.shape().1;
        Dimensions { rows: rows.len(), existing: existing.len(), parameters, solved: 0, block: WIDTH }
    }

    fn apply(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let outputs = self.operator.apply(x)?;
        let select = |rows| gather(outputs.as_ref(), rows, &Vec::from_iter(0..x.ncols()));
        let mut readings = select(&self.layout.rows);
        let mut existing = select(&self.layout.existing);
        divide_rows(&mut readings, &self.layout.sigma);
        self.layout.whiten_existing(&mut existing);
        Ok(faer::concat![[readings], [existing]])
    }

    fn apply_transpose(&mut self, y: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let Layout { rows, existing, sigma, .. } = self.layout;
        let (readings, data) = y.split_at_row(rows.len());
        let mut readings = readings.to_owned();
        let mut data = data.to_owned();
        divide_rows(&mut readings, sigma);
        self.layout.whiten_existing_transposed(&mut data);
        self.gradients(&[&rows[..], existing].concat(), faer::concat![[readings], [data]].as_ref())
    }

    fn covariance(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.root.apply(self.root.apply_transpose(x)?.as_ref())
    }

    fn weight(&mut self, x: MatRef<'_, f64>) -> Mat<f64> {
        let weights = self.weights();
        Mat::from_fn(x.nrows(), x.ncols(), |i, j| weights[i] * x[(i, j)])
    }

    fn goals(&mut self) -> Result<(Mat<f64>, Vec<f64>)> {
        let goals = &self.layout.goals;
        Ok((self.gradients(goals, Mat::identity(goals.len(), goals.len()).as_ref())?, Vec::new()))
    }

    fn draws(&mut self, prepared: Prepared, stream: &mut Stream) -> Result<Pair> {
        let white = Mat::from_fn(self.root.operator.shape().1, DRAWS, |_, _| normal(stream));
        let hessian = self.apply(self.root.apply(white.as_ref())?.as_ref())?;
        let variance = prepared.variance.then(|| {
            let weights = self.weights();
            let noise = Mat::from_fn(weights.len(), DRAWS, |i, _| weights[i].sqrt() * normal(stream));
            let fields = self.covariance(noise.as_ref())?;
            self.apply(fields.as_ref())
        });
        Ok((hessian, variance.transpose()?))
    }

    fn explain(&mut self, y: MatRef<'_, f64>) -> Result<()> {
        let gradients = self.apply_transpose(y)?;
        let explained = variances(self.covariance(gradients.as_ref())?.as_ref());
        let left =
            self.before.iter().zip(explained).map(|(before, part)| (before - part).max(LEAST_SHARE * before));
        self.left = left.collect();
        Ok(())
    }
}

/// Products with a user's operator, a few columns at a time.
struct Products<'a> {
    operator: &'a dyn LinearOperator,
    place: &'a str,
    context: &'a Context,
}

impl Products<'_> {
    fn apply(&self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.by_panels(x, self.operator.shape().0, |panel| self.operator.apply(panel))
    }

    fn apply_transpose(&self, y: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.by_panels(y, self.operator.shape().1, |panel| self.operator.apply_transpose(panel))
    }

    fn by_panels(
        &self,
        x: MatRef<'_, f64>,
        rows: usize,
        multiply: impl Fn(MatRef<'_, f64>) -> Result<Mat<f64>>,
    ) -> Result<Mat<f64>> {
        let mut image = Mat::zeros(rows, x.ncols());
        for first in (0..x.ncols()).step_by(WIDTH) {
            self.context.check_stop()?;
            let width = WIDTH.min(x.ncols() - first);
            image.subcols_mut(first, width).copy_from(multiply(x.subcols(first, width))?);
        }
        Ok(image)
    }

    /// Requires `y . G x = G^T y . x` for random `x` and `y`.
    fn test_adjoint(&self, stream: &mut Stream) -> Result<()> {
        let (rows, columns) = self.operator.shape();
        let x = Mat::from_fn(columns, 2, |_, _| normal(stream));
        let y = Mat::from_fn(rows, 2, |_, _| normal(stream));
        let forward = dense::product(y.transpose(), self.apply(x.as_ref())?.as_ref());
        let adjoint = dense::product(self.apply_transpose(y.as_ref())?.transpose(), x.as_ref());
        let error = (&forward - &adjoint).norm_l2() / forward.norm_l2().max(adjoint.norm_l2());
        if error > ADJOINT_ERROR {
            let problem = format!(
                "its transpose is not its adjoint: for random x and y, y . (G x) and (G^T y) . x differ by {error:.1e} \
                 of their size. Check for a mass matrix on one side only, and solve to a tighter tolerance"
            );
            return Err(Error::input(self.place, problem));
        }
        Ok(())
    }
}
