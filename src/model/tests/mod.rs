//! The models against exact solutions and finite differences, and the prior against its definition.

mod convergence;
mod derivatives;
mod prior;
