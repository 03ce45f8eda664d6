//! Rounding errors and special functions.

/// The rounding error to expect of each term of a sum, in ε. Larger takes more small values for
/// rounding, and smaller takes more rounding for a value. Judgement.
pub(crate) const ROUNDINGS_PER_TERM: u32 = 4;

/// The ε that a running error bound adds for each operation, since a library's sums and functions take
/// other paths than the kernels. Larger misses more faults, and smaller gives false alarms. Judgement.
pub(crate) const ROUNDINGS_PER_OPERATION: f64 = 16.0;

/// The factor by which gathering constants may move a result towards underflow or overflow. It trades
/// the same. Judgement.
pub(crate) const EXPONENT_MARGIN: f64 = 1e3;

/// A tangent has no error bound once its argument's error is about this part of the distance to a pole.
/// Larger risks a pole between the ends. Judgement.
pub(crate) const TANGENT_POLE_MARGIN: f64 = 0.5;

/// A quotient over a larger denominator has a derivative of zero. Larger lets the denominator's own
/// derivative overflow. Judgement.
#[cfg(feature = "fit")]
pub(crate) const LARGEST_DUAL_DENOMINATOR: f64 = 1e299;

/// The largest angle that the lanes reduce themselves; the scalar functions are slower. Derived: the
/// count of its half turns, times a leading part of π, must be exact in `f32`.
#[cfg(not(target_os = "none"))]
pub(crate) const LARGEST_REDUCED_ANGLE: f64 = 1e3;

/// The largest `f32` angle that Cody and Waite's method reduces without `std`; Payne and Hanek's is
/// slower. Derived: its count of right angles must fit 7 bits, for exact products with parts of 17.
pub(crate) const LARGEST_CODY_WAITE_ANGLE: f32 = 200.0;

/// `hypot` in `f32` rescales sides above this, 2⁵⁰, or below its reciprocal. Derived: the square of the
/// longer side must stay 24 bits clear of underflow, before and after scaling by the square of this.
pub(crate) const LARGEST_UNSCALED_SIDE: f32 = (1_u64 << 50) as f32;

/// An exponent of two beyond which every `f32` power is zero or infinite. Derived: 2⁻¹⁵⁰ rounds to zero.
pub(crate) const LARGEST_BINARY_EXPONENT: f32 = 151.0;

/// Newton's iterations for a cube root in `f32`. Derived: each squares the relative error, from 0.06.
pub(crate) const CUBE_ROOT_ITERATIONS: u32 = 3;

/// Those for 1/√x, before a last one for √x. Derived: each about squares the relative error, from 0.04.
pub(crate) const INVERSE_ROOT_ITERATIONS: u32 = 2;

/// Below this, or above its reciprocal, a square root in `f32` is scaled first. Derived: the
/// residual of Newton's last step must not underflow.
pub(crate) const SMALLEST_NEWTON_SQUARE: f32 = 1e-30;

/// ln(1 + x) / x is a series up to this x. Smaller loses digits of the derivative to cancellation.
/// Derived: the first term left out is x⁴ / 5, which is below the rounding of `f64`.
pub(crate) const LN_1P_SERIES_LIMIT: f64 = 1e-4;

/// The z from which a normal tail is a continued fraction. Smaller needs more terms, and from about 13
/// `erfc` underflows in `f32`. Judgement.
pub(crate) const NORMAL_TAIL_FRACTION_FROM: f64 = 10.0;

/// Newton's iterations for a normal quantile. Fewer are faster, and lose digits. Judgement.
pub(crate) const QUANTILE_ITERATIONS: u32 = 6;

/// A normal quantile beyond this keeps its first guess. Larger lets rounding spoil Newton's steps.
/// Judgement.
pub(crate) const LARGEST_REFINED_QUANTILE: f64 = 1e3;

/// The relative change at which the incomplete beta function's continued fraction ends, in `f32` and
/// `f64`. Smaller takes more terms, and may be lost in rounding. Judgement.
pub(crate) const BETA_FRACTION_TOLERANCE: (f32, f64) = (1e-6, 1e-12);

/// Its most terms. Larger serves larger counts, and raises the worst cost. Judgement: it suffices for
/// counts up to a billion.
pub(crate) const BETA_FRACTION_TERMS: u32 = 10_000;
