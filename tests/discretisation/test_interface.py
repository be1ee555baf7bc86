"""Interfaces against their theory: a flat one at rest and in motion, and a shrinking disc."""

import numpy as np
import pytest
from scipy.special import expit

import nacns_skfem as nacns

L, THETA_M, H_PT, GAMMA, M = 1.4, 2.5, 0.8, 0.03, 7.0
WIDTH = GAMMA * np.sqrt(THETA_M / (2 * H_PT))
RELAXATION = WIDTH**2 / (M * GAMMA**2)  # the time in which a profile finds its shape

MATERIAL = nacns.Material(
    potential=nacns.MeltingPotential(L, 1.7, THETA_M, H_PT, barrier_slope=0.2),
    gradient_energy=nacns.Isotropic(GAMMA),
    mobility=M,
    conductivity=1e4,  # carries the latent heat to the walls, so that θ stays uniform
)


def isothermal(domain, phi0, theta, step):
    walls = nacns.Wall(temperature=theta)
    problem = nacns.Problem(domain, MATERIAL, phi0, theta, walls=walls, flow=False)
    return nacns.Simulation(problem, dt=step * RELAXATION)


def growth(sim, after):
    """Return the rate of ∫ 1 − φ on equal cells, once the profile has had `after` relaxations."""
    sim.run(after * RELAXATION)
    start, end = sim.run((after + 1) * RELAXATION)
    volume = np.ptp(end.points, axis=1).prod()
    return volume * (start.phi - end.phi)[end.domain.cells].mean() / RELAXATION


def test_a_flat_interface_finds_its_profile_and_free_energy():
    assert MATERIAL.interface_width(1) == pytest.approx(WIDTH, rel=1e-12)
    misses = []
    for cells in (150, 300):
        domain = nacns.Domain.box(30 * WIDTH, cells)
        sim = isothermal(domain, lambda x: expit((x[0] / WIDTH - 15) / 2), THETA_M, step=0.5)
        state = sim.run(20 * RELAXATION)[-1]  # from twice the right width
        profile = expit(state.points[0] / WIDTH - 15)
        free_energy = sim.ledger["energy"][-1] - THETA_M * sim.ledger["entropy"][-1]
        misses.append([np.abs(state.phi - profile).max(), free_energy / (H_PT * WIDTH / 3) - 1])
    assert np.abs(misses[1]).max() < 1e-4
    assert np.divide(*misses) == pytest.approx(4, rel=0.05)  # so all that is left is the mesh's h²


@pytest.mark.parametrize("undercooling", [0.002, -0.001])
def test_a_flat_interface_moves_at_its_kinetic_speed(undercooling):
    theta, domain = THETA_M - undercooling, nacns.Domain.box(30 * WIDTH, 300)
    coarse, fine = (
        growth(isothermal(domain, lambda x: expit(x[0] / WIDTH - 15), theta, step), after=9)
        for step in (0.2, 0.1)
    )
    speed = 6 * WIDTH * M * L * undercooling / (THETA_M * theta)
    # Extrapolated to τ = 0. The formula leaves out that ℓ changes with θ, here by 7e-4 at most.
    assert 2 * fine - coarse == pytest.approx(speed, rel=1e-3)


@pytest.mark.parametrize("radius", [10, 15])
def test_a_disc_shrinks_by_its_curvature(radius):
    side = radius + 9
    quarter = nacns.Domain.box((side * WIDTH,) * 2, 2 * side, diagonal="x")
    sim = isothermal(quarter, lambda x: expit(np.hypot(*x) / WIDTH - radius), THETA_M, step=0.1)
    # With R′ = −M γ²/R, every disc loses the same area per time. The step slows that by 1 %,
    # the mesh speeds it up by 1 %, and the interface's width by about (ℓ/R)².
    assert 4 * growth(sim, after=2) == pytest.approx(-2 * np.pi * M * GAMMA**2, rel=0.02)
