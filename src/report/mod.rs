//! Reports and ParaView files. This module draws what it is given, and returns text or bytes to write.

mod axis;
mod chart;
mod design;
mod inference;
mod map;
mod outline;
mod page;
pub(crate) mod paraview;
mod raster;
mod sites;
mod svg;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use chart::Chart;
pub(crate) use design::{DesignView, design_page, design_picture, headline, spectra_chart};
pub(crate) use inference::{Fit, FitRow, InferenceView, inference_page};
pub(crate) use map::{Map, shared_range};
pub(crate) use page::{Figure, Page};
