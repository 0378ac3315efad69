//! The plain data that the stages hand on.

pub mod candidates;
pub mod discretisation;
pub mod random_field;
pub mod sample;
pub mod scene;
