//! What a filter asks of its method.

use core::fmt::Debug;

use super::data::Data;
use super::track::GaussianState;
use crate::distribution::Component;
use crate::error::Error;
use crate::estimator::Bounds;
use crate::likelihood::Sample;
use crate::model::{Bilinearization, Closure, Model, Sensing, System};
use crate::propagate::{Bilinear, Carleman, Ekf, LocalLinear, Midpoint, Propagator};
use crate::update::Innovation;

/// How a [`Filter`](crate::Filter) holds its belief and moves it: [`Carleman`], [`Ekf`], [`Midpoint`],
/// [`LocalLinear`], [`Bilinear`], [`Mixture`](crate::Mixture) or [`Particles`](crate::Particles).
/// This trait is sealed.
pub trait Method<M: Model<N>, const N: usize>: Copy + Debug + Sealed {
    /// What it does with one peak.
    #[doc(hidden)]
    type Propagator: Propagator<M, N>;
    /// The members of a belief that has several. The track then holds their mean and covariance.
    #[doc(hidden)]
    type Ensemble: Clone + Debug;
    /// Stands while the track is the whole belief.
    #[doc(hidden)]
    const __ALONE: Self::Ensemble;

    /// Why it cannot be fitted, if it cannot.
    #[doc(hidden)]
    const __NO_GRADIENT: Option<&'static str> = None;

    #[doc(hidden)]
    fn __expansion(&self) -> &Self::Propagator;

    /// Starts from the components whose mean and covariance the track holds.
    #[doc(hidden)]
    fn __start(&self, _state: State<'_, M, Self, N>, _prior: &[Component<M::Scalar, N>]) {}

    #[doc(hidden)]
    #[inline(always)]
    fn __predict(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        time: f64,
    ) -> Result<(), Error> {
        state.track.predict_to(self.__expansion(), system, time, &mut ())
    }

    #[doc(hidden)]
    #[inline(always)]
    fn __correct<const ID: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        state.track.correct::<M, _, ID, Y>(self.__expansion(), system, bounds, sample)
    }

    /// As [`Self::__correct`], for counts, heavy tails and intervals.
    #[doc(hidden)]
    #[inline(always)]
    fn __correct_by_law<const ID: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        data: &Data<'_, M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        Ok(state.track.correct_by_law::<M, ID, Y>(system, bounds, data)?.innovation)
    }

    #[doc(hidden)]
    #[inline(always)]
    fn __transition<const ID: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        state.track.transition::<M, _, (), ID>(self.__expansion(), system, &mut ())
    }
}

/// Users cannot name this.
pub trait Sealed {}

/// All that a call may change. After an error it is as it was.
pub struct State<'a, M: Model<N>, F: Method<M, N>, const N: usize> {
    pub(crate) track: &'a mut TrackOf<M, F, M::Scalar, N>,
    pub(crate) ensemble: &'a mut F::Ensemble,
}

/// The track of a model and a method.
pub(crate) type TrackOf<M, F, S, const N: usize> = GaussianState<
    S,
    <<F as Method<M, N>>::Propagator as Propagator<M, N>>::Moments,
    <M as Model<N>>::Quaternions,
    N,
>;

macro_rules! one_peak {
    ($name:ident$(<$degree:ident>)? $(, $needs:path)?) => {
        impl$(<const $degree: usize>)? Sealed for $name$(<$degree>)? {}

        impl<M: Model<N> $(+ $needs)?, $(const $degree: usize,)? const N: usize> Method<M, N>
            for $name$(<$degree>)?
        {
            type Propagator = Self;
            type Ensemble = ();
            const __ALONE: () = ();

            #[inline(always)]
            fn __expansion(&self) -> &Self {
                self
            }
        }
    };
}

one_peak!(Ekf);
one_peak!(Midpoint);
one_peak!(Carleman<D>, Closure<D>);
one_peak!(LocalLinear<BETA>);
one_peak!(Bilinear<D>, Bilinearization<D>);
