//! One step of a path.

use num_traits::{Float as _, Zero};
use rand_core::Rng;

use super::Scheme;
use crate::linalg::{Len, Matrix, Reader, Size, Square, Vector};
use crate::model::{Kernel, LocalLinearModel, Model, System, Terms};
use crate::scalar::Number;

/// One step, with its Wiener increments drawn.
pub(super) struct Step<'a, M: Model<N>, const N: usize> {
    system: &'a System<'a, M, M::Scalar>,
    time: f64,
    point: Vector<M::Scalar, Len<N>>,
    length: M::Scalar,
    drift: Vector<M::Scalar, Len<N>>,
    diffusion: Matrix<M::Scalar, Len<N>, M::Noises>,
    wiener: Vector<M::Scalar, M::Noises>,
    euler: Vector<M::Scalar, Len<N>>,
}

impl<'a, M: Model<N>, const N: usize> Step<'a, M, N> {
    const HAS_EDGE: bool = <M::Domain as Kernel>::Output::LEN > 0;

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(
        system: &'a System<'a, M, M::Scalar>,
        time: f64,
        point: Vector<M::Scalar, Len<N>>,
        length: M::Scalar,
        wiener: Vector<M::Scalar, M::Noises>,
    ) -> Self {
        let coefficients = system.run::<M::Coefficients>(time, &point);
        let mut reader = Reader::new(&coefficients);
        let (drift, mut diffusion): (Vector<_, Len<N>>, Matrix<M::Scalar, _, _>) =
            (reader.vector(), reader.matrix());
        if Self::HAS_EDGE && !system.contains(time, &point) {
            let defined = |entry: M::Scalar| if entry.is_nan() { M::Scalar::zero() } else { entry };
            diffusion = Matrix::from_fn(|i, j| defined(diffusion.at(i, j)));
        }
        let euler = drift.times(length)
            + Vector::from_fn(|i| diffusion.row(i).sparse_dot(|j| wiener.at(j)));
        Self { system, time, point, length, drift, diffusion, wiener, euler }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn increment(
        &self,
        scheme: Scheme,
        rng: &mut impl Rng,
    ) -> Vector<M::Scalar, Len<N>> {
        match scheme {
            Scheme::EulerMaruyama => self.euler,
            Scheme::WeakOrder2 => {
                self.second_order(rng).map_or(self.euler, |more| self.euler + more)
            }
        }
    }

    /// What order 2 adds: the trapezoidal rule for the change of each coefficient along Euler's
    /// step, and two-point variables in place of the Lévy areas.
    #[inline]
    fn second_order(&self, rng: &mut impl Rng) -> Option<Vector<M::Scalar, Len<N>>> {
        let entries = self
            .system
            .run::<<M::LocalLinearModel as LocalLinearModel>::Entries>(self.time, &self.point);
        let ([_, drift], [_, noise]) = (M::LocalLinearModel::DRIFT, M::LocalLinearModel::NOISE);
        let elapsed = <M::LocalLinearModel as LocalLinearModel>::States::LEN;
        let moved =
            |column| if column == elapsed { self.length } else { self.euler.at_or_zero(column) };
        let mut areas = Square::<M::Scalar, M::Noises>::zeros();
        for j in (0..M::Noises::LEN).filter(|_| M::LocalLinearModel::MULTIPLICATIVE) {
            areas.set(j, j, -self.length);
            for k in 0..j {
                let area = if rng.next_u32() >> 31 == 0 { self.length } else { -self.length };
                areas.set(j, k, area);
                areas.set(k, j, -area);
            }
        }

        let (mut sum, mut change) =
            (Vector::zeros(), Matrix::<M::Scalar, Len<N>, M::Noises>::zeros());
        // Later rows are those of appended sensors.
        for term in drift.iter().filter(|term| term.row < N) {
            sum.add_at(term.row, term.value(&entries) * moved(term.column) * self.length);
        }
        for term in noise.iter().filter(|term| term.row < N) {
            let slope = term.value(&entries);
            change.add_at(term.row, term.noise, slope * moved(term.column));
            if term.column < N {
                let area = self.diffusion.row(term.column).dot(&areas.row(term.noise));
                sum.add_at(term.row, slope * area);
            }
        }
        let sum = (sum + change.apply(&self.wiener)).times(M::Scalar::constant(0.5));
        (sum.is_finite() && !(Self::HAS_EDGE && self.is_near_edge(noise, &entries))).then_some(sum)
    }

    /// Whether a typical step changes a row of the diffusion by more than its own size. The answer
    /// must not depend on the increments that were drawn, or the noise would no longer average out.
    fn is_near_edge(&self, noise: Terms, entries: &[M::Scalar]) -> bool {
        let elapsed = <M::LocalLinearModel as LocalLinearModel>::States::LEN;
        let spread = |i| self.diffusion.row(i).dot(&self.diffusion.row(i)).sqrt();
        let mut change = Vector::<_, Len<N>>::zeros();
        for term in noise.iter().filter(|term| term.row < N) {
            let typical = match term.column {
                i if i < N => spread(i) * self.length.sqrt() + self.drift.at(i).abs() * self.length,
                column if column == elapsed => self.length,
                _ => M::Scalar::zero(),
            };
            change.add_at(term.row, term.value(entries).abs() * typical);
        }
        (0..N).any(|i| change.at(i) > spread(i))
    }
}
