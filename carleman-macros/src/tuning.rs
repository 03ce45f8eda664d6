//! Every limit and threshold that decides something in the macro.
//!
//! Each says what it trades, and ends with how its value was found:
//!
//! - *Derived*: it follows from another limit.
//! - *Tuned*: it was adjusted until the named case held, and may not suit others.
//! - *Judgement*: it seemed reasonable, and no measurement of an alternative is on record.

use std::ops::RangeInclusive;

use crate::carleman::KernelRole;
use crate::taylor::Monomial;

// The size of a model. Past one of these it is refused.

/// The most states. Derived: a monomial has 64 variables, and time takes the last.
pub const MAX_STATES: usize = Monomial::VARIABLES - 1;

/// The most bytes in a filter's moments. Larger admits higher degrees, but the adaptive integrator
/// keeps about a dozen copies on the stack. Derived: it admits a Gaussian of [`MAX_STATES`] in `f64`.
pub const MAX_MOMENT_BYTES: u128 = (8 * (MAX_STATES + MAX_STATES * (MAX_STATES + 1) / 2)) as u128;

/// The highest `order`. Larger admits longer series, and slower builds. Judgement.
pub const MAX_ORDER: usize = 24;

/// The highest `degree`. Larger admits more cumulants, and slower builds. Judgement.
pub const MAX_DEGREE: usize = 10;

/// The highest `embedding`. Larger admits longer horizons, and slower builds. Judgement.
pub const MAX_EMBEDDING_DEGREE: usize = 60;

/// The work that one model may take, counted roughly in nodes. Larger admits larger kernels, and
/// lets the macro run longer. Judgement.
pub const WORK_LIMIT: usize = 2_500_000;

/// The most slots of a table. Larger admits larger kernels, but slots live on the stack, and their
/// numbers must stay below the call codes at 0xF000. Judgement.
pub const MAX_TABLE_SLOTS: usize = 1 << 15;

/// The most monomials of an embedding. Larger admits higher degrees, but its vector is on the
/// stack a few times over. Judgement.
pub const MAX_EMBEDDING_MONOMIALS: usize = 2048;

// Reading the source. Each larger value accepts more programs, and is slower to stop a runaway.

/// The most expressions that one model may unroll into. Judgement.
pub const MAX_UNROLLED_EXPRESSIONS: usize = 60_000;

/// The most iterations of one loop, or elements of one array. Judgement.
pub const MAX_UNROLLED_ITEMS: usize = 10_000;

/// The deepest nesting of expressions, inlined calls included. It protects the compiler's stack.
/// Judgement.
pub const MAX_EXPRESSION_DEPTH: usize = 400;

/// The deepest chain of inlined calls. Judgement.
pub const MAX_CALL_DEPTH: usize = 32;

/// Variables are substituted into the Rust that is left to rustc, which can double in size with
/// each. Past this many parts a number keeps only its node. Judgement.
pub const MAX_NUMBER_SOURCE_SIZE: usize = 2000;

/// The same for any other value, which has no node to fall back on. Judgement.
pub const MAX_SOURCE_SIZE: usize = 8 * MAX_NUMBER_SOURCE_SIZE;

/// How far aliases and constants may refer to one another. Judgement.
pub const MAX_ALIAS_DEPTH: usize = 16;

/// The most steps in resolving one path. Imports fan out at each glob. Judgement.
pub const MAX_LOOKUP_STEPS: usize = 2000;

/// The deepest chain of modules or imports. Imports may go in circles. Judgement.
pub const MAX_LOOKUP_DEPTH: usize = 24;

/// How many files a search for the model may open. Judgement.
pub const MAX_SEARCHED_FILES: usize = 2000;

/// The most characters in a parameter's name. Larger gives fuller messages, and takes more flash.
/// Judgement.
pub const MAX_PARAMETER_NAME: usize = 60;

// Simplification and differentiation.

/// Constant factors are gathered only within this range, so that no order of multiplication that
/// the user did not write can leave the range of `f32`. Wider saves more operations. Judgement.
pub const MODEST_FACTORS: (f64, f64) = (1e-9, 1e9);

/// A sum of constant factors this small, relative to its terms, is zero. Larger drops real terms,
/// and smaller keeps rounding errors as terms. Judgement.
pub const CANCELLED_FACTOR: f64 = 1e-14;

/// The highest whole exponent of `powf` that becomes products. Larger keeps more functions
/// polynomial, in longer code. Judgement.
pub const MAX_MULTIPLIED_POWER: f64 = 64.0;

/// The largest expression that is tested for being identically zero. Larger finds more exact
/// series, and is slower. Judgement.
pub const MAX_IDENTITY_NODES: usize = 5_000;

/// Each trial of that test draws its numbers from so many decades about one, since a small term
/// may matter on some scale. More trials make a false zero rarer. Judgement.
pub const IDENTITY_DECADES: [f64; 4] = [0.3, 0.3, 6.0, 12.0];

/// A trial gives zero if its value is this small, relative to its terms. Larger passes small real
/// terms, and smaller misses identities. Judgement.
pub const IDENTITY_TOLERANCE: f64 = 64.0 * f64::EPSILON;

/// A multiple of a factor is computed once if so many products use it. Smaller keeps more values
/// alive, and larger repeats multiplications. Judgement.
pub const MIN_SHARED_PRODUCTS: u32 = 3;

/// The squared angle below which a series stands in for sin θ / θ. Larger needs more terms, and
/// smaller loses digits in the derivatives of the quotient. Judgement.
pub const SINC_SERIES_ANGLE_SQUARED: f64 = 4.0;

/// A derivative overflows before its function does, so a saturating function counts as flat once
/// its argument is within this factor of overflow. Smaller risks NaN. Judgement.
pub const OVERFLOW_HEADROOM: f64 = 1e9;

/// How deep to look for a sum of squares under a root. Larger finds more norms, and is slower.
/// Judgement.
pub const SUM_OF_SQUARES_DEPTH: usize = 8;

/// How deep to look for roots in an entry of the diffusion. Larger cancels more of them in Γ, and
/// is slower. Judgement.
pub const ROOT_SEARCH_DEPTH: usize = 12;

/// How many products such an entry may be multiplied out into. Larger cancels more roots, in
/// longer kernels. Judgement.
pub const MAX_DIFFUSION_PRODUCTS: usize = 8;

// Moment equations and embeddings.

/// The highest degree of a polynomial that is expanded in full. Larger gives exact expectations of
/// more functions, in longer kernels. Judgement.
pub const MAX_EXACT_POWER: usize = 12;

/// The most monomials that a drift or a sensor may have, if it is to be expanded in full. It
/// trades the same. Judgement.
pub const MAX_EXACT_MONOMIALS: usize = 56;

/// The most monomials of a bilinear system. Larger admits higher degrees, but their covariance is
/// integrated on the stack, which for this many takes about 500 kB. Judgement.
pub const MAX_BILINEAR_MONOMIALS: usize = 100;

/// The work for all the embeddings of a model that requests none. Larger gives more models long
/// horizons, and slows every build. Judgement.
pub const DEFAULT_EMBEDDING_WORK: usize = 60_000;

/// The degree of those, by the number of states that need truncation. Larger gives longer
/// horizons, for more work. Judgement.
pub const DEFAULT_EMBEDDING_DEGREES: [usize; 4] = [4, 24, 10, 5];

/// The same for a linear drift, whose rows are far shorter. Judgement.
pub const DEFAULT_LINEAR_EMBEDDING_DEGREES: [usize; 4] = [4, 24, 18, 8];

/// The most states, passive ones included, for which a default embedding is tried. Larger mostly
/// wastes work. Judgement.
pub const MAX_DEFAULT_EMBEDDING_STATES: usize = 8;

/// The most switching surfaces that are monitored. With more, that would cost more than the steps
/// that it saves. Judgement.
pub const MAX_SWITCHING_SURFACES: usize = 64;

/// How deep to look in a drift for a saturating term that cancels a constant. Larger finds more,
/// and is slower. Judgement.
pub const CANCELLATION_DEPTH: usize = 4;

// The width of a belief.

/// The nominal radius of convergence of a sine or an exponential of a linear argument, for the
/// predictor, whose own error estimates cover it. Larger refuses fewer predictions. Judgement.
pub const PREDICTOR_ENTIRE_RADIUS: f64 = 8.0;

/// The same in any other case. Larger keeps the cheap Taylor expansion for wider beliefs, with
/// more error. Judgement.
pub const ENTIRE_RADIUS: f64 = 1.5;

/// Within this distance of zero, the derivatives of `atan` or `tanh` reveal the function's
/// saturation, so the predictor takes it as entire. Larger refuses fewer predictions. Judgement.
pub const OFF_AXIS_NEAR: f64 = 3.0;

/// Scales the squared width for a boundary, on the side where there is noise, so that it counts
/// only within half a standard deviation. Larger switches to quadrature sooner. Judgement.
pub const BOUNDARY_WEIGHT: f64 = 0.01;

/// How many standard deviations out an outside function is compared with its cubic. Larger finds
/// more distant features, and switches to quadrature sooner. Judgement.
pub const OUTSIDE_PROBE_DEVIATIONS: f64 = 4.0;

/// The part of that function's value that is added to the scale of the comparison. Smaller takes
/// rounding for nonlinearity, and larger hides a small variation on a large value. Judgement.
pub const OUTSIDE_VALUE_WEIGHT: f64 = 1e-4;

/// Turns the relative error of that cubic into a squared width. Larger switches to quadrature
/// sooner. Tuned: an exponential is as wide as when it is written out.
pub const OUTSIDE_WIDTH_FACTOR: f64 = 0.45;

/// In the predictor's width, the displacement by the drift is certain, and counts as so many
/// standard deviations. Larger refuses fewer predictions. Judgement.
pub const DRIFT_DEVIATIONS: f64 = 3.0;

// The truncated second-order transition of many states.

/// The part of the variance that a transition adds to a state, by which the truncated filter may miss
/// that of degree 2. Larger keeps the cheap transition for wider beliefs. Judgement.
pub const TRUNCATION_TOLERANCE: f64 = 0.05;

/// The sum of a rotation's three variances, in rad², up to which it may be truncated. Judgement: its terms
/// of degree 3 should then change a variance by about that tolerance.
pub const NARROW_ROTATION_VARIANCE: f64 = TRUNCATION_TOLERANCE;

/// The squared width up to which any other function may be. Derived: the runtime begins to blend in
/// quadrature there.
pub const NARROW_WIDTH: f64 = 0.04;

// The kernels for wide beliefs. Past a budget the runtime does without them, and warns.

/// The work that each wide kernel may take. Larger serves larger models, and slows their builds.
/// Judgement.
pub const WIDE_WORK_LIMIT: usize = 500_000;

/// The longest wide kernel. Derived: it must fit in [`MAX_TABLE_SLOTS`], so that it never causes a
/// refusal.
pub const MAX_WIDE_STEPS: usize = 30_000;

/// The most directions of a quadrature. Derived: the runtime has no rule for more.
pub const MAX_QUADRATURE_DIMENSIONS: usize = 6;

/// How near to a pole an integrand's argument may come, as a fraction of the mean's distance.
/// Smaller lets the tail dominate the average, and larger distorts the function. Judgement.
pub const POLE_CLEARANCE: f64 = 0.1;

/// The most headings that get auxiliary moments. Each adds two columns to the belief. Judgement.
pub const MAX_HEADINGS: usize = 3;

/// How many terms of a sensor are searched for linear ones. Larger may save dimensions of
/// quadrature, but sums that share their terms take exponential work. Judgement.
pub const MAX_SENSOR_TERMS: usize = 64;

/// How deep a polynomial is split into factors. For this and the next three, larger gives
/// integrals of fewer dimensions, in longer kernels. Judgement.
pub const POLYNOMIAL_FACTOR_DEPTH: usize = 4;

/// The most factors in a term, past which the product is integrated whole. Judgement.
pub const MAX_DECOMPOSED_FACTORS: usize = 48;

/// The most terms in a decomposition, past which the sum is integrated whole. Judgement.
pub const MAX_DECOMPOSED_TERMS: usize = 48;

/// The highest degree of the polynomial beside a nonlinear factor. Each degree takes one more
/// derivative of that factor. Judgement.
pub const MAX_COFACTOR_DEGREE: usize = 4;

/// The most sines, cosines and exponentials in a product that is averaged in closed form. Each can
/// double the number of terms. Judgement.
pub const MAX_SINUSOID_FACTORS: usize = 5;

// The form of the generated code. These change speed and size, and no result beyond rounding.

/// Up to so many states, a transition is left to the runtime's dense matrices, which then stay in
/// registers. Tuned: on the firmware.
pub const MAX_DENSE_STATES: usize = 3;

/// Up to so many, the runtime inlines all work on a covariance, tests it afresh in each call, and takes
/// degree 2 in full. The runtime shares this limit.
pub const MAX_SMALL_STATES: usize = 6;

/// The most states and products for which F P Fᵀ is written out for each column of the covariance.
/// Beyond, a loop over the columns takes a fraction of the flash, and up to twice the instructions.
/// Tuned: on the firmware.
pub const MAX_UNROLLED_STATES: usize = 16;
pub const MAX_UNROLLED_PRODUCTS: usize = 1300;

/// The most products in a block of rows whose code is repeated in each of those loops. Larger takes more
/// flash, and smaller pays for more calls. Judgement.
pub const MAX_INLINED_PRODUCTS: usize = 48;

/// The most states that such a block picks out of each column. One that reads more takes whole columns.
/// Derived: longer arrays are moved by `memcpy`.
pub const MAX_GATHERED_STATES: usize = 16;

/// The entries of such a block that stay in registers. Derived: a Cortex-M4F has 32, of which the
/// column takes a third.
pub const BLOCK_REGISTERS: usize = 21;

/// The instructions that a block takes to find and move one entry of the covariance. Larger joins more
/// rows into a block. Tuned: on the firmware.
pub const BLOCK_ENTRY_COST: usize = 2;

/// The most products of A P + P Aᵀ in straight-line code. Past that the runtime's loops over rows take
/// less flash and cost the compiler nothing, but take more instructions. Judgement.
pub const MAX_LYAPUNOV_PRODUCTS: usize = 2000;

/// The fewest states for which those loops are used. Shorter rows do not repay their overhead.
/// Judgement.
pub const MIN_LYAPUNOV_LOOP_STATES: usize = 16;

/// The numbers of states for which a covariance is propagated in tiles. With fewer, too many lanes
/// are idle, and the runtime has room for no more. Judgement.
pub const TILED_STATES: RangeInclusive<usize> = 7..=16;

/// Tiles need one entry of the Jacobian, other than a zero or a one, for so many states. With
/// fewer entries, the transposes cost more than the products. Judgement.
pub const MAX_STATES_PER_TILED_PRODUCT: usize = 2;

/// The most derivatives that one pass of a fit carries. Larger takes fewer passes, with more stack
/// and code. Judgement.
pub const MAX_FIT_DERIVATIVES: usize = 8;

/// The deepest nesting of emitted expressions. Larger gives fewer names, which compile faster, and
/// takes more of the compiler's stack. Judgement.
pub const MAX_EMITTED_DEPTH: usize = 12;

/// How many steps of a table are reordered together. Larger hides more latency, and keeps more
/// slots alive. Judgement.
pub const INTERLEAVED_STEPS: usize = 96;

/// The most operations that are emitted as straight-line code. A table runs several times slower
/// but costs the compiler nothing, which matters most for kernels that few programs call.
/// Judgement.
pub fn max_straight_line_operations(role: KernelRole) -> usize {
    match role {
        KernelRole::Rates | KernelRole::Transition => 4000,
        KernelRole::Sensor => 1600,
        KernelRole::Coefficients
        | KernelRole::Domain
        | KernelRole::Width
        | KernelRole::Residual
        | KernelRole::Integrand => 1200,
        KernelRole::Series | KernelRole::Projection | KernelRole::Switch => 600,
        _ => 250,
    }
}

/// How deep a transition's output is searched for its own state, and how many terms of a sum are opened.
/// Beyond that, a step below the state's last digit is lost in `f32`. Judgement.
pub const MAX_INCREMENT_DEPTH: usize = 12;

/// A guarded branch is thin if it ends within so many standard deviations of the mean on both sides. Larger
/// departs from the textbook EKF in branches that hold more of the probability. Judgement.
pub const THIN_BRANCH_DEVIATIONS: f64 = 0.1;
