"""Pointwise physics against the paper's formulas, exact arithmetic and finite differences."""

from itertools import product

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import nacns_skfem as nacns

L, C, THETA_M, BARRIER, SLOPE = 1.4, 1.7, 1.1, 0.8, 0.2
POTENTIAL = nacns.MeltingPotential(
    latent_heat=L,
    heat_capacity=C,
    melting_temperature=THETA_M,
    barrier=BARRIER,
    barrier_slope=SLOPE,
)
PHASES = [-0.3, -1e-9, 0, 1e-9, 0.2, 0.5, 0.9, 1 - 1e-9, 1, 1 + 1e-9, 1.25]
PAIRS = {
    "across the cuts": [(a, b) for a, b in product(PHASES, PHASES) if a != b],
    "nearly equal": [(a + d, a) for a in PHASES for d in (1e-4, -1e-8, 1e-12, -3e-16)],
    "equal": [(a, a) for a in PHASES],
}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


def f(phi, theta):
    """The paper's free energy, in mpmath's numbers."""
    phi, theta = mpmath.mpf(phi), mpmath.mpf(theta)
    c, excess = min(max(phi, 0), 1), theta - THETA_M
    return (
        (BARRIER - SLOPE * excess) * phi**2 * (1 - phi) ** 2
        - L * c**3 * (6 * c**2 - 15 * c + 10) * (theta / THETA_M - 1)
        - C * (theta * mpmath.log(theta / THETA_M) - excess)
    )


def partial(function, index):
    """Return a central difference by one argument, exact to far more digits than a float has."""

    def slope(*arguments):
        h = mpmath.mpf(10) ** -25
        up, down = ([a + s * h * (i == index) for i, a in enumerate(arguments)] for s in (1, -1))
        return (function(*up) - function(*down)) / (2 * h)

    return slope


def secant(phi, old, theta):
    if phi == old:
        return partial(f, 0)(phi, theta)
    return (f(phi, theta) - f(old, theta)) / (mpmath.mpf(phi) - old)


def exact(function, *arrays):
    return np.array([float(function(*map(float, row))) for row in zip(*arrays, strict=True)])


def test_potential_and_its_derivatives():
    phi, theta = np.array(list(product(PHASES, [0.3, THETA_M, 2.5]))).T
    by_phi, by_theta = POTENTIAL.entropy_slopes(phi, theta)
    for found, function in [
        (POTENTIAL.value(phi, theta), f),
        (-POTENTIAL.entropy(phi, theta), partial(f, 1)),
        (-by_phi, partial(partial(f, 1), 0)),
        (-by_theta, partial(partial(f, 1), 1)),
    ]:
        assert_allclose(found, exact(function, phi, theta), rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("temperature", [0.4, 1.9])
def test_secant_and_its_derivatives(pairs, temperature):
    phi, old = np.array(PAIRS[pairs], dtype=float).T
    at = phi, old, np.full_like(phi, temperature)
    by_phi, by_theta = POTENTIAL.secant_slopes(*at)
    assert_allclose(POTENTIAL.secant(*at), exact(secant, *at), rtol=1e-13, atol=1e-14)
    assert_allclose(by_theta, exact(partial(secant, 2), *at), rtol=1e-13, atol=1e-14)
    assert_allclose(by_phi, exact(partial(secant, 0), *at), rtol=1e-10, atol=1e-10)


def test_defaults_are_the_papers_potential():
    assert nacns.MeltingPotential() == nacns.MeltingPotential(
        latent_heat=1, heat_capacity=1, melting_temperature=1, barrier=1, barrier_slope=0.1
    )


def test_two_phase_viscosity_is_the_papers_harmonic_mean():
    viscosity = nacns.TwoPhaseViscosity(solid=2, liquid=0.1)
    quarter = 0.1 * 2 / (53 / 512 * (2 - 0.1) + 0.1)  # H(1/4) = 53/512
    found = viscosity(np.array([-0.2, 0, 0.25, 1, 1.2]), np.ones(5))
    assert found == approx([2, 2, quarter, 0.1, 0.1])


def test_interface_width():
    material = nacns.Material(potential=POTENTIAL, gradient_energy=nacns.Isotropic(0.3))
    assert material.interface_width() == approx(0.3 * np.sqrt(THETA_M / (2 * BARRIER)))


def gradients(dim, count=200, seed=0):
    return np.random.default_rng(seed).normal(size=(dim, count))


def unit_vectors(angles):
    return np.array([np.cos(angles), np.sin(angles)])


CONVEX = [
    nacns.Isotropic(0.7),
    nacns.Fourfold(0.7, 0.05),
    nacns.Fourfold(0.7, -0.05),
    nacns.Fourfold(0.7, 0.06, angle=0.4),
    nacns.Fourfold(0.7, -0.06, angle=-1.1),
]
HULLS = [nacns.Fourfold(0.7, 0.09), nacns.Fourfold(0.7, 0.9), nacns.Fourfold(0.7, -0.3, angle=0.4)]
ENERGIES = [*product(CONVEX, (1, 2, 3)), *product(HULLS, (1, 2))]


@pytest.mark.parametrize(("energy", "dim"), ENERGIES, ids=repr)
@pytest.mark.parametrize("order", [1, 2])
def test_gradient_energy_derivatives_are_finite_differences(energy, dim, order):
    g, h = gradients(dim), 1e-7
    differences = [
        (energy.derivative(g + step, order - 1) - energy.derivative(g - step, order - 1)) / (2 * h)
        for step in h * np.eye(dim)[:, :, None]
    ]
    assert_allclose(energy.derivative(g, order), differences, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("energy", "dim"), ENERGIES, ids=repr)
def test_gradient_energy_lies_above_its_tangents(energy, dim):
    g = gradients(dim, 2000)
    step = 0.2 * gradients(dim, 2000, seed=1)
    tangent = energy.derivative(g, 0) + (energy.derivative(g, 1) * step).sum(axis=0)
    assert (energy.derivative(g + step, 0) - tangent).min() > -1e-13


@pytest.mark.parametrize(("energy", "dim"), ENERGIES, ids=repr)
@pytest.mark.parametrize("size", [0, 1e-200, 1e-120])
def test_gradient_energy_vanishes_in_a_pure_phase(energy, dim, size):
    g = size * gradients(dim, 4)
    assert_allclose(energy.derivative(g, 0), 0, atol=1e-100)
    assert_allclose(energy.derivative(g, 1), 0, atol=1e-100)
    assert np.isfinite(energy.derivative(g, 2)).all()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_fourfold_without_delta_is_isotropic(dim):
    g = gradients(dim)
    for energy in nacns.Isotropic(0.7), nacns.Fourfold(0.7, 0):
        assert_allclose(energy.derivative(g, 0), 0.7**2 / 2 * (g**2).sum(axis=0))


@pytest.mark.parametrize("delta", [0.05, -0.05, 1 / 15])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_fourfold_in_the_plane(delta, angle):
    alpha = np.linspace(0, 2 * np.pi, 97)
    found = nacns.Fourfold(0.7, delta, angle=angle).derivative(3 * unit_vectors(alpha), 0)
    assert_allclose(found, (0.7 * 3 * (1 + delta * np.cos(4 * (alpha - angle)))) ** 2 / 2)


@pytest.mark.parametrize("delta", [0.05, -0.05])
def test_fourfold_in_space(delta):
    axis_edge_corner = np.array([[0, 0, 1], [1, 0, -1], [1, -1, 1]], dtype=float).T
    a = np.array([1 + delta, 1 - delta, 1 - 5 * delta / 3])
    found = nacns.Fourfold(0.7, delta).derivative(axis_edge_corner, 0)
    assert_allclose(found, (0.7 * a) ** 2 / 2 * [1, 2, 3])


@pytest.mark.parametrize("energy", HULLS, ids=repr)
def test_past_the_convex_limit_fourfold_is_the_convex_hull(energy):
    # The convex hull of the norm a|g| is its second dual, found here by brute force.
    alpha = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    cosines = np.cos(alpha[:, None] - alpha)
    a = 1 + energy.delta * np.cos(4 * alpha)
    hull = (cosines / (cosines / a).max(axis=1)).max(axis=1)
    found = np.sqrt(2 * energy.derivative(unit_vectors(alpha + energy.angle), 0)) / 0.7
    assert (a - hull).max() > 4e-3
    assert_allclose(found, hull, rtol=3e-4)
