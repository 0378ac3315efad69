//! Reports and ParaView files. This module draws what it is given, and returns text or bytes to write.

mod answer;
mod assumptions;
mod axis;
mod chart;
mod design;
mod ground;
mod inference;
mod interval;
mod labels;
mod map;
mod outline;
mod page;
pub mod paraview;
mod raster;
mod search;
mod sensors;
mod sites;
mod svg;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod uncertainty;
mod verification;
mod view;

pub use answer::{goal_lines, scenario_lines};
pub use chart::Chart;
pub use design::{DesignView, ranked};
pub use inference::{Fit, FitRow, GoalPosterior, InferenceView, UnknownPosterior, inference_page};
pub use map::{Map, shared_range};
pub use page::{Figure, Page};
pub use search::spectra_chart;
pub use uncertainty::{Uncertainty, UnknownStd};
pub use verification::{Comparison, ScenarioVerdicts, Verdict, VerificationView};
