//! Fills the gaps in an ensemble with a draw from their distribution given the rest.
//!
//! Their conditional mean would not do: it has too little variance, and makes a station with a poor record look like
//! a perfect summary of the others. The model is a factor analysis of the standardised outputs,
//! `y_ji = w_j . z_i + mu_j + e_ji`, with `z_i ~ N(0, I)`, `w_jk ~ N(0, alpha_k)` and `e_ji ~ N(0, psi_j)`. The loadings
//! `w` and the scores `z` are drawn in turn, from the known values alone, as in Salakhutdinov and Mnih, "Bayesian
//! probabilistic matrix factorization using Markov chain Monte Carlo", Proceedings of the 25th International Conference
//! on Machine Learning (2008). `alpha` and `psi` follow them, so factors that the data do not need fade.

use crate::base::random::{Purpose, Stream, normal, stream};
use crate::base::threads;
use crate::linalg::dense;
use crate::linalg::rows::{divide_rows, inverse_root, variances};
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};

/// Time grows as the cube of the factors' number, for each output and each run.
const MOST_FACTORS: usize = 48;
const SWEEPS: usize = 40;

/// Of `psi`, as shares of an output's variance. The least keeps the precision matrices well conditioned.
const FIRST_RESIDUAL: f64 = 0.03;
const LEAST_RESIDUAL: f64 = 1e-6;

/// Fills each NaN of `values`, which has a row for each output and a column for each run. Every row has some number.
pub(super) fn fill(values: &mut Mat<f64>, context: &Context) -> Result<()> {
    let (outputs, runs) = values.shape();
    let gaps_in = |values: MatRef<'_, f64>| -> Vec<Vec<usize>> {
        values.row_iter().map(|row| (0..row.ncols()).filter(|&at| row[at].is_nan()).collect()).collect()
    };
    let (of_outputs, of_runs) = (gaps_in(values.as_ref()), gaps_in(values.transpose()));
    let known = |output: usize| (runs - of_outputs[output].len()) as f64;
    // A gap is 0 wherever there is a sum over the known values.
    let where_known = |entry: &dyn Fn(usize, usize) -> f64| {
        Mat::from_fn(outputs, runs, |j, i| if values[(j, i)].is_nan() { 0.0 } else { entry(j, i) })
    };
    let mean = |j: usize| values.row(j).iter().filter(|value| !value.is_nan()).sum::<f64>() / known(j);
    let means = Vec::from_iter((0..outputs).map(mean));
    let centred = where_known(&|j, i| values[(j, i)] - means[j]);
    let spreads = Vec::from_iter(variances(centred.as_ref()).iter().zip(0..).map(|(sum, j)| sum / known(j)));
    let y = where_known(&|j, i| centred[(j, i)] * inverse_root(spreads[j]));
    drop(centred);

    let rank = MOST_FACTORS.min(outputs).min(runs / 2);
    let (strengths, patterns) = dense::outer_eigen(y.transpose())?;
    let mut scores = patterns.subcols(0, rank) * faer::Scale((runs as f64).sqrt());
    let mut alpha = Vec::from_iter(strengths[..rank].iter().map(|sum| sum / (runs * outputs) as f64));
    let mut psi = vec![FIRST_RESIDUAL; outputs];
    let mut fitted = Mat::new();
    let mut random = stream(0, 0, Purpose::Gaps);
    for _ in 0..SWEEPS {
        context.check_stop()?;
        // `mu` is the loading of a last factor, which is 1 in every run.
        let with_ones = |scores: &Mat<f64>| faer::concat![[scores, Mat::<f64>::ones(runs, 1)]];
        let prior = Vec::from_iter(alpha.iter().chain(&[1.0]).map(|alpha| alpha.max(1e-12).recip()));
        let loadings = draw(y.as_ref(), &of_outputs, &with_ones(&scores), &psi, &prior, &mut random)?;
        alpha = variances(loadings.subcols(0, rank).transpose());
        alpha.iter_mut().for_each(|sum| *sum /= outputs as f64);

        let deviations = Vec::from_iter(psi.iter().map(|psi| psi.sqrt()));
        let mut whitened = loadings.subcols(0, rank).to_owned();
        divide_rows(&mut whitened, &deviations);
        let data = where_known(&|j, i| (y[(j, i)] - loadings[(j, rank)]) / deviations[j]);
        let ones = vec![1.0; runs];
        scores = draw(data.transpose(), &of_runs, &whitened, &ones, &ones[..rank], &mut random)?;

        fitted = dense::product(loadings.as_ref(), with_ones(&scores).transpose());
        let squares = variances(where_known(&|j, i| y[(j, i)] - fitted[(j, i)]).as_ref());
        let usual = psi.iter().sum::<f64>() / outputs as f64;
        psi = (0..outputs).map(|j| ((squares[j] + usual) / (known(j) + 1.0)).max(LEAST_RESIDUAL)).collect();
    }
    for (j, gaps) in of_outputs.iter().enumerate() {
        for &i in gaps {
            let drawn = fitted[(j, i)] + psi[j].sqrt() * normal(&mut random);
            values[(j, i)] = means[j] + spreads[j].sqrt() * drawn;
        }
    }
    Ok(())
}

/// For each row of `data`, a draw of its coefficients in a regression on the columns of `design`. Each row has its
/// `gaps`, which hold 0, and its variance of `noise`. The `prior` is the coefficients' precisions.
fn draw(
    data: MatRef<'_, f64>,
    gaps: &[Vec<usize>],
    design: &Mat<f64>,
    noise: &[f64],
    prior: &[f64],
    random: &mut Stream,
) -> Result<Mat<f64>> {
    let size = prior.len();
    let gram = dense::lower_gram(design.as_ref());
    let sums = dense::product(design.transpose(), data.transpose());
    let white = Mat::from_fn(size, gaps.len(), |_, _| normal(random));
    let drawn = threads::map(0..gaps.len(), |row| {
        let mut precision = &gram - dense::lower_gram(dense::select_rows(design, &gaps[row]).as_ref());
        precision *= faer::Scale(noise[row].recip());
        (0..size).for_each(|k| precision[(k, k)] += prior[k]);
        let root = dense::cholesky(precision.as_ref())?;
        let mut x = sums.subcols(row, 1) * faer::Scale(noise[row].recip());
        dense::solve_lower(root.as_ref(), x.as_mut());
        x += white.subcols(row, 1);
        // Reversed, an upper triangle is a lower one.
        dense::solve_lower(root.transpose().reverse_rows_and_cols(), x.as_mut().reverse_rows_mut());
        Some(x)
    });
    let drawn: Vec<Mat<f64>> = Option::from_iter(drawn).ok_or_else(|| {
        Error::Computation("a Cholesky factorisation broke down in filling the gaps".into())
    })?;
    Ok(Mat::from_fn(gaps.len(), size, |row, k| drawn[row][(k, 0)]))
}
