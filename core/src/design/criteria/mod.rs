//! What a design is worth in one sample.
//!
//! `J` is the Jacobian of all candidates' readings divided by their noise, `C` the prior covariance,
//! `H = J C J^T`, `S` the chosen rows and `K = I + H_SS`.
//!
//! A criterion is one file with a [`Definition`], and its entry in the list below. A definition has no defaults,
//! so a new criterion has just the bounds that it claims. Searches, constraints, scenarios and ranks then serve it.

mod eig;
mod goal;
mod goal_variance;
mod laplace_kl;
pub(super) mod tail;
mod variance;
pub(super) mod varying;
mod wording;

use super::bounds::Bounds;
use super::objective::aggregate::Aggregate;
use super::objective::kernel::Planes;
use super::objective::pool::Pool;
use super::objective::term::Term;
use super::{About, DesignProblem, Goal, Request};
use crate::data::sample::{Prepared, Sample};
use crate::{Error, Result};
pub(super) use goal_variance::share_term;
use tail::{Scope, TruncationError};
pub use wording::{Unit, VarianceOf, Wording};

/// Declares [`Criterion`], with a variant for each module's `DEFINITION`.
macro_rules! register {
    ($($(#[$doc:meta])* $variant:ident in $module:ident,)*) => {
        /// What a design maximises.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum Criterion {
            $($(#[$doc])* $variant,)*
        }

        impl Criterion {
            /// Every criterion.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(super) fn definition(self) -> &'static Definition {
                match self {
                    $(Self::$variant => &$module::DEFINITION,)*
                }
            }
        }
    };
}

register! {
    /// Expected information gain of the linearised model, in nats.
    Eig in eig,
    /// The Laplace posterior's divergence from the prior, less the term in its mean, in nats.
    LaplaceKl in laplace_kl,
    /// The fall in pointwise variance, integrated over the domain.
    Variance in variance,
    /// Expected information gain about the goals, in nats.
    Goal in goal,
    /// The share of the goals' variance that is removed.
    GoalVariance in goal_variance,
}

impl Request {
    /// The criterion asked for, or else the problem's default. That is `eig` where the usual one could not
    /// compare designs of different sizes, as this request must.
    pub fn criterion_for(&self, linear: bool, about: &About) -> Criterion {
        let by_model = if linear { Criterion::Eig } else { Criterion::LaplaceKl };
        let usual = about.default_criterion.unwrap_or(by_model);
        let misleads = self.open_count_key().is_some() && usual.definition().size_bias.is_some();
        self.criterion.unwrap_or(if misleads { Criterion::Eig } else { usual })
    }
}

/// All that the online stage knows of a criterion. It must not fall when a sensor is added.
pub(super) struct Definition {
    /// How the input spells it.
    pub name: &'static str,
    /// How reports put it.
    pub wording: fn(VarianceOf) -> Wording,
    /// What the offline stage must prepare for it.
    pub needs: Prepared,
    /// Why it cannot compare designs of different sizes, if it cannot.
    pub size_bias: Option<&'static str>,
    /// The terms that sum to its value in a sample, or `None` if that lacks what it needs. Their forms give
    /// the update formulas. The last argument has the goals' importances.
    pub terms: for<'a> fn(&'a Sample, Planes, &[f64]) -> Option<Vec<Term<'a>>>,
    /// By how much truncation can have moved a sample's value, for designs in the scope that are worth at most
    /// the given value there.
    pub truncation: fn(&Sample, Scope, f64) -> Result<TruncationError>,
    /// The upper bounds that are proven for it.
    pub bounds: Bounds,
}

impl Criterion {
    /// The [`About::default_criterion`] of a model with these `goals`, unless it is one of the paper's.
    pub fn default_for(goals: &[Goal]) -> Self {
        if goals.is_empty() { Self::Eig } else { Self::GoalVariance }
    }

    /// How the input spells it.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// How reports put it.
    pub fn wording(self, subject: VarianceOf) -> Wording {
        (self.definition().wording)(subject)
    }

    /// Whether it measures information about the whole parameter.
    pub fn is_parameter_information(self) -> bool {
        self.wording(VarianceOf::Field).unit == Unit::Nats && !self.needs().goal
    }

    /// What the offline stage must prepare for it.
    pub fn needs(self) -> Prepared {
        self.definition().needs
    }

    /// The upper bounds that are proven for it, on samples like this one.
    pub(super) fn bounds(self, sample: &Sample) -> &'static Bounds {
        if self == Self::Eig && sample.interest.is_some() { &goal::BOUNDS } else { &self.definition().bounds }
    }

    /// How its values in the samples become one number.
    pub(super) fn aggregate<'a>(
        self,
        problem: &DesignProblem,
        pool: &'a Pool<'a>,
        worst_fraction: Option<f64>,
    ) -> Result<Aggregate<'a>> {
        let aggregate = Aggregate::new(problem, pool, worst_fraction);
        Ok(if self.is_goal_share() {
            aggregate.scaled(&varying::importance(problem, pool)?)
        } else {
            aggregate
        })
    }

    /// Whether it is a share of the goals' variance, which means nothing where they are flat.
    pub(super) fn is_goal_share(self) -> bool {
        self.wording(VarianceOf::Field).unit == Unit::GoalShare
    }

    /// The terms of each sample that this rank holds.
    pub(super) fn terms<'a>(self, problem: &DesignProblem<'a>) -> Result<Vec<Vec<Term<'a>>>> {
        if problem.samples.is_empty() {
            return Err(Error::input("offline.samples", "there is no sample to design from"));
        }
        let importances = Vec::from_iter(problem.about.goals.iter().map(|goal| goal.importance));
        let terms = problem
            .samples
            .iter()
            .map(|sample| (self.definition().terms)(sample, problem.planes(), &importances));
        terms.collect::<Option<_>>().ok_or_else(|| self.unprepared())
    }

    fn unprepared(self) -> Error {
        let name = self.name();
        let goal = if self.needs().goal { "give the input a `[[goal]]`, " } else { "" };
        let problem = format!(
            "this store was not prepared for `{name}`: {goal}set `offline.criteria = [\"{name}\"]`, and run \
             `boed offline` again. A store from `boed import` cannot be"
        );
        Error::input("design.criterion", problem)
    }
}
