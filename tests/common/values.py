#!/usr/bin/env python3
"""Computes the reference values of values.txt, without any of the library's code.

    pip install scipy statsmodels sympy
    tests/common/values.py --check                    # compares with values.txt
    tests/common/values.py > tests/common/values.txt  # writes it again
"""

import argparse
import itertools
import math
import sys
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import numpy as np
import statsmodels.api as sm
import sympy as sp
from scipy import fft, integrate, optimize, stats

HEADER = """\
# Computed independently of the library, with SymPy, SciPy and statsmodels. values.py defines each
# value and computes it again. The `.true` moments are of simulated paths.
# One result a line: a key, then numbers. Matrices are whole, row by row."""

# The relative difference that --check allows, which is at most a tenth of what the tests allow.
TOLERANCES = {
    "series.*": 1e-12,
    "bond.exact": 1e-13,
    "moments.*": 1e-8,
    "bilinear.*": 1e-7,
    "local_linear.*": 1e-9,
    "*fit": 1e-4,
    "nile.*": 1e-12,
}
# Simulated moments differ by their sampling error. This is in units of the standard deviations,
# and is about four standard errors of a variance from 4 million independent paths.
SAMPLING_TOLERANCE = 3e-3

t, a, b, c = sp.symbols("t a b c")


@dataclass
class Sde:
    """dx = f dt + G dW in Itô's sense, on the states a, b, c."""

    x: sp.Matrix
    f: sp.Matrix
    G: sp.Matrix

    def second_order_term(self, function):
        """Itô's term ½ tr(G Gᵀ ∇²φ)."""
        return (self.G * self.G.T * sp.hessian(function, list(self.x))).trace() / 2

    def generator(self, function):
        """d/dt E φ = E[∂φ/∂t + ∇φ f + ½ tr(G Gᵀ ∇²φ)]."""
        transport = sum(function.diff(state) * rate for state, rate in zip(self.x, self.f))
        return sp.expand(function.diff(t) + transport + self.second_order_term(function))

    def about(self, centre):
        """The SDE of the displacement from a fixed point."""
        shift = {state: state + value for state, value in zip(self.x, centre)}
        return Sde(self.x, self.f.subs(shift), self.G.subs(shift))


def sde(drift, diffusion):
    f, G = (sp.Matrix(sp.sympify(text, rational=True)) for text in (drift, diffusion))
    return Sde(sp.Matrix([a, b, c][: f.rows]), f, G)


CIR = sde("[0.1209*(0.0423 - a), -a*b]", "[0.1642*sqrt(a), 0]")
HIV = sde(
    "[100 - 0.001*a - 1.3e-6*a*c, 1.3e-6*a*c - b, 100*b - 3*c]",
    "[[50, 0, 0], [0, 1, 0], [0, 0, 1]]",
)
VDP_ADD = sde("[b, (1 - a**2)*b - a + 0.5]", "[0, 0.75]")
VDP_MUL = sde("[b, (1 - a**2)*b - a]", "[0, a]")
LORENZ = sde("[10*(b - a), a*(28 - c) - b, a*b - 8*c/3]", "[[2, 0, 0], [0, 2, 0], [0, 0, 2]]")
PENDULUM = sde("[b, -9.81*sin(a) - 0.2*b]", "[0, sqrt(0.5)]")
WELL = sde("[a - a**3]", "[0.5]")
GROWTH = sde("[-0.1*t*a]", "[0.1*sqrt(t)*a]")
TWO_NOISES = sde("[-0.25*t*a]", "[[5*t**2*exp(-t**2/8), 0.1*sqrt(t)]]")


def solve(rates, start, duration):
    """The end of the solution of y′ = rates(time, y)."""
    solution = integrate.solve_ivp(rates, (0, duration), start, "DOP853", rtol=1e-13, atol=1e-15)
    assert solution.success, solution.message
    return solution.y[:, -1]


def flat(mean, covariance):
    return np.concatenate([np.ravel(mean), np.ravel(covariance)]).astype(float)


def unflat(numbers, size):
    return numbers[:size], numbers[size:].reshape(size, size)


def exponents(size, degree):
    """The exponents of all monomials from degree 1 up. The first are the states, in order."""
    powers = itertools.product(range(degree, -1, -1), repeat=size)
    return sorted((power for power in powers if 0 < sum(power) <= degree), key=sum)


def monomial(model, power):
    return sp.prod(state**n for state, n in zip(model.x, power))


def series(model, start, terms, time=0):
    """The time derivatives of the mean, from the first up, at a known start."""
    point = {symbol: sp.Rational(str(v)) for symbol, v in zip([t, *model.x], [time, *start])}
    derivative, values = model.x, []
    for _ in range(terms):
        derivative = derivative.applyfunc(model.generator)
        values += derivative.subs(point).evalf(30)
    return values


def bond_price(maturity):
    """E b for CIR from (0.0423, 1). It is exp(u − v a), where u and v solve Riccati's equations."""
    kappa, level, sigma = 0.1209, 0.0423, 0.1642

    def rates(_, y):
        return [-kappa * level * y[1], 1 - kappa * y[1] - (sigma * y[1]) ** 2 / 2]

    u, v = solve(rates, [0, 0], maturity)
    return math.exp(u - v * level)


def ekf_moments(model, mean, variances, duration):
    """m′ = f(m) and P′ = F P + P Fᵀ + G Gᵀ, with F and G taken at the mean."""
    coefficients = sp.lambdify(list(model.x), [model.f, model.f.jacobian(model.x), model.G])

    def rates(_, y):
        m, P = unflat(y, len(mean))
        f, F, G = coefficients(*m)
        return flat(f, F @ P + P @ F.T + G @ G.T)

    return solve(rates, flat(mean, np.diag(variances)), duration)


def closed_moments(model, mean, variances, duration, degree):
    """The moment equations of a polynomial model, with cumulants above `degree` taken as zero."""
    size = len(mean)
    powers = exponents(size, degree)
    cumulants = {power: sp.Dummy() for power in powers}

    @cache
    def raw_moment(power):
        """Leibniz's rule on ∂M = M ∂K, where M and K generate the moments and the cumulants."""
        if not any(power):
            return sp.Integer(1)
        unit = np.eye(size, dtype=int)[np.flatnonzero(power)[0]]
        rest = power - unit
        return sum(
            math.prod(map(math.comb, rest, part))
            * cumulants.get(tuple(part + unit), 0)
            * raw_moment(tuple(rest - part))
            for part in itertools.product(*(range(n + 1) for n in rest))
        )

    def expectation(polynomial):
        return sum(k * raw_moment(power) for power, k in sp.Poly(polynomial, *model.x).terms())

    # Moments about zero would cancel badly, so each evaluation takes them about the current mean.
    unknowns, centre = list(cumulants.values()), sp.symbols(f"m:{size}")
    displaced = model.about(centre)
    moment_rates = [expectation(displaced.generator(monomial(model, power))) for power in powers]
    jacobian = sp.Matrix([raw_moment(power) for power in powers]).jacobian(unknowns)
    chain_rule = sp.lambdify([*centre, *unknowns], [jacobian, moment_rates])

    def rates(_, y):
        return np.linalg.solve(*chain_rule(*y[:size], *np.zeros(size), *y[size:]))

    units = np.eye(size, dtype=int)
    second = np.array([[powers.index(tuple(i + j)) for j in units] for i in units])
    start = np.zeros(len(powers))
    start[:size], start[second] = mean, np.diag(variances)
    end = solve(rates, start, duration)
    return flat(end[:size], end[second])


def simulated_moments(model, mean, variances, duration, steps=128, batches=32, paths=2**13):
    """Quasi-Monte Carlo over paths, by Strang splitting, which has weak order 2.

    A step is half the drift, the noise, and half the drift. The noise's part is exact, since in
    these models G depends on no state that it moves. The increments are a cosine transform of
    Sobol points, so that the best-spread coordinates decide the slowest modes of the noise.
    """
    size, noises = model.G.shape
    h = duration / steps
    drift = sp.lambdify(list(model.x), list(model.f))
    increments = sp.symbols(f"w:{noises}")
    diffuse = sp.lambdify([*model.x, *increments], list(model.x + model.G * sp.Matrix(increments)))

    def runge_kutta(x, h):
        k1 = np.array(drift(*x))
        k2 = np.array(drift(*(x + h / 2 * k1)))
        k3 = np.array(drift(*(x + h / 2 * k2)))
        k4 = np.array(drift(*(x + h * k3)))
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    sobol = stats.qmc.Sobol(size + steps * noises, bits=52, seed=1)
    ends = []
    for _ in range(batches):
        normals = stats.norm.ppf(sobol.random(paths)).T
        x = np.c_[mean] + np.c_[np.sqrt(variances)] * normals[:size]
        modes = normals[size:].reshape(steps, noises, paths)
        for step, w in enumerate(math.sqrt(h) * fft.idct(modes, axis=0, norm="ortho")):
            x = np.array(diffuse(*runge_kutta(x, h if step else h / 2), *w))
        ends.append(runge_kutta(x, h / 2))
    ends = np.hstack(ends)
    return flat(ends.mean(axis=1), np.cov(ends, bias=True))


def linear_moments(drift, diffusions, mean, covariance, duration):
    """The moments of dx = A z dt + Σ Bᵢ z dWᵢ, where z = (x, 1, time since the start)."""
    size = len(mean)

    def rates(time, y):
        m, P = unflat(y, size)
        z = np.append(m, [1, time])
        AP = drift[:, :size] @ P
        noise = sum(B[:, :size] @ P @ B[:, :size].T + np.outer(B @ z, B @ z) for B in diffusions)
        return flat(drift @ z, AP + AP.T + noise)

    return unflat(solve(rates, flat(mean, covariance), duration), size)


def bilinear_covariance(model, start, duration, degree):
    """Ξ of Cacace, Cusimano, Germani and Palumbo, their equation (38).

    The monomials of the displacement from the start obey a linear SDE once those above `degree`
    are dropped. Ξ is the covariance of the displacement under that SDE.
    """
    size = len(start)
    displaced = model.about(start)
    monomials = sp.Matrix([monomial(model, power) for power in exponents(size, degree)])

    def truncated(polynomials):
        rows = (sp.Poly(polynomial, *model.x) for polynomial in polynomials)
        return np.array([[*map(row.coeff_monomial, [*monomials, 1]), 0] for row in rows], float)

    drift = truncated(monomials.applyfunc(displaced.generator))
    columns = monomials.jacobian(model.x) * displaced.G
    diffusions = [truncated(columns.col(i)) for i in range(columns.cols)]
    zeros = np.zeros(len(monomials))
    _, covariance = linear_moments(drift, diffusions, zeros, np.diag(zeros), duration)
    return covariance[:size, :size].ravel()


def local_linearization(model, time, start, beta, steps):
    """The moments after one unit of time, with f and G linearized about the mean at each step."""

    def linearized(function):
        jacobian, trend = function.jacobian(model.x), function.diff(t)
        if beta == 2:
            trend += function.applyfunc(model.second_order_term)
        return sp.Matrix.hstack(jacobian, function - jacobian * model.x, trend)

    functions = [model.f, *(model.G.col(i) for i in range(model.G.cols))]
    coefficients = sp.lambdify([t, *model.x], [linearized(function) for function in functions])
    mean, covariance = start, np.zeros((len(start), len(start)))
    for step in range(steps):
        drift, *diffusions = coefficients(time + step / steps, *mean)
        mean, covariance = linear_moments(drift, diffusions, mean, covariance, 1 / steps)
    return flat(mean, covariance)


def nile():
    """A random walk of variance q a year, seen through noise of variance r. All samples count."""
    flow = sm.datasets.nile.load_pandas().data["volume"].to_numpy()
    # A tolerance of zero keeps statsmodels from switching to the steady-state gain.
    model = sm.tsa.UnobservedComponents(flow, "local level", loglikelihood_burn=0, tolerance=0)
    model.ssm.initialize_known([1000.0], [[1e6]])
    r, q = 15099.0, 1469.1
    run = model.smooth([r, q])
    yield "nile.log_likelihood", [run.llf]
    yield "nile.last", flat(run.filtered_state[:, -1], run.filtered_state_cov[..., -1])
    yield "nile.smoothed_first", flat(run.smoothed_state[:, 0], run.smoothed_state_cov[..., 0])

    best = optimize.minimize(
        lambda logs: -model.loglike(np.exp(logs)),
        np.log([r, q]),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-12},
    )
    r, q = np.exp(best.x)
    yield "nile.fit", [q, r, -best.fun]


def vasicek_fit():
    """κ, level, σ and the log-likelihood. Exact quarterly samples are an autoregression."""
    rates = sm.datasets.macrodata.load_pandas().data["tbilrate"].to_numpy()
    regression = sm.OLS(rates[1:], sm.add_constant(rates[:-1])).fit()
    intercept, decay = regression.params
    kappa = -4 * math.log(decay)
    sigma = math.sqrt(regression.ssr / regression.nobs * 2 * kappa / (1 - decay**2))
    return [kappa, intercept / (1 - decay), sigma, regression.llf]


def values():
    yield "series.cir", series(CIR, [0.0423, 1], 7)
    yield "series.cir_at_zero", series(CIR, [0, 1], 7)
    yield "series.hiv", series(HIV, [23000, 80, 2500], 10)
    yield "series.vdp_mul", series(VDP_MUL, [1, 1], 7)
    yield "series.pendulum", series(PENDULUM, [1.5, 0.25], 7)
    yield "series.two_noises", series(TWO_NOISES, [10], 5, time=0.5)
    yield "bond.exact", [bond_price(maturity) for maturity in [2, 4, 6, 10, 30]]

    # A model, the prior's mean and variances, and the duration.
    for name, problem in {
        "vdp_add": (VDP_ADD, [1, 1], [0.001, 0.1], 1),
        "vdp_mul": (VDP_MUL, [1, 1], [0.001, 0.1], 1),
        "lorenz": (LORENZ, [-5, -7, 20], [1, 1, 1], 0.3),
        "pendulum": (PENDULUM, [1.5, 0], [0.1, 0.1], 1),
        "well": (WELL, [0.5], [0.04], 1),
    }.items():
        yield f"moments.{name}.true", simulated_moments(*problem)
        yield f"moments.{name}.ekf", ekf_moments(*problem)
        if name != "pendulum":  # It is not a polynomial.
            for degree in [2, 3, 4]:
                yield f"moments.{name}.degree{degree}", closed_moments(*problem, degree)

    for name, problem in {
        "hiv": (HIV, [23000, 80, 2500], 1),
        "vdp_add": (VDP_ADD, [1, 1], 0.25),
    }.items():
        for degree in [2, 3]:
            yield f"bilinear.{name}.degree{degree}", bilinear_covariance(*problem, degree)

    for name, problem, betas in [
        ("growth", (GROWTH, 0.5, [1]), [1]),
        ("two_noises", (TWO_NOISES, 0.01, [10]), [1]),
        ("vdp_add", (VDP_ADD, 0, [1, 1]), [1, 2]),
        ("vdp_mul", (VDP_MUL, 0, [1, 1]), [1, 2]),
    ]:
        for beta, steps in itertools.product(betas, [1, 64]):
            key = f"local_linear.{name}.beta{beta}.steps{steps}"
            yield key, local_linearization(*problem, beta, steps)

    yield from nile()
    yield "tbill.vasicek_fit", vasicek_fit()


def check():
    """Prints how far each value is from the stored one, and returns whether all are near enough."""
    lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    stored = {key: np.array(numbers, float) for key, *numbers in rows}
    passed = True
    for key, numbers in values():
        old, new = stored.pop(key), np.array(numbers, float)
        if key.endswith(".true"):
            deviations = np.sqrt(unflat(old, math.isqrt(len(old)))[1].diagonal())
            scale, allowed = flat(deviations, np.outer(deviations, deviations)), SAMPLING_TOLERANCE
        else:
            scale = np.maximum(abs(old), sys.float_info.min)
            allowed = next(limit for keys, limit in TOLERANCES.items() if fnmatch(key, keys))
        difference = np.max(abs(new - old) / scale)
        passed &= difference <= allowed
        print(f"{key:40} {difference:7.1e} {'ok' if difference <= allowed else 'DIFFERS'}")
    for key in stored:
        print(f"{key:40} NOT COMPUTED")
    return passed and not stored


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="compare with values.txt")
    if parser.parse_args().check:
        sys.exit(0 if check() else 1)
    print(HEADER)
    for key, numbers in values():
        print(key, *(f"{float(number):.15g}" for number in numbers))


if __name__ == "__main__":
    main()
