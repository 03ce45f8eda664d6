//! Rotations.

/// The radians of error within which a sample's noise is left in the body's frame. Larger keeps more
/// noises diagonal, which is faster, and turns their axes by up to as much. Judgement.
pub(crate) const SMALL_ROTATION: f64 = 0.01;

/// The part of a rotation's three variances from which second-order inflation is applied. Smaller
/// repeats more corrections, and larger leaves more variances too small. Judgement.
pub(crate) const SIGNIFICANT_INFLATION: f64 = 0.1;

/// The most that a prior's variance counts for in that inflation, in rad². A wider prior is doubtful
/// as it is, and larger would drown the sample. Judgement.
pub(crate) const LARGEST_INFLATED_VARIANCE: f64 = 1.0;

/// The iterations for a wide error's intrinsic mean. Derived: each cuts what is left by σ² / 16, and a
/// third would be below the terms that degree 2 leaves out.
pub(crate) const INTRINSIC_MEAN_ITERATIONS: usize = 2;
