//! Weighing the particles by a count, a heavy-tailed sample or an interval.

use num_traits::{Float as _, Zero};

use super::Particles;
use super::correct::{Weighing, lightest};
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::filter::{Data, State, Tangent, TrackOf};
use crate::likelihood::Pit;
use crate::linalg::Vector;
use crate::model::{Model, Role, Sensing, System, check};
use crate::scalar::larger;
use crate::update::Innovation;

impl<const K: usize> Particles<K> {
    #[inline(never)]
    pub(super) fn correct_by_law<M, const ID: usize, const N: usize, const Y: usize>(
        &self,
        State { track, ensemble: cloud }: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        data: &Data<'_, M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        let as_gaussian = |track: &mut TrackOf<M, Self, M::Scalar, N>| {
            Ok(track.correct_by_law::<M, ID, Y>(system, bounds, data)?.innovation)
        };
        if data.sample.components() == 0 {
            return as_gaussian(track);
        }
        let central = track.tangent::<M, ID, Y>(&track.placed(system)?, &Vector::zeros());
        check::in_debug(
            &central.system,
            Role::Sensor(ID),
            track.time,
            &track.belief.moments.values,
        )?;
        data.check_noise(&central.sensed.noise).map_err(|error| system.diagnose(error))?;
        cloud.prepare(track, self.seed);

        let never = M::Scalar::neg_infinity();
        let (mut weights, mut ranks) = ([never; K], [Pit::empty(); Y]);
        let (mut most, mut defined) = (never, M::Scalar::zero());
        for (k, (whole, &weight)) in weights.iter_mut().zip(&cloud.weights).enumerate() {
            let Tangent { sensed, system } = track.tangent::<M, ID, Y>(system, &cloud.point(k));
            let signals = data.signals::<M, _, ID, N>(&sensed, system.output_nominal());
            if weight <= lightest() || !data.outputs().all(|a| signals.at(a).is_defined()) {
                continue;
            }
            *whole = M::Scalar::zero();
            for (a, rank) in ranks.iter_mut().enumerate().filter(|(a, _)| data.sample.has(*a)) {
                let (datum, signal) = (data.datum(a), signals.at(a));
                let own = datum.log_likelihood(signal);
                rank.add(
                    weight,
                    &Pit::new(&datum, own, signal.value, &|tail| tail.log_likelihood(signal)),
                );
                *whole = *whole + own;
            }
            (most, defined) = (larger(most, *whole + weight.ln()), defined + weight);
        }
        let (total, effective) = cloud.reweigh(&mut weights, most);
        let innovation = data.innovation(&ranks, most + total.ln());
        let weighing = Weighing { innovation, effective, defined, is_sound: true };
        self.conclude::<M, N, Y>(
            State { track, ensemble: cloud },
            bounds,
            &mut weights,
            weighing,
            as_gaussian,
        )
    }
}
