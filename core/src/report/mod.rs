//! Reports and ParaView files. This module draws what it is given, and returns text or bytes to write.

mod axis;
mod chart;
mod design;
mod ground;
mod inference;
mod labels;
mod map;
mod outline;
mod page;
pub mod paraview;
mod raster;
mod sites;
mod svg;
#[cfg(test)]
mod tests;
mod text;
mod uncertainty;
mod view;

pub use chart::Chart;
pub use design::{DesignView, design_page, design_picture, headline, spectra_chart};
pub use inference::{Fit, FitRow, GoalPosterior, InferenceView, UnknownPosterior, inference_page};
pub use map::{Map, shared_range};
pub use page::{Figure, Page};
pub use uncertainty::{Uncertainty, UnknownStd};
