//! Symmetric quadrature rules of degree 5 on a point, a segment, a triangle and a tetrahedron.

use std::sync::LazyLock;

/// A point in barycentric coordinates, and its share of the simplex's measure.
pub(crate) type WeightedPoint = ([f64; 4], f64);

/// One, three, seven and fourteen points, all inside and with positive weights.
static RULES: LazyLock<[Vec<WeightedPoint>; 4]> = LazyLock::new(|| {
    let root = 15f64.sqrt();
    let gauss = 0.5 - root / 10.0;
    let segment = [vec![([0.5, 0.5, 0.0, 0.0], 4.0 / 9.0)], orbit(2, gauss, 5.0 / 18.0)];
    let third = 1.0 / 3.0;
    let triangle = [
        vec![([third, third, third, 0.0], 9.0 / 40.0)],
        orbit(3, (6.0 - root) / 21.0, (155.0 - root) / 1200.0),
        orbit(3, (6.0 + root) / 21.0, (155.0 + root) / 1200.0),
    ];
    let near_edge = |&[a, b]: &[usize; 2]| {
        let mut point = [0.045_503_704_125_649_65; 4];
        point[a] = 0.5 - point[a];
        point[b] = point[a];
        (point, 0.042_546_020_777_081_47)
    };
    let tetrahedron = [
        orbit(4, 0.092_735_250_310_891_23, 0.073_493_043_116_361_95),
        orbit(4, 0.310_885_919_263_300_6, 0.112_687_925_718_015_85),
        super::element::EDGES.iter().map(near_edge).collect(),
    ];
    [vec![([1.0, 0.0, 0.0, 0.0], 1.0)], segment.concat(), triangle.concat(), tetrahedron.concat()]
});

/// The points whose coordinates all equal `a` but for one.
fn orbit(corners: usize, a: f64, weight: f64) -> Vec<WeightedPoint> {
    let point = |odd: usize| {
        let mut point = [0.0; 4];
        point[..corners].fill(a);
        point[odd] = 1.0 - (corners - 1) as f64 * a;
        (point, weight)
    };
    (0..corners).map(point).collect()
}

/// The rule for simplices of dimension 0 to 3.
pub(crate) fn rule(dim: usize) -> &'static [WeightedPoint] {
    &RULES[dim]
}
