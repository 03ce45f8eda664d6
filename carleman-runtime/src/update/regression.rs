//! A sensor's regression on the state under a wide Gaussian, by quadrature.

use crate::error::Error;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector};
use crate::model::hermite::GroupAxes;
use crate::model::{Fields, Integrals, LinearModel, Sensing, System};
use crate::quadrature::{Directions, Node, Quadrature};
use crate::scalar::{Number, Real, rounding, smoothstep};
use crate::tuning;

/// A linear model of a sensor that holds at any width.
pub(crate) struct Regression<S: Real, const N: usize, const Y: usize> {
    pub(crate) sensed: LinearModel<S, N, Y>,
    /// The part that quadrature has in it, and whether that is in doubt.
    pub(crate) share: S,
    pub(crate) is_inaccurate: bool,
}

/// Weighted sums over the nodes, of the standard variables z and of the sensor's outputs g.
struct Sums<S: Real, K: Size, const Y: usize> {
    weight: S,
    z: Vector<S, Directions>,
    /// The outputs, and then the noise if it varies.
    g: Vector<S, K>,
    zz: Square<S, Directions>,
    gz: Matrix<S, Len<Y>, Directions>,
    gg: Square<S, Len<Y>>,
}

/// The squared width of a belief against a sensor's bends; zero if it has none.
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
    /// # Errors
    /// [`Error::Domain`] if the sensor is not defined at the mean, or has no quadrature and needs one.
    pub(crate) fn new<M: Fields + Sensing<ID, Y>, const ID: usize>(
        system: &System<'_, M, S>,
        time: f64,
        moments: &[S],
        taylor: LinearModel<S, N, Y>,
    ) -> Result<Self, Error> {
        let width = sensor_width(system, time, moments);
        let narrow = Self { sensed: taylor, share: S::zeroed(), is_inaccurate: false };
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
            sensed: if is_mixed { taylor.towards(&wide.sensed, share) } else { wide.sensed },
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
    let frame = GroupAxes::<S, N>::each::<M, M::OtherTerms>(system, time, moments).next()?;
    let linear = system.run::<M::LinearTerms>(time, moments);
    let mut reader = Reader::new(&linear);
    let (expected, slope, noise): (Vector<_, _>, Matrix<_, _, _>, _) =
        (reader.vector(), reader.matrix(), reader.matrix());

    frame.with_quadrature::<M, M::OtherTerms, _>(system, time, |mut quadrature| {
        let sums = Sums::<S, _, Y>::new(&mut quadrature, group.dimensions);
        let scale = S::constant(1.0) / sums.weight;
        let (z, g) = (sums.z.times(scale), sums.g.times(scale));
        let zz = Square::symmetric(|i, j| sums.zz.at(i, j) * scale - z.at(i) * z.at(j));
        let gz = Matrix::<S, Len<Y>, Directions>::from_fn(|a, j| {
            sums.gz.at(a, j) * scale - g.at(a) * z.at(j)
        });
        let gg =
            Square::<S, Len<Y>>::symmetric(|a, b| sums.gg.at(a, b) * scale - g.at(a) * g.at(b));
        // With the nodes' own covariance, so that the remainder is a covariance too.
        let on_z = Ldl::new(&zz).regress(&gz);
        let mut remainder = Square::symmetric(|a, b| gg.at(a, b) - on_z.row(a).dot(&gz.row(b)));
        (0..Y).for_each(|a| remainder.add_at(a, a, gg.at(a, a).scaled(rounding(16))));

        let mean = quadrature.centre + g;
        let sensed = LinearModel {
            expected: expected + Vector::from_fn(|a| mean.at(a) - on_z.row(a).dot(&z)),
            slope: slope + on_z.product(&frame.axes.variables),
            noise: if group.values > Y { Reader::new(&mean).skip(Y).matrix() } else { noise },
            remainder,
        };
        let variance = |k| if k < Y { gg.at(k, k) } else { mean.at(k) * mean.at(k) }.value();
        Regression {
            sensed,
            share: S::constant(1.0),
            is_inaccurate: quadrature.is_doubtful(variance),
        }
    })
}

impl<S: Real, K: Size, const Y: usize> Sums<S, K, Y> {
    fn new<Z: Size>(quadrature: &mut Quadrature<'_, S, Z, K>, dimensions: usize) -> Self {
        let (zz, gz, gg) = (Square::zeros(), Matrix::zeros(), Square::zeros());
        let mut sums =
            Self { weight: S::zeroed(), z: Vector::zeros(), g: Vector::zeros(), zz, gz, gg };
        quadrature.visit(&mut |Node { weight, standard, values, .. }| {
            sums.weight = sums.weight + weight;
            sums.g.add_multiple(weight, values);
            for j in 0..dimensions.min(Directions::LEN) {
                let z = weight * standard.at(j);
                sums.z.add_at(j, z);
                (0..=j).for_each(|i| sums.zz.add_at(i, j, z * standard.at(i)));
                (0..Y).for_each(|a| sums.gz.add_at(a, j, z * values.at(a)));
            }
            for b in 0..Y {
                (0..=b).for_each(|a| sums.gg.add_at(a, b, weight * values.at(a) * values.at(b)));
            }
        });
        sums
    }
}
