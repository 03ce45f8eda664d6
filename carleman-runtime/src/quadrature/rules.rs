//! The nodes and weights of Gaussian quadrature rules (Abramowitz and Stegun, 1964, section 25.4).

use crate::scalar::Literal;

#[derive(Clone, Copy)]
pub(crate) struct RuleNode {
    pub(crate) position: Literal,
    pub(crate) weight: Literal,
}

impl RuleNode {
    /// The rule of one node.
    pub(crate) const CENTRE: Self = {
        let [position, weight] = Literal::all([0.0, 1.0]);
        Self { position, weight }
    };
}

/// From the positions that are not negative, falling, and their weights.
const fn symmetric<const K: usize>(half: &[[f64; 2]]) -> [RuleNode; K] {
    let [zero] = Literal::all([0.0]);
    let mut nodes = [RuleNode { position: zero, weight: zero }; K];
    let mut i = 0;
    while i < half.len() {
        let [below, above, weight] = Literal::all([-half[i][0], half[i][0], half[i][1]]);
        nodes[i] = RuleNode { position: below, weight };
        nodes[K - 1 - i] = RuleNode { position: above, weight };
        i += 1;
    }
    nodes
}

/// Gauss–Hermite rules for the standard normal density.
pub(crate) const HERMITE_3: [RuleNode; 3] =
    symmetric(&[[1.732_050_807_568_877_2, 1.0 / 6.0], [0.0, 2.0 / 3.0]]);
pub(crate) const HERMITE_5: [RuleNode; 5] = symmetric(&[
    [2.856_970_013_872_805_6, 0.011_257_411_327_720_69],
    [1.355_626_179_974_265_7, 0.222_075_922_005_612_64],
    [0.0, 8.0 / 15.0],
]);
pub(crate) const HERMITE_8: [RuleNode; 8] = symmetric(&[
    [4.144_547_186_125_894, 0.000_112_614_538_375_368],
    [2.802_485_861_287_541_6, 0.009_635_220_120_788_26],
    [1.636_519_042_435_108, 0.117_239_907_661_759],
    [0.539_079_811_351_375_1, 0.373_012_257_679_077_4],
]);

/// The Gauss–Legendre rule for the mean over a panel of unit length about zero.
pub(super) const LEGENDRE: [RuleNode; 8] = symmetric(&[
    [0.480_144_928_248_768_1, 0.050_614_268_145_188_13],
    [0.398_333_238_706_813_4, 0.111_190_517_226_687_24],
    [0.262_766_204_958_164_5, 0.156_853_322_938_943_64],
    [0.091_717_321_247_824_9, 0.181_341_891_689_181],
]);

/// From the values at those nodes to the coefficients of Legendre's polynomials 6 and 7.
#[rustfmt::skip]
pub(super) const LEGENDRE_LAST_COEFFICIENTS: [[Literal; 8]; 2] = [
    Literal::all([
        0.209_892_191_067, -0.559_107_383_143, 0.616_604_863_502, -0.267_389_671_426,
        -0.267_389_671_426, 0.616_604_863_502, -0.559_107_383_143, 0.209_892_191_067,
    ]),
    Literal::all([
        -0.117_692_456_448, 0.377_896_937_085, -0.631_774_553_119, 0.784_906_557_922,
        -0.784_906_557_922, 0.631_774_553_119, -0.377_896_937_085, 0.117_692_456_448,
    ]),
];
