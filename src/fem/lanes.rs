//! Arithmetic on several elements at once.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// The elements in a batch.
pub(crate) const WIDTH: usize = 8;

/// Evaluates an expression with the widest vector instructions that this processor has. What it calls must be
/// `#[inline(always)]` to be compiled for them too.
macro_rules! vectorised {
    ($work:expr) => {
        $crate::fem::dispatch(
            #[inline(always)]
            || $work,
        )
    };
}
pub(crate) use vectorised;

/// Under any other bound than this, `work` would be called through a shim that is compiled for plain instructions.
#[inline(always)]
pub(crate) fn dispatch(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}

/// One number for each element of a batch. The compiler turns its arithmetic into vector instructions.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..WIDTH {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    /// `exp(x) = 2^k exp(r)`, with `x = k ln 2 + r` and Taylor's series for `exp(r)`. It is within two units of
    /// rounding, and unlike the C library's it vectorises.
    #[inline(always)]
    pub fn exp(self) -> Self {
        /// Beyond this, `2^k` is no normal number.
        const LARGEST: f64 = 700.0;
        /// Adding this rounds to a whole number, and leaves that in the lowest bits.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        /// `ln 2` in two parts. The first has so few digits that its product with `k` is exact.
        const LN_2: [f64; 2] = [0.693_145_751_953_125, 1.428_606_820_309_417_3e-6];
        const DEGREE: u8 = 13;
        if !self.0.iter().fold(true, |ordinary, x| ordinary & (x.abs() < LARGEST)) {
            return Self(self.0.map(f64::exp));
        }
        let rounded = self * Self::splat(std::f64::consts::LOG2_E) + Self::splat(ROUNDER);
        let k = rounded - Self::splat(ROUNDER);
        let r = self - k * Self::splat(LN_2[0]) - k * Self::splat(LN_2[1]);
        let mut series = Self::splat(1.0);
        for order in (1..=DEGREE).rev() {
            series = Self::splat(1.0) + series * (r * Self::splat(f64::from(order).recip()));
        }
        series
            * Self::from_fn(|lane| {
                f64::from_bits((rounded.0[lane].to_bits() << 52).wrapping_add(1f64.to_bits()))
            })
    }
}

macro_rules! lane_by_lane {
    ($name:ident, $method:ident) => {
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..WIDTH {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    };
}

lane_by_lane!(Add, add);
lane_by_lane!(Sub, sub);
lane_by_lane!(Mul, mul);
lane_by_lane!(Div, div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_agrees_with_the_c_library() {
        for step in -72_000..72_000 {
            let x = Lanes::from_fn(|lane| (f64::from(step) + 0.123 * lane as f64) / 100.0);
            for (found, x) in x.exp().0.into_iter().zip(x.0) {
                assert!(found == x.exp() || (found / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "{x}");
            }
        }
        assert!(Lanes::splat(f64::NAN).exp().0[0].is_nan());
        assert_eq!(Lanes::splat(0.0).exp().0, [1.0; WIDTH]);
    }
}
