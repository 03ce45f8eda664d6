//! Statistical linear regression of a sensor (Lefebvre, Bruyninckx and De Schutter, 2002).
//!
//! It fits g(x) ≈ A (x − m) + b by least squares under the Gaussian N(m, P): b = E g, A = Cov(g, x)
//! P⁻¹, and the error has the covariance Ω = Cov g − A P Aᵀ. The expectations come from a Taylor
//! expansion while the belief is narrow, and from quadrature once it is wide.

use crate::error::Error;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector};
use crate::model::hermite::GroupAxes;
use crate::model::{Fields, Integrals, LinearModel, Sensing, System};
use crate::quadrature::{MaxDirections, QuadratureNode, RunningMoments};
use crate::scalar::{Number, Real, rounding, smoothstep};
use crate::tuning;

/// A linear model of a sensor that holds at any width.
pub(crate) struct Regression<S: Real, const N: usize, const Y: usize> {
    pub(crate) model: LinearModel<S, N, Y>,
    /// The weight of quadrature in it, from zero to one. The Taylor expansion has the rest.
    pub(crate) share: S,
    pub(crate) is_inaccurate: bool,
}

/// The squared width of a belief against a sensor's nonlinearity; zero if it has none.
#[inline(always)]
pub(crate) fn sensor_width<M: Fields + Sensing<ID, Y>, S: Real, const ID: usize, const Y: usize>(
    system: &System<'_, M, S>,
    time: f64,
    moments: &[S],
) -> S {
    system.run::<M::Width>(time, moments).first().copied().unwrap_or(S::zeroed())
}

impl<S: Real, const N: usize, const Y: usize> Regression<S, N, Y> {
    /// Starts from the linear model that Taylor's polynomial gave under `moments`.
    ///
    /// # Errors [`Error::Domain`] if the sensor is not defined at the mean, or has no quadrature
    /// and needs one, or the call's budget pays for none.
    pub(crate) fn new<M: Fields + Sensing<ID, Y>, const ID: usize>(
        system: &System<'_, M, S>,
        time: f64,
        moments: &[S],
        taylor: LinearModel<S, N, Y>,
    ) -> Result<Self, Error> {
        let width = sensor_width(system, time, moments);
        let narrow = Self { model: taylor, share: S::zeroed(), is_inaccurate: false };
        if const { M::OtherTerms::GROUPS.is_empty() } {
            return if width.value() > S::Float::constant(tuning::GREATEST_TAYLOR_WIDTH) {
                Err(Error::Domain)
            } else {
                Ok(narrow)
            };
        }
        let share = smoothstep(width, tuning::TAYLOR_BLEND_WIDTHS);
        if share.vanishes() {
            return Ok(narrow);
        }
        let wide = regress(system, time, moments).ok_or(Error::Domain)?;
        let is_mixed = share.value() < num_traits::one();
        Ok(Self {
            model: if is_mixed { taylor.towards(&wide.model, share) } else { wide.model },
            share,
            ..wide
        })
    }
}

/// `None` if the sensor is not defined at the mean.
#[inline(never)]
fn regress<M: Fields + Sensing<ID, Y>, S: Real, const ID: usize, const N: usize, const Y: usize>(
    system: &System<'_, M, S>,
    time: f64,
    moments: &[S],
) -> Option<Regression<S, N, Y>> {
    let group = M::OtherTerms::GROUPS.first()?;
    let group_axes = GroupAxes::<S, N>::each::<M, M::OtherTerms>(system, time, moments).next()?;
    let linear = system.run::<M::LinearTerms>(time, moments);
    let mut reader = Reader::new(&linear);
    let (expected, jacobian, noise): (Vector<_, _>, Matrix<_, _, _>, _) =
        (reader.vector(), reader.matrix(), reader.matrix());

    group_axes.with_quadrature::<M, M::OtherTerms, _>(system, time, |quadrature| {
        // Of the standard variables z, and of the outputs g less their values at the mean.
        let mut z = RunningMoments::<S, MaxDirections>::new();
        let mut g = RunningMoments::<S, Len<Y>>::new();
        let (mut gz, mut sum) = (Matrix::<S, Len<Y>, MaxDirections>::zeros(), Vector::zeros());
        quadrature.visit(&mut |QuadratureNode { weight, standard, values, .. }| {
            // Read here, where it is a constant.
            let Some(group) = M::OtherTerms::GROUPS.first() else { return };
            let before = g.mean;
            g.add(weight, values);
            z.add(weight, standard.get(..group.dimensions).unwrap_or_default());
            for j in 0..group.dimensions.min(MaxDirections::LEN) {
                let weighted = weight * (standard.at(j) - z.mean.at(j));
                (0..Y).for_each(|a| gz.add_at(a, j, weighted * (values.at(a) - before.at(a))));
            }
            // A noise that varies follows the outputs.
            (Y..group.values).for_each(|k| sum.add_at(k, weight * values.at(k)));
        });
        let scale = S::constant(1.0) / z.weight;
        let (gz, gg) = (gz.times(scale), g.covariance());
        // With the nodes' own covariance, so that the remainder is a covariance too.
        let on_z = Ldl::new(&z.covariance()).regress(&gz);
        let mut remainder = Square::symmetric(|a, b| gg.at(a, b) - on_z.row(a).dot(&gz.row(b)));
        let allowance = rounding(tuning::REGRESSION_ROUNDING_TERMS);
        (0..Y).for_each(|a| remainder.add_at(a, a, gg.at(a, a).scaled(allowance)));

        let mean = quadrature.centre + Vector::padded(&g.mean, S::zeroed()) + sum.times(scale);
        let model = LinearModel {
            expected: expected + Vector::from_fn(|a| mean.at(a) - on_z.row(a).dot(&z.mean)),
            bias: Vector::from_fn(|a| g.mean.at(a) - on_z.row(a).dot(&z.mean)),
            jacobian: jacobian
                + Matrix::from_fn(|a, i| {
                    on_z.row(a).sparse_dot(|j| group_axes.axes.at(j).coefficients.at(i))
                }),
            noise: if group.values > Y { Reader::new(&mean).skip(Y).matrix() } else { noise },
            remainder,
        };
        let variance = |k| if k < Y { gg.at(k, k) } else { mean.at(k) * mean.at(k) }.value();
        Regression {
            model,
            share: S::constant(1.0),
            is_inaccurate: quadrature.is_inaccurate(variance),
        }
    })
}
