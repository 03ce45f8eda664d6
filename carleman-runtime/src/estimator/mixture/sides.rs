//! A transition of one component across thresholds: a component for each side,
//!
//! p(x′) ≈ Σ Pr(side) N(x′; E[x′ | side], Cov[x′ | side]).
//!
//! The moments come from Rao–Blackwellized quadrature (Morelande and Moran, 2007). Only the variables
//! of the thresholds have nodes, and no node's interval crosses a threshold. The Gaussian that is left at
//! each node takes the ordinary transition, and so meets one branch alone.

use num_traits::{Float as _, One, Zero};

use super::members::{Member, MemberState, Members, Tally};
use super::thresholds::{LinePiece, MarkerSet, Markers, StateLine, Thresholds};
use super::truncated::truncated_rule;
use crate::distribution::WeightedGaussian;
use crate::error::Error;
use crate::linalg::{Len, Vector};
use crate::manifold::Reset;
use crate::meter::{Meter, check_operations};
use crate::model::{Model, Sensing, System, operations};
use crate::propagate::{Propagator, Work};
use crate::scalar::Float;
use crate::tuning;
use crate::warnings::Fallback;

/// The ordinary transition of one Gaussian.
pub(super) type GaussianMap<'a, M, P, const N: usize> =
    &'a dyn Fn(&mut MemberState<M, P, N>) -> Result<Work, Error>;

/// The components that a transition has moved, and what it has reported of them.
pub(super) struct Images<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> {
    pub(super) members: Members<M, P, K, N>,
    pub(super) tally: Tally<M::Scalar>,
}

/// The image of the nodes on one side. Its weight is a share of the component's.
#[derive(Clone, Copy)]
struct SideImage<T: Float, const N: usize> {
    positive: MarkerSet,
    gaussian: WeightedGaussian<T, N>,
}

/// One walk over the nodes.
struct SideQuadrature<'a, M, P, const ID: usize, const K: usize, const N: usize>
where
    M: Model<N>,
    P: Propagator<M, N>,
{
    parent: &'a Member<M, P, N>,
    markers: &'a Markers<'a, M, P, ID, N>,
    thresholds: &'a Thresholds<M::Scalar, N>,
    map: GaussianMap<'a, M, P, N>,
    meter: Meter<'a>,
    /// The sides that may yet get more nodes.
    open: [Option<SideImage<M::Scalar, N>>; tuning::OPEN_SIDES],
    images: &'a mut Images<M, P, K, N>,
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Member<M, P, N> {
    /// Adds the image of each of its sides to `images`. Does nothing, and says so, if it crosses no
    /// threshold or the call cannot pay.
    #[inline(never)]
    pub(super) fn map_by_sides<const ID: usize, const K: usize>(
        &self,
        system: &System<'_, M, M::Scalar>,
        map: GaussianMap<'_, M, P, N>,
        images: &mut Images<M, P, K, N>,
    ) -> bool
    where
        M: Sensing<ID, N>,
    {
        let Some(markers) = &Markers::<M, P, ID, N>::new(&self.gaussian, system) else {
            return false;
        };
        let Some(thresholds) = &markers.thresholds() else { return false };
        let nodes = (2 * (thresholds.cells() as usize + 1)).pow(thresholds.rank as u32);
        let each = operations::of_expansion::<M, ID, N, 2>() + 3 * N * N * N + check_operations(N);
        let meter = system.meter;
        if meter.would_exceed(nodes.saturating_mul(each)) {
            return false;
        }
        let mut quadrature = SideQuadrature {
            parent: self,
            markers,
            thresholds,
            map,
            meter,
            open: [None; _],
            images,
        };
        quadrature.integrate(0, Vector::zeros(), One::one());
        quadrature.close_sides();
        true
    }
}

impl<T: Float, const N: usize> Thresholds<T, N> {
    fn cells(&self) -> u32 {
        tuning::THRESHOLD_CELLS.get(self.rank.wrapping_sub(1)).copied().unwrap_or(1)
    }
}

impl<M, P, const ID: usize, const K: usize, const N: usize> SideQuadrature<'_, M, P, ID, K, N>
where
    M: Model<N> + Sensing<ID, N>,
    P: Propagator<M, N>,
{
    /// Over the variables from `variable` on. The earlier ones are at `origin`, with this `probability`.
    fn integrate(
        &mut self,
        variable: usize,
        origin: Vector<M::Scalar, Len<N>>,
        probability: M::Scalar,
    ) {
        let (markers, thresholds) = (self.markers, self.thresholds);
        let Some(&step) = thresholds.steps.get(variable) else { return };
        let line = StateLine { origin, step };
        let is_complete = markers.for_each_piece(&line, thresholds.cells(), &mut |piece| {
            let LinePiece { start, end, positive, changed } = piece;
            for node in truncated_rule(start, end).into_iter().flatten() {
                let (offset, probability) = (line.at(node.z), probability * node.probability);
                if variable + 1 < thresholds.rank {
                    self.integrate(variable + 1, offset, probability);
                } else {
                    self.add_node(positive & thresholds.markers, &offset, probability);
                }
            }
            // A marker may have the same sign on separate intervals, as for the steps of `floor`.
            if thresholds.rank == 1 && changed & thresholds.markers != 0 {
                self.close_sides();
            }
        });
        let weight = self.parent.weight.value() * probability;
        self.images.tally.count(weight, Ok(Fallback::Doubtful.when(!is_complete)));
    }

    fn add_node(
        &mut self,
        positive: MarkerSet,
        offset: &Vector<M::Scalar, Len<N>>,
        probability: M::Scalar,
    ) {
        let mut state = self.parent.gaussian;
        let node = WeightedGaussian {
            covariance: self.thresholds.conditional,
            ..state.weighted(probability)
        };
        state.assume(&node.moved(M::__LAYOUT, Reset::Distribution, offset));
        // A node's covariance is singular by design.
        let outcome = (self.map)(&mut state).map(|work| work.warnings.without(Fallback::Widened));
        self.images.tally.count(self.parent.weight.value() * probability, outcome);
        if outcome.is_err() || probability.is_zero() {
            return;
        }
        let is_free_or_same =
            |side: &Option<SideImage<_, N>>| side.is_none_or(|side| side.positive == positive);
        if !self.open.iter().any(is_free_or_same) {
            self.close_sides();
        }
        if let Some(slot) = self.open.iter_mut().find(|side| is_free_or_same(side)) {
            let image = state.weighted(probability);
            let gaussian = slot.map_or(image, |side| side.gaussian.joined(M::__LAYOUT, &image));
            *slot = Some(SideImage { positive, gaussian });
        }
    }

    fn close_sides(&mut self) {
        for SideImage { gaussian, .. } in self.open.iter_mut().filter_map(Option::take) {
            let mut member = Member {
                weight: self.parent.weight.times_exp(gaussian.weight.ln()),
                ..*self.parent
            };
            member.gaussian.assume(&gaussian);
            self.images.members.admit(member, self.meter);
        }
    }
}
