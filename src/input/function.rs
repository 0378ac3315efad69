//! The functions and operators of the expression language.

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Tanh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Erf,
    /// 1 above zero, otherwise 0.
    Step,
}

impl Unary {
    pub(super) const NAMED: [(&str, Self); 11] = [
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("tanh", Self::Tanh),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("log10", Self::Log10),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("erf", Self::Erf),
        ("step", Self::Step),
    ];

    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Erf => libm::erf(a),
            Self::Step if a.is_nan() => a,
            Self::Step => f64::from(a > 0.0),
        }
    }
}

/// A function of two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Atan2,
}

impl Binary {
    pub(super) const NAMED: [(&str, Self); 3] =
        [("min", Self::Min), ("max", Self::Max), ("atan2", Self::Atan2)];

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            // `f64::min` would hide a NaN, and with it a mistake such as the root of a negative number.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Atan2 => a.atan2(b),
        }
    }
}

/// What acts on a whole field, and so has a meaning only in equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldOperator {
    /// The derivative along x, y or z.
    Along(usize),
    Rate,
    Initial,
}

impl FieldOperator {
    pub(super) const NAMED: [(&str, Self); 5] = [
        ("dx", Self::Along(0)),
        ("dy", Self::Along(1)),
        ("dz", Self::Along(2)),
        ("dt", Self::Rate),
        ("initial", Self::Initial),
    ];
}
