//! The weak forms of the equations, the order in which they are solved, and their assembly.

pub(super) mod assembly;
pub(super) mod builder;
mod carriers;
mod conditions;
pub(super) mod form;
pub(super) mod groups;
pub(super) mod loads;
pub(super) mod requirement;
pub(super) mod schedule;
pub(super) mod stability;
mod streamline;
mod strong;
pub(super) mod weak;
