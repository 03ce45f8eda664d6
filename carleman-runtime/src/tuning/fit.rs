//! The thresholds of parameter estimation. A gain is in log-likelihood. A step is in the optimisers'
//! variables z, of which one unit changes a parameter by about a factor of e.

// The objective and its derivatives.

/// The tightest relative tolerance of the integrator in a coarse search. Larger is quicker, and makes
/// the objective rougher. Judgement.
pub(crate) const FIT_COARSE_TOLERANCE: f64 = 1e-4;
/// Its most steps between two entries. Larger reaches stiffer models, and is slow on them. Judgement.
pub(crate) const FIT_COARSE_STEP_LIMIT: usize = 200;
/// The relative shift that parts simultaneous switches. Smaller is lost in rounding, and larger biases
/// the gradient. Judgement.
pub(crate) const FIT_TIE_BREAK: f64 = 256.0 * f64::EPSILON;
/// The size that a value of zero is given for that shift, with the same trade. Judgement.
pub(crate) const FIT_TIE_BREAK_AT_ZERO: f64 = 1e-20;
/// The relative changes at which a parameter with a zero derivative is tested for jumps. More find
/// more, and each costs a gradient. Judgement.
pub(crate) const FIT_JUMP_PROBES: [f64; 6] = [0.03, -0.03, 0.3, -0.3, 2.0, -0.9];
/// The least gain or loss that is a jump. Smaller takes the integrator's error for one. Judgement.
pub(crate) const FIT_MIN_JUMP: f64 = 1e-6;
/// The step of the Hessian's finite differences. Larger adds truncation error, and smaller magnifies
/// the integrator's. Judgement.
pub(crate) const FIT_HESSIAN_STEP: f64 = 1e-4;
/// The least part of its first scale that an unconstrained parameter keeps at a restart. Smaller
/// resolves small values, and is slow to cross zero. Judgement.
pub(crate) const FIT_MIN_RESTART_SCALE: f64 = 0.01;
/// The largest entry of a matrix that is decomposed. Much larger would overflow when squared. Judgement.
pub(crate) const FIT_EIGEN_MAX_ENTRY: f64 = 1e100;
/// The most QR iterations of that decomposition. It only bounds the loop. Judgement.
pub(crate) const FIT_EIGEN_ITERATIONS: usize = 10_000;

// Multistart.

/// The default limit on starts. More find rarer maxima, and cost time if few agree. Judgement.
pub(crate) const MULTISTART_MAX_STARTS: usize = 24;
/// Maxima this close in log-likelihood are the same. Smaller lets coarse searches disagree. Judgement.
pub(crate) const MULTISTART_SAME_MAXIMUM: f64 = 0.05;
/// The starts that must reach the best maximum. More are safer and slower. Judgement.
pub(crate) const MULTISTART_AGREEING: usize = 3;
/// One more must agree for every so many that end elsewhere. Smaller is safer and slower. Judgement.
pub(crate) const MULTISTART_OTHERS_PER_AGREEING: usize = 2;
/// One start scales the given values by this. Slow dynamics seldom fail, and let each parameter be
/// raised by itself; much smaller is beyond the grid's reach. Judgement.
pub(crate) const MULTISTART_SLOW_FACTOR: f64 = 1e-3;
/// The standard deviation of ln(factor) for starts about the best point. Larger explores more, and
/// agrees less often. Judgement.
pub(crate) const MULTISTART_LOCAL_SPREAD: f64 = 1.5;
/// The same for starts about the given values. Judgement.
pub(crate) const MULTISTART_GLOBAL_SPREAD: f64 = 3.5;
/// The mean of their ln(factor). Higher gives more starts that are stiff or unstable. Judgement.
pub(crate) const MULTISTART_GLOBAL_SHIFT: f64 = -3.0;
/// The most rounds of grid search and BFGS from a start. More leave more plateaus, slowly. Judgement.
pub(crate) const MULTISTART_ROUNDS: usize = 4;
/// The most sweeps of the grid search in a round. More suit coupled parameters, slowly. Judgement.
pub(crate) const GRID_SEARCH_SWEEPS: usize = 3;
/// The gain of a sweep that earns another. Larger passes to BFGS sooner. Judgement.
pub(crate) const GRID_SEARCH_SWEEP_GAIN: f64 = 10.0;
/// The ratio of neighbouring points: two a decade. Larger is quicker, and skips maxima. Judgement.
pub(crate) const GRID_SEARCH_RATIO: f64 = 3.16;
/// The most points each way: seven decades. More reach further, and cost time on plateaus. Judgement.
pub(crate) const GRID_SEARCH_POINTS: i32 = 14;
/// The loss between neighbours that is a fall. Larger searches further. Judgement.
pub(crate) const GRID_SEARCH_FALL: f64 = 1.0;
/// The falls in a row that end a direction. More cross wider valleys, slowly. Judgement.
pub(crate) const GRID_SEARCH_FALLS: usize = 2;
/// A finite range is also tried in so many equal parts. More are finer and slower. Judgement.
pub(crate) const GRID_SEARCH_RANGE_PARTS: u8 = 8;
/// The nearest point within this of the best is taken. Smaller runs out onto plateaus. Judgement.
pub(crate) const GRID_SEARCH_SLACK: f64 = 0.5;

// BFGS.

/// The most runs, each from a fresh Hessian. More follow longer valleys, slowly. Judgement.
pub(crate) const BFGS_RUNS: usize = 5;
/// The gain of a run that earns another. Smaller is more exact, and slower. Judgement.
pub(crate) const BFGS_MIN_GAIN: f64 = 0.01;
/// The gᵀH⁻¹g below which a run ends, with the same trade. Judgement.
pub(crate) const BFGS_MIN_DECREMENT: f64 = 0.1 * BFGS_MIN_GAIN;
/// The fixed part of a run's iterations. More need fewer Hessians, and use staler ones. Judgement.
pub(crate) const BFGS_ITERATIONS: usize = 6;
/// The part for each parameter, with the same trade. Judgement.
pub(crate) const BFGS_ITERATIONS_PER_PARAMETER: usize = 3;
/// The longest step in any coordinate. Larger needs fewer steps, and more backtracking. Judgement.
pub(crate) const BFGS_MAX_STEP: f64 = 1.5;
/// The least eigenvalue of the first Hessian. Smaller overshoots in flat directions. Judgement.
pub(crate) const BFGS_MIN_EIGENVALUE: f64 = 1e-2;
/// The most points of a line search. More rescue worse steps, and are slow to give up. Judgement.
pub(crate) const BFGS_LINE_SEARCH_TRIALS: usize = 8;
/// The ratio of one trial step to the last. Larger keeps longer steps, in more trials. Judgement.
pub(crate) const BFGS_BACKTRACKING_FACTOR: f64 = 0.3;
/// The update is skipped unless s and y have this cosine. Smaller risks a singular Hessian. Judgement.
pub(crate) const BFGS_MIN_COSINE: f64 = 1e-8;

// Newton's method.

/// The default limit on iterations. More are slower to give up. Judgement.
pub(crate) const NEWTON_ITERATIONS: usize = 200;
/// The predicted gain below which a fit has converged. Smaller gives more digits, slowly. Judgement.
pub(crate) const NEWTON_TOLERANCE: f64 = 1e-10;
/// A smaller gain can be lost in the integrator's error, so a rejected step is then convergence too.
/// Smaller reports more fits as stalled. Judgement.
pub(crate) const NEWTON_UNRESOLVED_GAIN: f64 = 1e-5;
/// The rejected steps in a row at which it has stalled. Fewer give up too soon.
/// Derived: each quarters the trust region, and 4⁻²⁴ is near the rounding of `f64`.
pub(crate) const NEWTON_MAX_REJECTIONS: usize = 24;
/// The largest trust region. Larger needs fewer steps, and has more rejected. Judgement.
pub(crate) const NEWTON_MAX_RADIUS: f64 = 2.0;
/// Conjugate-gradient iterations for each parameter. One would do without rounding. Judgement.
pub(crate) const NEWTON_CG_ITERATIONS: u64 = 10;
/// The largest entry of a Hessian. argmin squares them, and does not survive an overflow. Judgement.
pub(crate) const NEWTON_MAX_HESSIAN_ENTRY: f64 = 1e60;
/// The second derivative that a rescaled coordinate is given. Smaller magnifies more. Judgement.
pub(crate) const NEWTON_SCALED_CURVATURE: f64 = 1e3;
/// The factor by which it may stray from that. Smaller restarts the solver more often. Judgement.
pub(crate) const NEWTON_SCALING_LEEWAY: f64 = 1e3;
/// A coordinate with a smaller unit counts as magnified, and may be scaled back. Near one, rescaling
/// would repeat to no effect. Judgement.
pub(crate) const NEWTON_MAGNIFIED_BELOW: f64 = 0.5;

// The observed information.

/// A diagonal entry that counts as zero. Larger leaves more parameters undetermined. Judgement.
pub(crate) const INFORMATION_ZERO: f64 = 1e-14;
/// The same for a constrained parameter, whose logarithm ceases to matter near its edge. Judgement.
pub(crate) const INFORMATION_AT_EDGE: f64 = 1e-4;
/// At a unit diagonal, an eigenvalue that finite differences cannot tell from zero. Smaller gives
/// standard errors from noise, and larger withholds those of correlated parameters. Judgement.
pub(crate) const INFORMATION_SINGULAR: f64 = 1e-5;
/// An eigenvalue below minus this shows a saddle. Smaller takes noise for one. Judgement.
pub(crate) const INFORMATION_SADDLE: f64 = 1e-2;
/// The component in a null vector that leaves a parameter undetermined. Smaller blames more. Judgement.
pub(crate) const INFORMATION_NULL_COMPONENT: f64 = 0.01;

// Gates and warnings.

/// How often the rejected samples are chosen anew. More let the choice settle, at a fit each. Judgement.
pub(crate) const FIT_GATING_ROUNDS: usize = 6;
/// The starts of each such fit. An outlier may have driven a noise to the edge of its range, where one
/// start would stay; more are slower. Judgement.
pub(crate) const FIT_GATING_STARTS: usize = 2;
/// Gates that reject more than one sample in so many are ignored. Smaller trims more data. Judgement.
pub(crate) const FIT_SAMPLES_PER_OUTLIER: usize = 5;
/// A fit warns of more than one doubtful step in so many samples. Larger warns more often. Judgement.
pub(crate) const FIT_SAMPLES_PER_DOUBT: usize = 100;
/// The z-score at which residuals are reported. Smaller finds more, with more false alarms. Judgement.
pub(crate) const RESIDUALS_MAX_SCORE: f64 = 4.0;
/// The same for skewness and kurtosis, whose statistics have longer tails. Judgement.
pub(crate) const RESIDUALS_MAX_SHAPE_SCORE: f64 = 6.0;
/// The fewest residuals that are tested. With fewer, the scores are far from normal. Judgement.
pub(crate) const RESIDUALS_MIN_COUNT: usize = 20;
/// The lags over which sizes are correlated. More find slow clusters, and dilute quick ones. Judgement.
pub(crate) const RESIDUALS_CLUSTER_LAGS: usize = 5;

// The profile likelihood.

/// The most fits on each side. More are slower to give up. Judgement.
pub(crate) const PROFILE_MAX_FITS: usize = 40;
/// How near the likelihood root must come to its target. Smaller takes more fits. Judgement.
pub(crate) const PROFILE_TOLERANCE: f64 = 1e-3;
/// The predicted gain at which each fit ends. Larger is quicker, and blurs the root. Judgement.
pub(crate) const PROFILE_NEWTON_TOLERANCE: f64 = 1e-5;
/// A point higher by this shows that the fit was no maximum. Smaller refuses sound fits. Judgement.
pub(crate) const PROFILE_MAX_EXCESS: f64 = 0.01;
/// The longest first step of a constrained parameter. Larger may land where the filter fails. Judgement.
pub(crate) const PROFILE_MAX_FIRST_STEP: f64 = 2.0;
/// The distance at which such a parameter has reached its edge. Larger takes more fits. Judgement.
pub(crate) const PROFILE_MAX_DISTANCE: f64 = 60.0;
/// A step outwards aims at this multiple of the target. Larger brackets it sooner, loosely. Judgement.
pub(crate) const PROFILE_OVERSHOOT: f64 = 1.1;
/// The least and most growth of the distance. A narrower range is safer and slower. Judgement.
pub(crate) const PROFILE_GROWTH: [f64; 2] = [1.05, 3.0];
/// The part of the bracket in which the next point must lie. Wider can stall at one end. Judgement.
pub(crate) const PROFILE_BRACKET_PART: [f64; 2] = [0.02, 0.98];
/// A bracket that ends above this multiple of the target is bisected. Larger trusts the secant
/// further. Judgement.
pub(crate) const PROFILE_BISECT_ABOVE: f64 = 3.0;

// The parametric bootstrap, and the check by particles.

/// The default refits of a round. Their mean's error falls as the root of the time spent. Judgement.
pub(crate) const BOOTSTRAP_REFITS: usize = 40;
/// The fewest that must succeed. With fewer, quartiles and scatter mean little. Judgement.
pub(crate) const BOOTSTRAP_MIN_REFITS: usize = 8;
/// The least part that must succeed. Smaller lets the failures bias the rest. Judgement.
pub(crate) const BOOTSTRAP_MIN_SUCCESS: f64 = 0.5;
/// The fewest simulated steps between two entries. More have less bias, and are slower. Judgement.
pub(crate) const BOOTSTRAP_MIN_STEPS: f64 = 32.0;
/// The simulator's steps for each of the filter's, with the same trade. Judgement.
pub(crate) const BOOTSTRAP_STEP_RATIO: f64 = 2.0;
/// The predicted gain at which a refit ends. Larger is quicker, and hides scatter. Judgement.
pub(crate) const BOOTSTRAP_NEWTON_TOLERANCE: f64 = 5e-3;
/// A refit's limit on iterations. Fewer are quicker, and discard more refits. Judgement.
pub(crate) const BOOTSTRAP_NEWTON_ITERATIONS: usize = NEWTON_ITERATIONS / 4;
/// How many interquartile ranges a refit may lie beyond a quartile. Smaller understates the scatter.
/// Convention: Tukey's outer fences (1977).
pub(crate) const BOOTSTRAP_FENCE: f64 = 3.0;
/// The bias over the scatter that earns a warning and a second round. Smaller gives more. Judgement.
pub(crate) const BOOTSTRAP_NOTABLE_BIAS: f64 = 0.5;
/// It must also exceed so many of its own standard errors. Smaller gives more false alarms. Judgement.
pub(crate) const BOOTSTRAP_BIAS_SCORE: f64 = 2.0;
/// If more than this part of a bias remains, the correction has failed. Larger trusts more. Judgement.
pub(crate) const BOOTSTRAP_MAX_BIAS_LEFT: f64 = 0.5;
/// The least response of an estimate to the truth that two rounds can measure. Smaller lets noise widen
/// the intervals. Judgement.
pub(crate) const BOOTSTRAP_MIN_RESPONSE: f64 = 0.6;
/// The scatter over the standard error that earns a warning. Smaller gives more. Judgement.
pub(crate) const BOOTSTRAP_MAX_SCATTER: f64 = 1.5;
/// The particles of each run. More have less bias and noise, and are slower. Judgement.
pub(crate) const FIT_PARTICLES: usize = 2048;
/// The runs that are averaged. More give a surer standard error, and are slower. Judgement.
pub(crate) const FIT_PARTICLE_RUNS: u64 = 4;
/// Runs with more than one fallback in so many samples are void. Smaller trusts more runs. Judgement.
pub(crate) const FIT_SAMPLES_PER_DEGENERACY: u64 = 50;
/// The lead of the particles' log-likelihood that earns a warning. Smaller gives more. Judgement.
pub(crate) const FIT_PARTICLE_GAP: f64 = 3.0;
/// The standard errors that are added to that lead, with the same trade. Judgement.
pub(crate) const FIT_PARTICLE_GAP_SCORE: f64 = 3.0;
