"""The terms of the energy and entropy laws, each from its own formula."""

from collections import defaultdict

import numpy as np
from skfem.helpers import dot, grad

from ..fem.algebra import Tensor, value
from ..support.checks import Array
from .scheme import Scheme
from .step import Level, Step
from .system import StepSystem, applies, check_level


def _densities(level: Level) -> dict[str, Tensor]:
    half_flux = value(level.half_flux)
    f, kinetic = (
        level.material.potential.value(level.phi, level.theta),
        dot(half_flux, value(level.u)),
    )
    return {
        "energy": f + level.theta * (level.s + level.G) + kinetic,
        "kinetic_energy": kinetic,
        "entropy": level.s,
        "integral_phi": level.phi,
        "integral_theta": level.theta,
        **{f"momentum_{axis}": 2 * part for axis, part in zip("xyz", half_flux, strict=False)},
    }


def totals(scheme: Scheme, x: Array) -> dict[str, float]:
    """Return the energy, the entropy and the other totals of a state."""
    sums: dict[str, float] = defaultdict(float)
    for patch in scheme.cells:
        for name, density in _densities(scheme.level(patch, x)).items():
            sums[name] += patch.integral(density)
    return dict(sums)


def _dissipation(w: Step) -> Tensor:
    """Return the density of N. Concave f, convex G and the square make each part ≤ 0."""
    f, warming = w.material.potential.value, w.theta - w.theta_old
    thermal = f(w.phi_old, w.theta) - f(w.phi_old, w.theta_old) + (w.s_old + w.G_old) * warming
    interface = w.theta * (w.G - w.G_old - dot(w.dG, grad(w.phi) - grad(w.phi_old)))
    kinetic = w.material.density / 2 * w.dt**2 * dot(w.u_rate, w.u_rate) if w.flow else 0.0
    return thermal + interface - kinetic


def _multipliers(system: StepSystem, x: Array) -> Array:
    """Return the test functions whose equations add up to the energy law."""
    spaces, tests = system.spaces, np.zeros_like(x)
    fields = {name: spaces.view(x, name) for name in spaces.fields}
    rate = spaces.view(system.vectors(x)["rate"], "phi")
    paired = {"phi": fields["mu"], "mu": -rate, "theta": fields["theta"]}
    paired |= {"u": fields["u"], "p": -fields["p"]} if "u" in fields else {}
    for name, values in paired.items():
        spaces.view(tests, name)[...] = values
    return tests


def account(system: StepSystem, x: Array) -> dict[str, float]:
    """Return the totals after a step and its rates, with inflow positive."""
    scheme, spaces, boundary = system.scheme, system.spaces, system.scheme.boundary
    row: dict[str, float] = defaultdict(float)
    booked = [term for term in scheme.terms.values() if term.energy or term.entropy]
    # Where a wall fixes a value, what is left of the equation is the flow through that wall.
    fixed = system.terms(["theta"] * bool(boundary.warm) + ["u"] * bool(boundary.moving))
    reaction, multipliers = np.zeros_like(x), _multipliers(system, x) if booked else x
    for patch, w in system.steps(x):
        if patch.wall is None:
            if scheme.implicitness:
                check_level(w.levels["star"])
            rates = {
                "entropy_production": w.P / w.theta,
                "numerical_dissipation": _dissipation(w) / w.dt,
            }
            for name, density in (_densities(w.levels[""]) | rates).items():
                row[name] += patch.integral(density)
        for term in (term for term in booked if applies(term, patch)):
            gain = system.vector([term], [(patch, w)]) * (1 if term.left_out else -1)
            if term.energy:
                row[term.energy] += float(gain @ multipliers)
            if term.entropy:
                row[term.entropy] += spaces.view(gain, "theta").sum()
        if fixed:
            reaction += system.vector(fixed, [(patch, w)])

    row["entropy_production"] += sum(row[n] for n in row if n.startswith("entropy_production:"))
    for name, nodes in boundary.warm.items():
        inflow = spaces.view(reaction, "theta")[nodes] / boundary.shares[nodes]
        row["wall_entropy"] += inflow.sum()
        row[f"wall_heat:{name}"] = float(inflow @ spaces.view(x, "theta")[nodes])
    for name, (nodes, velocity) in boundary.velocities(system.end).items():
        row[f"wall_work:{name}"] = float(np.vdot(spaces.view(reaction, "u")[:, nodes], velocity))
    for kind in ("wall_heat", "wall_work"):
        row[kind] = sum(row[f"{kind}:{name}"] for name in boundary.walls)

    # At rest, N is the rounding error of f, which can have either sign.
    theta = spaces.view(x, "theta")[:1]
    capacity = theta * scheme.problem.material.potential.entropy_slopes(np.ones(1), theta)[1]
    noise = 1e-15 * (abs(row["energy"]) + capacity[0] * row["integral_theta"])
    if 0 < row["numerical_dissipation"] * system.tau < noise:
        row["numerical_dissipation"] = 0.0
    return dict(row)
