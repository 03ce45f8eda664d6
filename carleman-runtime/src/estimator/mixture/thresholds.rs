//! Finds where a transition jumps or has a kink within one component.
//!
//! Generated code gives *markers*, which change sign wherever a function is not smooth, and in some
//! other places. A marker is a *threshold* if the transition, its Jacobian or its noise is discontinuous
//! at its root. The gradients of the thresholds span a few standard normal variables zⱼ. Given those,
//! the state is Gaussian and lies on one side of each threshold.

use num_traits::{Float as _, One, Zero};

use super::members::MemberState;
use crate::linalg::{Ldl, Len, Matrix, Size, Square, Vector};
use crate::model::{Integrals, LinearModel, Model, Sensing, System, operations};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, rounding, set_bits};
use crate::tuning;
use crate::update::regression::sensor_width;

type Offset<M, const N: usize> = Vector<<M as Model<N>>::Scalar, Len<N>>;
type Integrands<M, const ID: usize, const N: usize> = <M as Sensing<ID, N>>::OtherTerms;
type MarkerValues<M, const ID: usize, const N: usize> =
    Vector<<M as Model<N>>::Scalar, <Integrands<M, ID, N> as Integrals>::Output>;

/// A bit for each marker.
pub(super) type MarkerSet = u64;

/// The markers of the transition `ID`, about one component.
pub(super) struct Markers<'a, M: Model<N>, P: Propagator<M, N>, const ID: usize, const N: usize> {
    pub(super) gaussian: &'a MemberState<M, P, N>,
    system: System<'a, M, M::Scalar>,
}

/// The thresholds within one component, and the variables on which they depend.
pub(super) struct Thresholds<T: Float, const N: usize> {
    pub(super) markers: MarkerSet,
    /// How far a unit of each variable moves the state. The first `rank` count.
    pub(super) steps: [Vector<T, Len<N>>; tuning::THRESHOLD_CELLS.len()],
    pub(super) rank: usize,
    /// The covariance of the state given the variables.
    pub(super) conditional: Square<T, Len<N>>,
}

/// The points `origin` + z `step`.
#[derive(Clone, Copy)]
pub(super) struct StateLine<T: Float, const N: usize> {
    pub(super) origin: Vector<T, Len<N>>,
    pub(super) step: Vector<T, Len<N>>,
}

/// An interval of a line on which no marker changes sign.
#[derive(Clone, Copy)]
pub(super) struct LinePiece<T> {
    pub(super) start: T,
    pub(super) end: T,
    /// The markers that are positive on it, and those that change sign at its end.
    pub(super) positive: MarkerSet,
    pub(super) changed: MarkerSet,
}

impl<T: Float, const N: usize> StateLine<T, N> {
    #[inline(always)]
    pub(super) fn at(&self, z: T) -> Vector<T, Len<N>> {
        self.origin + self.step.times(z)
    }
}

impl<'a, M, P, const ID: usize, const N: usize> Markers<'a, M, P, ID, N>
where
    M: Model<N> + Sensing<ID, N>,
    P: Propagator<M, N>,
{
    const OUTPUTS: usize = <Integrands<M, ID, N> as Integrals>::Output::LEN;
    /// The place of the first in an integrand's output, after the values and the flag of the domain.
    const FIRST: usize = match Integrands::<M, ID, N>::GROUPS.first() {
        Some(group) => group.values + 1,
        None => 0,
    };

    /// `None` if the component is too narrow to reach any, or if the call cannot pay to look.
    pub(super) fn new(
        gaussian: &'a MemberState<M, P, N>,
        system: &System<'a, M, M::Scalar>,
    ) -> Option<Self> {
        let system = gaussian.system_for::<ID, N>(system).ok()?;
        let width =
            sensor_width::<M, _, ID, N>(&system, gaussian.time, &gaussian.belief.moments.values);
        let least = M::Scalar::constant(tuning::THRESHOLD_REACH).powi(-2);
        // For each marker, three probes in each cell and one root.
        let each = 3 * tuning::THRESHOLD_CELLS[0] + tuning::THRESHOLD_BISECTIONS;
        let points = 3 * (N + 1) + Self::OUTPUTS.saturating_sub(Self::FIRST) * each as usize;
        let is_worthwhile =
            width > least && !system.meter.would_exceed(points * Self::point_operations());
        is_worthwhile.then_some(Self { gaussian, system })
    }

    /// Those of evaluating the markers once.
    #[inline(always)]
    fn point_operations() -> usize {
        operations::of_integrand::<Integrands<M, ID, N>>(0) + 3 * N + Self::OUTPUTS
    }

    /// `None` if there are none, or too many to follow.
    #[inline(never)]
    pub(super) fn thresholds(&self) -> Option<Thresholds<M::Scalar, N>> {
        let factors = Ldl::new(&self.gaussian.covariance_matrix());
        let mut root = Square::<_, Len<N>>::zeros();
        (0..N).for_each(|k| root.set_row(k, factors.axis(k)));
        let root = root.transpose();

        // A curved threshold has other gradients at other points. None of these lies on an axis of symmetry.
        let gradients = [0.31, -0.83, 1.27].map(|phase| {
            let angle = |k| M::Scalar::constant(phase) * M::Scalar::from_count(k as u32 + 2);
            self.gradients(&root, &Vector::from_fn(|k| angle(k).fract()))
        });
        let (mut markers, mut basis, mut rank) = (0, [Offset::<M, N>::zeros(); _], 0);
        for (marker, gradient) in
            gradients[0].rows().iter().skip(Self::FIRST).take(MarkerSet::BITS as usize).enumerate()
        {
            if let Some(direction) = orthonormal(*gradient, &[]) {
                let line = StateLine { origin: Vector::zeros(), step: root.apply(&direction) };
                markers |= MarkerSet::from(self.is_threshold(marker, &line)?) << marker;
            }
        }
        for gradients in &gradients {
            for marker in set_bits(markers) {
                let direction = orthonormal(gradients.row(Self::FIRST + marker), &basis);
                if let (Some(direction), Some(slot)) = (direction, basis.get_mut(rank)) {
                    (*slot, rank) = (direction, rank + 1);
                }
            }
        }
        let projection =
            basis.iter().fold(Square::identity(), |rest, own| rest - Square::outer(own));
        let conditional = root.product(&projection).sandwich(&Square::identity());
        (rank > 0).then(|| Thresholds {
            markers,
            steps: basis.map(|own| root.apply(&own)),
            rank,
            conditional,
        })
    }

    /// Cuts a line at each root of a marker, and into so many `cells` in any case. Says whether it has
    /// found all the roots.
    pub(super) fn for_each_piece(
        &self,
        line: &StateLine<M::Scalar, N>,
        cells: u32,
        visit: &mut dyn FnMut(LinePiece<M::Scalar>),
    ) -> bool {
        let constant = M::Scalar::constant;
        let (reach, bulk) = (constant(tuning::THRESHOLD_REACH), constant(tuning::THRESHOLD_BULK));
        let (mut start, mut from, mut roots) = (M::Scalar::neg_infinity(), -reach, 0);
        let (mut positive, mut is_complete) = (self.positive(&line.at(from)), true);
        for cell in 1..=cells {
            let share = M::Scalar::from_count(cell) / M::Scalar::from_count(cells);
            let (to, end) = match cell == cells {
                true => (reach, M::Scalar::infinity()),
                false => [(share + share - One::one()) * bulk; 2].into(),
            };
            while let Some(root) = self.first_root(line, positive, [from, to]) {
                is_complete &=
                    roots < tuning::MOST_THRESHOLD_CROSSINGS && !self.system.meter.is_over();
                if !is_complete {
                    break;
                }
                let next = self.positive(&line.at(root));
                visit(LinePiece { start, end: root, positive, changed: positive ^ next });
                (start, from, positive, roots) = (root, root, next, roots + 1);
            }
            visit(LinePiece { start, end, positive, changed: 0 });
            (start, from) = (end, to);
        }
        is_complete
    }

    /// By bisection, the first point at which other markers are `positive` than at `low`.
    fn first_root(
        &self,
        line: &StateLine<M::Scalar, N>,
        positive: MarkerSet,
        [mut low, end]: [M::Scalar; 2],
    ) -> Option<M::Scalar> {
        let has_changed = |z: &M::Scalar| self.positive(&line.at(*z)) != positive;
        // A marker may change sign twice. Golden sections are in step with no period.
        let probes =
            [0.382, 0.618, 1.0].map(|share| end - (end - low) * M::Scalar::constant(1.0 - share));
        let mut high = probes.into_iter().find(has_changed)?;
        for _ in 0..tuning::THRESHOLD_BISECTIONS {
            let middle = (low + high) * M::Scalar::constant(0.5);
            *(if has_changed(&middle) { &mut high } else { &mut low }) = middle;
        }
        Some(high)
    }

    /// `None` if the line has too many roots to tell.
    fn is_threshold(&self, marker: usize, line: &StateLine<M::Scalar, N>) -> Option<bool> {
        let mut is_so = false;
        let is_complete = self.for_each_piece(line, tuning::THRESHOLD_CELLS[0], &mut |piece| {
            is_so = is_so
                || (piece.changed >> marker & 1 == 1 && self.is_discontinuous(line, piece.end));
        });
        is_complete.then_some(is_so)
    }

    /// Over three equal steps, a smooth function changes about as much in each.
    fn is_discontinuous(&self, line: &StateLine<M::Scalar, N>, z: M::Scalar) -> bool {
        self.system.meter.charge(4 * operations::of_expansion::<M, ID, N, 1>());
        let models = [-1.5, -0.5, 0.5, 1.5].map(|steps| {
            let offset = line.at(z + M::Scalar::constant(steps * tuning::DISCONTINUITY_STEP));
            let own = self.gaussian.linearize_at::<ID, N>(&self.system, &offset);
            let expected =
                M::LAYOUT.to_total_state(own.model.expected, own.system.output_nominal());
            LinearModel { expected, ..own.model }
        });
        let jumps = |entry: &dyn Fn(&LinearModel<M::Scalar, N, N>) -> M::Scalar| {
            let [a, b, c, d] = models.each_ref().map(entry);
            let beside = (b - a).abs() + (d - c).abs() + (b.abs() + c.abs()) * rounding(1);
            (c - b).abs() > beside * M::Scalar::constant(tuning::DISCONTINUITY_RATIO)
        };
        (0..N).any(|i| {
            jumps(&|own| own.expected.at(i))
                || (0..N).any(|j| {
                    jumps(&|own| own.jacobian.at(i, j)) || jumps(&|own| own.noise.at(i, j))
                })
        })
    }

    /// By forward differences, in the standard variables that `root` takes to the state.
    fn gradients(
        &self,
        root: &Square<M::Scalar, Len<N>>,
        point: &Offset<M, N>,
    ) -> Matrix<M::Scalar, <Integrands<M, ID, N> as Integrals>::Output, Len<N>> {
        let (here, mut columns) =
            (self.values(&root.apply(point)), Matrix::<_, Len<N>, _>::zeros());
        for k in 0..N {
            let mut beside = *point;
            beside.add_at(k, M::Scalar::constant(tuning::MARKER_GRADIENT_STEP));
            columns.set_row(k, self.values(&root.apply(&beside)) - here);
        }
        columns.transpose()
    }

    fn positive(&self, offset: &Offset<M, N>) -> MarkerSet {
        let values = self.values(offset);
        let markers = values.iter().skip(Self::FIRST).zip(0..MarkerSet::BITS);
        markers.fold(0, |set, (value, bit)| set | MarkerSet::from(*value > Zero::zero()) << bit)
    }

    #[inline(never)]
    fn values(&self, offset: &Offset<M, N>) -> MarkerValues<M, ID, N> {
        self.system.meter.charge(Self::point_operations());
        let (mean, mut values) = (self.gaussian.belief.mean::<N>(), Vector::zeros());
        let (points, at) = ([(mean + *offset).0, mean.0], self.system.at(self.gaussian.time));
        Integrands::<M, ID, N>::integrand(0, &at, points.as_flattened(), &mut values);
        values
    }
}

/// The unit vector along what the orthonormal `basis` leaves of `vector`, unless that is very little.
fn orthonormal<T: Float, const N: usize>(
    vector: Vector<T, Len<N>>,
    basis: &[Vector<T, Len<N>>],
) -> Option<Vector<T, Len<N>>> {
    let unit = vector.times(vector.dot(&vector).sqrt().recip());
    let rest = basis.iter().fold(unit, |rest, own| rest - own.times(own.dot(&rest)));
    let length = rest.dot(&rest).sqrt();
    (length.is_finite() && length > T::constant(tuning::THRESHOLD_NEW_DIRECTION))
        .then(|| rest.times(length.recip()))
}
