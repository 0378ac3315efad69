//! Vector kernels on many small symmetric matrices at once.
//!
//! A *plane* holds one entry of every matrix, so each loop runs along a plane and vectorises. Callers
//! inline these inside [`vectorised`], which picks the instruction set at run time.

/// Planes are padded to a multiple of this, so that no loop ends in scalar steps.
pub(crate) const LANES: usize = 8;

/// Runs `work` compiled for the widest vector instructions that this processor has.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Where entry `(i, j)`, `j <= i`, of a packed lower triangle lies. `packed(n, 0)` is its length.
#[inline(always)]
pub(crate) fn packed(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

/// Row `index` of a table whose rows have `width` entries.
#[inline(always)]
pub(crate) fn row(table: &[f64], width: usize, index: usize) -> &[f64] {
    &table[index * width..][..width]
}

/// As [`row`], to write.
#[inline(always)]
pub(crate) fn row_mut(table: &mut [f64], width: usize, index: usize) -> &mut [f64] {
    &mut table[index * width..][..width]
}

/// Makes `buffer` hold `len` zeros, keeping its allocation.
#[inline(always)]
pub(crate) fn zeroed(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.clear();
    buffer.resize(len, 0.0);
    buffer
}

/// `y = f(y, inputs)`, entry by entry.
#[inline(always)]
pub(crate) fn update<const N: usize>(y: &mut [f64], inputs: [&[f64]; N], f: impl Fn(f64, [f64; N]) -> f64) {
    let len = y.len();
    let (vectors, rest) = y.as_chunks_mut::<LANES>();
    let mut sources = [(&[][..], &[][..]); N];
    for k in 0..N {
        sources[k] = inputs[k][..len].as_chunks::<LANES>();
    }
    for (i, y) in vectors.iter_mut().enumerate() {
        // All loads come before the store, so the lanes become one vector whether or not slices overlap.
        let mut new = *y;
        for (lane, new) in new.iter_mut().enumerate() {
            *new = f(*new, std::array::from_fn(|k| sources[k].0[i][lane]));
        }
        *y = new;
        one_vector_at_a_time();
    }
    for (i, y) in rest.iter_mut().enumerate() {
        *y = f(*y, std::array::from_fn(|k| sources[k].1[i]));
    }
}

/// Keeps the compiler from vectorising a loop a second time, across its vectors, with slow gathers.
#[inline(always)]
fn one_vector_at_a_time() {
    std::hint::black_box(());
}

/// `y *= a`.
#[inline(always)]
pub(crate) fn scale(y: &mut [f64], a: f64) {
    update(y, [], |y, []| a * y);
}

/// `y += a x`.
#[inline(always)]
pub(crate) fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    update(y, [x], |y, [x]| y + a * x);
}

/// `y += a x z`, entry by entry.
#[inline(always)]
pub(crate) fn add_product(y: &mut [f64], a: f64, x: &[f64], z: &[f64]) {
    update(y, [x, z], |y, [x, z]| y + a * x * z);
}

/// `x . y`.
#[inline(always)]
pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

/// `y += sign * sum of weights[t] * (row t of rows)`.
#[inline(always)]
pub(crate) fn combine(y: &mut [f64], sign: f64, weights: &[f64], rows: &[f64]) {
    combine_strided(y, sign, weights, rows, y.len());
}

/// `y += sum of weights[t] * vector(t)`, for vectors too many for the cache. Memory delivers several
/// streams at once faster than one after another.
#[inline(always)]
pub(crate) fn combine_streams<'a>(y: &mut [f64], weights: &[f64], vector: impl Fn(usize) -> &'a [f64]) {
    let (eights, rest) = weights.as_chunks::<8>();
    for (first, &w) in (0..).step_by(8).zip(eights) {
        update(y, std::array::from_fn(|t| vector(first + t)), |y, x: [f64; 8]| {
            let half =
                |t: usize| (w[t] * x[t] + w[t + 1] * x[t + 1]) + (w[t + 2] * x[t + 2] + w[t + 3] * x[t + 3]);
            y + (half(0) + half(4))
        });
    }
    for (t, w) in (8 * eights.len()..).zip(rest) {
        axpy(y, *w, vector(t));
    }
}

/// As [`combine`], for rows that lie `stride` apart. Four rows a pass spare loads and stores of `y`.
#[inline(always)]
pub(crate) fn combine_strided(y: &mut [f64], sign: f64, weights: &[f64], rows: &[f64], stride: usize) {
    let (fours, rest) = weights.as_chunks::<4>();
    let from = |t: usize| &rows[t * stride..];
    for (t, w) in (0..).step_by(4).zip(fours) {
        let w = [sign * w[0], sign * w[1], sign * w[2], sign * w[3]];
        let four = [from(t), from(t + 1), from(t + 2), from(t + 3)];
        update(y, four, |y, [a, b, c, d]| y + ((w[0] * a + w[1] * b) + (w[2] * c + w[3] * d)));
    }
    for (t, w) in (4 * fours.len()..).zip(rest) {
        axpy(y, sign * w, from(t));
    }
}

/// `y += sign * sum of weights[t] * (row t)`, and then `row t -= multiples[t] * x`, in one pass over the rows.
#[inline(always)]
pub(crate) fn combine_and_subtract(
    y: &mut [f64],
    sign: f64,
    weights: &[f64],
    rows: &mut [f64],
    multiples: &[f64],
    x: &[f64],
) {
    let n = y.len();
    // Strips of four rows stay in the nearest cache between the two steps.
    const STRIP: usize = 512;
    for ((four, weights), multiples) in rows.chunks_mut(4 * n).zip(weights.chunks(4)).zip(multiples.chunks(4))
    {
        for (start, y) in (0..).step_by(STRIP).zip(y.chunks_mut(STRIP)) {
            combine_strided(y, sign, weights, &four[start..], n);
            for (t, multiple) in multiples.iter().enumerate() {
                axpy(&mut four[t * n + start..][..y.len()], -multiple, &x[start..]);
            }
        }
    }
}

/// `row t -= multiples[t] * x`.
#[inline(always)]
pub(crate) fn subtract(rows: &mut [f64], multiples: &[f64], x: &[f64]) {
    for (target, multiple) in rows.chunks_exact_mut(x.len()).zip(multiples) {
        axpy(target, -multiple, x);
    }
}

/// Adds `a x x^T` to each packed matrix in `blocks`; `x` has one plane for each of their rows.
#[inline(always)]
pub(crate) fn add_square(blocks: &mut [f64], width: usize, a: f64, x: &[f64]) {
    for i in 0..x.len() / width {
        for j in 0..i + 1 {
            add_product(row_mut(blocks, width, packed(i, j)), a, row(x, width, i), row(x, width, j));
        }
    }
}

/// Adds `a (x z^T + z x^T)` to each packed matrix in `blocks`.
#[inline(always)]
pub(crate) fn add_symmetric(blocks: &mut [f64], width: usize, a: f64, x: &[f64], z: &[f64]) {
    for i in 0..x.len() / width {
        for j in 0..i + 1 {
            let factors = [row(x, width, i), row(z, width, j), row(z, width, i), row(x, width, j)];
            let target = row_mut(blocks, width, packed(i, j));
            update(target, factors, |y, [xi, zj, zi, xj]| y + a * (xi * zj + zi * xj));
        }
    }
}

/// `ln(1 + h)` for finite `h >= 0`, to a few units in the last place. Unlike libm's, it vectorises.
#[inline(always)]
pub(crate) fn ln_1p(h: f64) -> f64 {
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // 1 + h = 2^e m with m within a factor sqrt 2 of 1, and ln m = 2 atanh z with z = (m - 1) / (m + 1).
    let bits = (1.0 + h).to_bits();
    let exponent = bits.wrapping_sub(std::f64::consts::FRAC_1_SQRT_2.to_bits()) >> 52;
    let excess = if exponent == 0 { h } else { f64::from_bits(bits.wrapping_sub(exponent << 52)) - 1.0 };
    let z = excess / (2.0 + excess);
    let z2 = z * z;
    let z4 = z2 * z2;
    let even = 1.0 + z4 * (1.0 / 5.0 + z4 * (1.0 / 9.0 + z4 * (1.0 / 13.0 + z4 * (1.0 / 17.0))));
    let odd = 1.0 / 3.0 + z4 * (1.0 / 7.0 + z4 * (1.0 / 11.0 + z4 * (1.0 / 15.0 + z4 * (1.0 / 19.0))));
    let exponent = f64::from_bits(TWO_TO_52.to_bits() | exponent) - TWO_TO_52;
    exponent * std::f64::consts::LN_2 + 2.0 * z * (even + z2 * odd)
}

/// The coefficients of `logdet(I + S)` and `tr((I + S)^-1 N)` in a criterion.
#[derive(Clone, Copy)]
pub(crate) struct Multipliers {
    pub logdet: f64,
    pub trace: f64,
}

impl Multipliers {
    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        Self { logdet: factor * self.logdet, trace: factor * self.trace }
    }
}

/// Pairs of packed symmetric matrices `S` (semidefinite) and `N`, one pair to a lane.
#[derive(Default)]
pub(crate) struct Blocks {
    /// `S`.
    pub schur: Vec<f64>,
    /// `N`. Unused where the trace has the coefficient 0.
    pub norms: Vec<f64>,
    multipliers: Vec<f64>,
    column: Vec<f64>,
}

impl Blocks {
    /// Adds each lane's weighted logdet and trace to `out`, by an `L D L^T` elimination that destroys both
    /// matrices. Leaving the identity out of `S` keeps the digits of weak signals.
    #[inline(always)]
    pub fn eliminate(&mut self, order: usize, coefficients: Multipliers, out: &mut [f64]) {
        let width = out.len();
        let Self { schur: s, norms: n, multipliers, column } = self;
        multipliers.resize(order * width, 0.0);
        column.resize(order * width, 0.0);
        for j in (0..order).rev() {
            update(row_mut(s, width, packed(j, j)), [], |h, []| if h > 0.0 { h } else { 0.0 });
            let (s_rest, s_last) = s.split_at_mut(packed(j, 0) * width);
            let pivots = row(s_last, width, j);
            if coefficients.logdet != 0.0 {
                for (out, h) in out.iter_mut().zip(pivots) {
                    *out += coefficients.logdet * ln_1p(*h);
                }
            }
            let l = &mut multipliers[..j * width];
            for i in 0..j {
                update(row_mut(l, width, i), [row(s_last, width, i), pivots], |_, [s, h]| s / (1.0 + h));
                for k in 0..i + 1 {
                    let target = row_mut(s_rest, width, packed(i, k));
                    add_product(target, -1.0, row(l, width, i), row(s_last, width, k));
                }
            }
            if coefficients.trace != 0.0 {
                let (n_rest, n_last) = n.split_at_mut(packed(j, 0) * width);
                let corner = row(n_last, width, j);
                update(out, [corner, pivots], |out, [n, h]| out + coefficients.trace * n / (1.0 + h));
                let column = &mut column[..j * width];
                column.copy_from_slice(&n_last[..j * width]);
                for i in 0..j {
                    add_product(row_mut(column, width, i), -0.5, row(l, width, i), corner);
                }
                add_symmetric(n_rest, width, -1.0, l, column);
            }
        }
    }
}
