//! The IMM and the PDAF for [`Cart`], as Bar-Shalom's books write them, on nalgebra's matrices.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix2, Matrix3, Vector2, matrix, vector};

use crate::common::{assert_close, assert_relative, flat};
use crate::models::{COVARIANCE, Cart, Carts, MEAN, SENSOR};

#[derive(Clone, Copy)]
pub struct Kalman {
    pub model: Cart,
    pub mean: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

impl Kalman {
    fn predict(&mut self, t: f64) {
        let (f, Cart { push, jitter, .. }) = (matrix![1.0, t; 0.0, 1.0], self.model);
        let noise = matrix![t * t * t / 3.0, t * t / 2.0; t * t / 2.0, t] * jitter * jitter;
        self.mean = f * self.mean + push * vector![t * t / 2.0, t];
        self.covariance = f * self.covariance * f.transpose() + noise;
    }

    pub fn residual(&self, y: &Vector2<f64>) -> Vector2<f64> {
        y - SENSOR * self.mean
    }

    pub fn s(&self) -> Matrix2<f64> {
        SENSOR * self.covariance * SENSOR.transpose() + matrix![self.model.noise, 0.1; 0.1, 0.5]
    }

    pub fn nis(&self, y: &Vector2<f64>) -> f64 {
        self.residual(y).dot(&(self.s().try_inverse().unwrap() * self.residual(y)))
    }

    fn density(&self, y: &Vector2<f64>) -> f64 {
        (-0.5 * self.nis(y)).exp() / (TAU * self.s().determinant().sqrt())
    }

    /// By the combined innovation, and the spread of the innovations. `betas` leave out the miss.
    fn correct(&mut self, candidates: &[Vector2<f64>], betas: &[f64]) {
        let gain = self.covariance * SENSOR.transpose() * self.s().try_inverse().unwrap();
        let residuals = candidates.iter().map(|y| self.residual(y)).zip(betas);
        let combined: Vector2<f64> = residuals.clone().map(|(v, beta)| v * *beta).sum();
        let spread: Matrix2<f64> = residuals.map(|(v, beta)| v * v.transpose() * *beta).sum();
        let change =
            spread - combined * combined.transpose() - betas.iter().sum::<f64>() * self.s();
        self.mean += gain * combined;
        self.covariance += gain * change * gain.transpose();
    }
}

pub struct Textbook {
    pub filters: [Kalman; 3],
    pub probabilities: [f64; 3],
    pub log_likelihood: f64,
    generator: Matrix3<f64>,
}

#[derive(Clone, Copy)]
pub struct Clutter {
    pub detection: f64,
    pub gate: f64,
    pub density: Option<f64>,
}

pub struct Scan {
    /// For each candidate. It is zero outside the gate.
    pub betas: Vec<f64>,
    pub validated: usize,
    pub ratio: f64,
}

impl Textbook {
    pub fn new(models: [Cart; 3], probabilities: [f64; 3], generator: Matrix3<f64>) -> Self {
        let filters = models.map(|model| Kalman { model, mean: MEAN, covariance: COVARIANCE });
        Self { filters, probabilities, log_likelihood: 0.0, generator }
    }

    pub fn predict(&mut self, t: f64) {
        let (p, mu) = ((self.generator * t).exp(), self.probabilities);
        self.probabilities = from_fn(|j| (0..3).map(|i| p[(i, j)] * mu[i]).sum());
        self.filters = from_fn(|j| {
            let mixed = self.mixed(from_fn(|i| p[(i, j)] * mu[i] / self.probabilities[j]));
            Kalman { model: self.filters[j].model, ..mixed }
        });
        self.filters.iter_mut().for_each(|filter| filter.predict(t));
    }

    pub fn correct(&mut self, y: Vector2<f64>) {
        self.weigh(self.filters.map(|filter| filter.density(&y)));
        self.filters.iter_mut().for_each(|filter| filter.correct(&[y], &[1.0]));
    }

    pub fn associate(&mut self, candidates: &[Vector2<f64>], clutter: Clutter) -> Scan {
        let (Clutter { detection, gate, density }, filters) = (clutter, self.filters);
        let passes = |y| filters.iter().any(|filter| filter.nis(y) <= gate);
        let validated = candidates.iter().filter(|y| passes(y)).count();
        let largest = filters.iter().map(|filter| filter.s().determinant()).fold(0.0, f64::max);
        let density = density.unwrap_or(validated as f64 / (PI * gate * largest.sqrt()));
        let miss = 1.0 - detection * (1.0 - (-0.5 * gate).exp());

        let terms: [Vec<f64>; 3] = filters.map(|filter| {
            let term = |y| if passes(y) { detection * filter.density(y) / density } else { 0.0 };
            candidates.iter().map(term).collect()
        });
        let ratios = from_fn(|j| miss + terms[j].iter().sum::<f64>());
        let (ratio, mut betas) = (self.weigh(ratios), vec![0.0; candidates.len()]);
        for (j, filter) in self.filters.iter_mut().enumerate() {
            let own: Vec<_> = terms[j].iter().map(|term| term / ratios[j]).collect();
            filter.correct(candidates, &own);
            betas.iter_mut().zip(own).for_each(|(beta, own)| *beta += self.probabilities[j] * own);
        }
        Scan { betas, validated, ratio }
    }

    /// The combined mean, and then the covariance.
    pub fn moments(&self) -> Vec<f64> {
        let Kalman { mean, covariance, .. } = self.mixed(self.probabilities);
        mean.iter().chain(&covariance).copied().collect()
    }

    fn mixed(&self, weights: [f64; 3]) -> Kalman {
        let parts = self.filters.iter().zip(weights);
        let mean: Vector2<f64> = parts.clone().map(|(own, weight)| own.mean * weight).sum();
        let second =
            |own: &Kalman| own.covariance + (own.mean - mean) * (own.mean - mean).transpose();
        let covariance = parts.map(|(own, weight)| second(own) * weight).sum();
        Kalman { mean, covariance, ..self.filters[0] }
    }

    fn weigh(&mut self, likelihoods: [f64; 3]) -> f64 {
        let total: f64 = (0..3).map(|j| self.probabilities[j] * likelihoods[j]).sum();
        self.probabilities = from_fn(|j| self.probabilities[j] * likelihoods[j] / total);
        self.log_likelihood += total.ln();
        total
    }
}

#[track_caller]
pub fn assert_agrees(imm: &Carts, textbook: &Textbook) {
    assert_close(&flat(&imm.estimate().state), &textbook.moments(), 1e-11);
    assert_relative(&imm.probabilities(), &textbook.probabilities, 1e-10);
    assert_close(&[imm.log_likelihood()], &[textbook.log_likelihood], 1e-11);
    for (mode, filter) in imm.modes().iter().zip(&textbook.filters) {
        assert_close(mode.state.mean().as_slice(), filter.mean.as_slice(), 1e-11);
        assert_close(mode.state.covariance().as_slice(), filter.covariance.as_slice(), 1e-11);
    }
}
