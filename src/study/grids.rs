//! A problem again, with its grid of candidates made coarser and finer.

use crate::Result;
use crate::input::CandidatesInput;
use crate::problem::Problem;

/// A finer grid is left out if it has more points than this.
const MOST_POINTS: usize = 3000;

/// What a study says when [`variants`] gives none.
pub(super) const NO_GRID: &str = "The candidates come from a file, so their number is not varied.";

/// With every fourth grid line, every second, all, and also those midway; none if there is no grid.
pub(super) fn variants(problem: &Problem) -> Result<Vec<Problem>> {
    let CandidatesInput::Grid(named) = &problem.input.candidates else { return Ok(Vec::new()) };
    let (names, axes): (Vec<&str>, Vec<Vec<f64>>) = named.iter().cloned().unzip();
    let every = |step: usize| axes.iter().map(|axis| axis.iter().copied().step_by(step).collect()).collect();
    let halved = |axis: &Vec<f64>| {
        axis.windows(2)
            .flat_map(|pair| [pair[0], pair[0].midpoint(pair[1])])
            .chain(axis.last().copied())
            .collect()
    };
    let mut grids: Vec<Vec<Vec<f64>>> = vec![every(4), every(2), every(1), axes.iter().map(halved).collect()];
    grids.dedup();
    grids.retain(|grid| *grid == axes || grid.iter().map(Vec::len).product::<usize>() <= MOST_POINTS);
    let mut problems = Vec::new();
    for grid in grids {
        let mut input = problem.input.clone();
        input.candidates = CandidatesInput::Grid(names.iter().copied().zip(grid).collect());
        match Problem::new(&input) {
            // All points of a coarse grid may miss the mesh.
            Err(error) if error.status() == 2 => {}
            other => problems.push(other?),
        }
    }
    Ok(problems)
}
