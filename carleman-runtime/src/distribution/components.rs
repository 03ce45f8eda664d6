//! A belief as a weighted sum of Gaussians.

use core::ops::Deref;

use super::gaussian::{Gaussian, Prior, sealed};
use super::weighted::WeightedGaussian;
use crate::error::{Error, Setting};
use crate::manifold::Layout;
use crate::scalar::{Float, larger};

/// One Gaussian among [`Components`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component<T, const N: usize> {
    /// Its probability.
    pub weight: T,
    /// Its mean and covariance.
    pub state: Gaussian<T, N>,
}

/// From one to `K` Gaussians, the heaviest first, with weights that add up to 1. It reads as a slice.
///
/// As a prior, it starts a [`Mixture`](crate::Mixture) or [`Particles`](crate::Particles) from
/// several hypotheses. Any other method starts from their mean and covariance.
///
/// ```
/// use carleman_runtime::{Component, Components, Gaussian};
///
/// let (left, right) = (Gaussian::new([-1.0], [[0.01]])?, Gaussian::new([1.0], [[0.01]])?);
/// let prior = Components::new([Component::new(1.0, left), Component::new(3.0, right)])?;
/// assert_eq!(prior.likeliest(), Component::new(0.75, right));
/// assert_eq!(prior[1].weight, 0.25);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Components<T, const N: usize, const K: usize> {
    list: [Component<T, N>; K],
    len: usize,
}

impl<T: Float, const N: usize> Component<T, N> {
    /// [`Components::new`] checks the weight.
    pub const fn new(weight: T, state: Gaussian<T, N>) -> Self {
        Self { weight, state }
    }

    pub(crate) fn weighted(&self) -> WeightedGaussian<T, N> {
        WeightedGaussian {
            weight: self.weight,
            mean: self.state.centre(),
            covariance: self.state.square(),
        }
    }

    pub(crate) fn from_weighted(part: &WeightedGaussian<T, N>, layout: Layout) -> Self {
        Self::new(part.weight, Gaussian::trusted(part.mean, part.covariance).laid_out(layout))
    }
}

impl<T: Float, const N: usize, const K: usize> Components<T, N, K> {
    /// Scales the weights to a sum of 1, and leaves out those of zero.
    ///
    /// # Errors
    /// [`Error::Setting`] if a weight is negative or not finite, if all are zero, or if the
    /// components differ in where their rotations are.
    pub fn new(mut components: [Component<T, N>; K]) -> Result<Self, Error> {
        let most = components.iter().fold(T::zero(), |most, own| larger(most, own.weight));
        let is_weight = |own: &Component<T, N>| own.weight >= T::zero() && own.weight.is_finite();
        if most.is_zero() || !components.iter().all(is_weight) {
            return Err(Error::Setting(Setting::Weights));
        }
        let layouts = components.iter().map(|own| own.state.layout());
        if layouts.clone().zip(layouts.skip(1)).any(|(one, next)| one != next) {
            return Err(Error::Setting(Setting::Rotations));
        }
        let total = components.iter().fold(T::zero(), |sum, own| sum + own.weight / most);
        // Weights that were stored come back bit for bit.
        if (total * most - T::one()).abs() > crate::scalar::rounding(K) {
            components.iter_mut().for_each(|own| own.weight = own.weight / most / total);
        }
        Ok(Self::trusted(components))
    }

    /// The heaviest.
    pub fn likeliest(&self) -> Component<T, N> {
        const { assert!(K > 0, "there must be room for a component") };
        self.list[0]
    }

    pub(crate) fn trusted(mut list: [Component<T, N>; K]) -> Self {
        // The library's sorts can panic, or allocate to keep equal weights in order.
        for end in 1..K {
            for k in (1..=end).rev() {
                if let Some([before, after]) = list.get_mut(k - 1..=k)
                    && after.weight > before.weight
                {
                    core::mem::swap(before, after);
                }
            }
        }
        Self { len: list.iter().filter(|own| own.weight > T::zero()).count(), list }
    }
}

impl<T, const N: usize, const K: usize> Deref for Components<T, N, K> {
    type Target = [Component<T, N>];

    fn deref(&self) -> &Self::Target {
        self.list.get(..self.len).unwrap_or_default()
    }
}

impl<T: PartialEq, const N: usize, const K: usize> PartialEq for Components<T, N, K> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: core::fmt::Debug, const N: usize, const K: usize> core::fmt::Debug for Components<T, N, K> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        (**self).fmt(f)
    }
}

impl<T, const N: usize, const K: usize> sealed::Sealed for Components<T, N, K> {}

#[diagnostic::do_not_recommend]
impl<T: Float, const N: usize, const K: usize> Prior<T, N> for Components<T, N, K> {
    const __IS_SEVERAL: bool = true;

    fn gaussian(&self, layout: Layout) -> Gaussian<T, N> {
        let first = self.likeliest();
        if self.len == 1 {
            return first.state;
        }
        let whole =
            WeightedGaussian::pool(layout, &first.weighted(), self.iter().map(Component::weighted));
        Component::from_weighted(&whole, first.state.layout()).state
    }

    fn __components(&self) -> &[Component<T, N>] {
        self
    }
}
