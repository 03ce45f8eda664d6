//! Gaussian filters: moment equations by the classical Runge–Kutta method, and the Joseph update.

use std::marker::PhantomData;

use carleman_runtime::Gaussian;
use nalgebra::{SMatrix, SVector};

use super::ByHand;
use crate::tracks::Tracker;

type Moments<const N: usize> = (SVector<f64, N>, SMatrix<f64, N, N>);

/// How a [`HandFilter`] gets the rates of its moments.
pub trait Rule: Copy {
    /// `None` if the covariance has no factor.
    fn rates<M: ByHand<N, Y>, const N: usize, const Y: usize>(
        model: &M,
        moments: &Moments<N>,
    ) -> Option<Moments<N>>;
}

/// The extended Kalman filter, with one matrix product an evaluation.
#[derive(Clone, Copy, Debug)]
pub struct HandEkf;

/// The cubature filter, with 2N points an evaluation.
#[derive(Clone, Copy, Debug)]
pub struct Cubature;

impl Rule for HandEkf {
    #[inline(always)]
    fn rates<M: ByHand<N, Y>, const N: usize, const Y: usize>(
        model: &M,
        (mean, covariance): &Moments<N>,
    ) -> Option<Moments<N>> {
        let noise = model.g(mean);
        Some((
            model.f(mean),
            lyapunov(model.jacobian(mean) * covariance, noise.component_mul(&noise)),
        ))
    }
}

impl Rule for Cubature {
    #[inline(always)]
    fn rates<M: ByHand<N, Y>, const N: usize, const Y: usize>(
        model: &M,
        (mean, covariance): &Moments<N>,
    ) -> Option<Moments<N>> {
        let offsets = covariance.cholesky()?.unpack() * (N as f64).sqrt();
        let (mut drift, mut differences, mut noise) =
            (SVector::<f64, N>::zeros(), offsets, SVector::<f64, N>::zeros());
        for k in 0..N {
            let points = [mean + offsets.column(k), mean - offsets.column(k)];
            let (ahead, behind) = (model.f(&points[0]), model.f(&points[1]));
            drift += ahead + behind;
            differences.set_column(k, &(ahead - behind));
            if !M::ADDITIVE {
                noise += points
                    .iter()
                    .map(|point| model.g(point).map(|g| g * g))
                    .sum::<SVector<f64, N>>();
            }
        }
        let weight = 0.5 / N as f64;
        let noise = if M::ADDITIVE { model.g(mean).map(|g| g * g) } else { noise * weight };
        Some((drift * weight, lyapunov(differences * offsets.transpose() * weight, noise)))
    }
}

#[inline(always)]
fn lyapunov<const N: usize>(
    half: SMatrix<f64, N, N>,
    noise: SVector<f64, N>,
) -> SMatrix<f64, N, N> {
    let mut rate = half + half.transpose();
    for i in 0..N {
        rate[(i, i)] += noise[i];
    }
    rate
}

/// A continuous-discrete filter with fixed steps and no checks.
#[derive(Clone, Copy, Debug)]
pub struct HandFilter<M, R, const N: usize> {
    model: M,
    steps: usize,
    time: f64,
    /// The mean and the covariance.
    pub moments: Moments<N>,
    rule: PhantomData<R>,
}

impl<M, R: Rule, const N: usize> HandFilter<M, R, N> {
    /// Starts from `prior` at time zero.
    pub fn new(model: M, _rule: R, prior: Gaussian<f64, N>, steps: usize) -> Self {
        Self {
            model,
            steps,
            time: 0.0,
            moments: (prior.mean(), prior.covariance()),
            rule: PhantomData,
        }
    }

    /// Moves the moments to `time`.
    pub fn predict_to<const Y: usize>(&mut self, time: f64) -> Option<()>
    where
        M: ByHand<N, Y>,
    {
        let h = (time - self.time) / self.steps as f64;
        let (mut m, mut p) = self.moments;
        for _ in 0..self.steps {
            let k1 = R::rates(&self.model, &(m, p))?;
            let k2 = R::rates(&self.model, &(m + k1.0 * (h / 2.0), p + k1.1 * (h / 2.0)))?;
            let k3 = R::rates(&self.model, &(m + k2.0 * (h / 2.0), p + k2.1 * (h / 2.0)))?;
            let k4 = R::rates(&self.model, &(m + k3.0 * h, p + k3.1 * h))?;
            m += (k1.0 + (k2.0 + k3.0) * 2.0 + k4.0) * (h / 6.0);
            p += (k1.1 + (k2.1 + k3.1) * 2.0 + k4.1) * (h / 6.0);
        }
        (self.time, self.moments) = (time, (m, p));
        Some(())
    }
}

impl<M: ByHand<N, Y>, R: Rule, const N: usize, const Y: usize> Tracker<N, Y>
    for HandFilter<M, R, N>
{
    fn step(&mut self, time: f64, sample: &SVector<f64, Y>) -> Option<()> {
        self.predict_to(time)?;
        let ((m, p), (h, r)) = (self.moments, self.model.sensor());
        let cross = p * h.transpose();
        let gain = cross * (h * cross + SMatrix::identity() * r).try_inverse()?;
        let keep = SMatrix::<f64, N, N>::identity() - gain * h;
        self.moments = (
            m + gain * (sample - h * m),
            keep * p * keep.transpose() + gain * gain.transpose() * r,
        );
        self.moments.0.iter().all(|entry| entry.is_finite()).then_some(())
    }

    fn moments(&self) -> Moments<N> {
        self.moments
    }
}
