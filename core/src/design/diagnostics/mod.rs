//! What a design achieves, and how far that can be trusted.

pub(super) mod discretisation;
pub(super) mod goals;
pub(super) mod random;
pub(super) mod ranking;
pub(super) mod sampling;
pub(super) mod truncation;
pub(super) mod worth;
