//! The particle filter.

/// The default error of a path, in standard deviations. Smaller takes more steps. Judgement.
pub(crate) const PARTICLE_TOLERANCE: f64 = 0.05;

/// The error that a state with no spread may have, as a part of its path's length. Smaller takes more
/// steps. Judgement.
pub(crate) const NOISELESS_PATH_TOLERANCE: f64 = 1e-4;

/// The same for any other state, in `f32` and `f64`. Smaller lets rounding ask for steps. Judgement.
pub(crate) const PATH_ROUNDING_TOLERANCE: (f32, f64) = (3e-5, 1e-7);

/// The paths of step doubling; more than half must stay finite. More cost time, and see more of the
/// belief. It must not exceed the fewest particles. Judgement.
pub(crate) const TRIAL_PATHS: usize = 16;

/// The steps of the first trial, without and with the time in the model. They are prime, or both paths
/// could meet a periodic forcing at one phase. Fewer are cheaper, and miss more. Judgement.
pub(crate) const PARTICLE_FIRST_STEPS: [u32; 2] = [17, 61];

/// Scales the count of the last call's steps that fit an interval, so that rounding adds none. Smaller
/// fails more trials. Judgement.
pub(crate) const PARTICLE_STEP_SLACK: f64 = 0.999;

/// The safety factor on the number of steps. Larger takes more, and fails fewer trials. Judgement.
pub(crate) const PARTICLE_STEP_SAFETY: f64 = 1.3;

/// The least and the greatest factor by which one trial changes the number of steps. A wider range
/// adapts sooner, and overshoots further. Judgement.
pub(crate) const PARTICLE_STEP_FACTORS: [f64; 2] = [0.5, 4.0];

/// The relative change of the drift within half a step from which the step counts as unstable. Heun's
/// scheme is so from 1, on a linear decay. Smaller redoes more stable paths. Judgement.
pub(crate) const PATH_UNSTABLE_DRIFT_CHANGE: f64 = 0.75;

/// The part of a path's displacement that an unstable step may jump, beside a standard deviation.
/// Smaller redoes more paths, and larger keeps worse ones. Judgement.
pub(crate) const PATH_UNNOTICED_JUMP: f64 = 0.1;

/// How often an unstable path is redone. Larger loses fewer, and raises the worst cost. Judgement.
pub(crate) const PATH_REFINEMENTS: u32 = 3;

/// The factor on its steps each time, which trades the same. Judgement.
pub(crate) const PATH_REFINEMENT_FACTOR: u32 = 4;

/// The instability past which a refined path is dropped. Smaller drops those that chatter along a
/// switch, and larger keeps wild ones. Judgement.
pub(crate) const PATH_LOST_INSTABILITY: f64 = 8.0;

/// A particle so far from the mean is dropped, in `f32` and `f64`. Larger lets the covariance overflow.
/// Derived: its square is over 10,000 times below the largest float.
pub(crate) const LARGEST_PARTICLE_OFFSET: (f32, f64) = (1e17, 1e152);

/// The lost weight from which a prediction or a transition is doubtful. Smaller warns more often of a
/// harmless loss. Judgement.
pub(crate) const PARTICLE_DOUBTFUL_LOSS: f64 = 0.01;

/// A correction is doubtful if the likelihood is defined on less of the weight. Larger warns more
/// often of a harmless loss. Judgement.
pub(crate) const PARTICLE_DEFINED_WEIGHT: f64 = 0.95;

/// One particle in so many is shared evenly among a prior's components. Smaller serves light components
/// better, and heavy ones worse. Judgement.
pub(crate) const PARTICLES_PER_RESERVED: usize = 8;

/// The iterations for a mean of rotations. Each is a pass over the particles, and fewer leave the mean
/// of a wide belief off centre. Judgement.
pub(crate) const PARTICLE_MEAN_ITERATIONS: u32 = 3;

/// The squarings for the chordal mean of rotations in space. Fewer leave a wide belief's off centre.
/// Derived: an eigenvalue at 0.9 of the greatest is left with a thousandth of its part.
pub(crate) const CHORDAL_MEAN_SQUARINGS: u32 = 6;

/// A weight below this counts as none, in `f32` and `f64`. Larger forgets a particle sooner. Derived:
/// its inverse is still finite, with room for a sum.
pub(crate) const LIGHTEST_PARTICLE: (f32, f64) = (1e-30, 1e-290);

/// If the likeliest particle is lighter, the shift of the log-likelihoods includes the weights. That
/// costs a logarithm each, but smaller lets particles that matter be cut off. Judgement.
pub(crate) const LIGHT_PARTICLE: f64 = 1e-9;

/// A shifted log-likelihood below this gives a weight of zero. Smaller makes subnormal products, which
/// are slow, and larger cuts off particles that matter. Judgement.
pub(crate) const NEGLIGIBLE_LOG_WEIGHT: f64 = -50.0;

/// The effective sample size below which to resample, as a part of the particles. Larger adds the noise
/// of resampling more often, and smaller wastes particles. Convention: Doucet and Johansen (2009).
pub(crate) const RESAMPLING_SHARE: f64 = 0.5;

/// Resampling sums more weights than this with compensation, which is slower. Larger lets rounding in
/// `f32` miscount the copies. Judgement.
pub(crate) const MOST_UNCOMPENSATED_WEIGHTS: usize = 4096;

/// The effective sample size below which a collapse is reported. Larger warns sooner. Judgement.
pub(crate) const COLLAPSED_SAMPLE_SIZE: f64 = 12.0;

/// It must also be below this part of the particles. Larger makes a small set warn often. Judgement.
pub(crate) const COLLAPSED_SHARE: f64 = 0.125;

/// The effective sample size below which the particles' Gaussian is corrected in their place. Larger
/// gives up the belief's shape sooner, and smaller leaves a belief of one point. Judgement.
pub(crate) const USELESS_SAMPLE_SIZE: f64 = 2.0;

/// The NIS up to which a collapse is `TooExact` and not `Collapsed`: a base, and a part for each
/// component. Larger blames the sensor for more outliers. Judgement.
pub(crate) const EXPECTED_PARTICLE_NIS: [f64; 2] = [4.0, 2.0];

/// Copies should part by the side of a cell that holds so many effective particles. Larger gives more
/// diversity, and more blur. Judgement.
pub(crate) const JITTER_NEIGHBOURS: f64 = 64.0;

/// The same, however far the belief is from a Gaussian. Judgement.
pub(crate) const JITTER_FEWEST_NEIGHBOURS: f64 = 0.5;

/// The most of a variance that the jitter replaces. Larger blurs a small set more. Judgement.
pub(crate) const JITTER_MOST_VARIANCE: f64 = 0.25;

/// The most for that part times the Jarque–Bera distance from a Gaussian. Larger blurs rings and modes
/// more, and smaller leaves their copies together. Judgement.
pub(crate) const JITTER_DISTORTION: f64 = 2e-3;

/// The Jarque–Bera statistic that is put down to chance. Larger takes more beliefs for Gaussian.
/// Judgement: independent Gaussian draws exceed it 2% of the time.
pub(crate) const JITTER_CHANCE_JARQUE_BERA: f64 = 8.0;

/// The fewest places between two pairs of copies that are followed after a resampling. Smaller follows
/// more pairs, and so judges their separation better, at more cost. Judgement.
pub(crate) const LEAST_PAIR_SPACING: usize = 16;

/// The variance of the Monte Carlo error in a mean, as a part of the state's own, from which the
/// particles have lost their diversity. Smaller warns of more results that are still right. Derived: an
/// error of half a standard deviation is then twice the error's own deviation.
pub(crate) const IMPOVERISHED_ERROR: f64 = 0.0625;

/// That limit is raised by this times the states over the particles, since a small set has a large error
/// after any resampling. Smaller warns of small sets that forget their errors. Judgement: it is about
/// what four resamplings add.
pub(crate) const FORGIVEN_ERROR: f64 = 16.0;

/// What each other state adds to that variance at a resampling, times the number of particles. Larger
/// warns sooner in many states. Tuned: to the errors of a constant level, and of an IMU's yaw at rest.
pub(crate) const CHANCE_CORRELATION_ERROR: f64 = 4.0;
