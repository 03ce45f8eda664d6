//! Thresholds of interacting multiple models.

/// The most switches to expect between two mixings, at the fastest rate. Smaller divides an interval
/// into more parts. Derived: with x switches in a part, a drift that flips its sign spreads the state by
/// x coth x times the true variance, which is here 2% too much.
pub(crate) const SWITCHES_IN_A_PART: f64 = 0.25;

/// The most parts in one prediction. More costs time after a long gap. Judgement.
pub(crate) const MOST_MIXINGS: u32 = 64;

/// The switches in a part past which a prediction is in doubt. Smaller warns more often. Judgement: the
/// variance above is then 8% too much.
pub(crate) const DOUBTFUL_SWITCHES: f64 = 0.5;
