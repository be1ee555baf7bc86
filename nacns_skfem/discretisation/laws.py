"""The terms of the energy and entropy laws, each from its own formula."""

from collections import defaultdict

import numpy as np
from skfem.helpers import dot, grad

from ..fem.algebra import Tensor, value
from ..fem.spaces import Spaces
from ..support.checks import Array
from .scheme import Scheme
from .step import Level, Step
from .system import StepSystem, applies, check_level


def _densities(level: Level, revolved: bool) -> dict[str, Tensor]:
    half_flux = value(level.half_flux)
    kinetic = dot(half_flux, value(level.u))
    half_flux = half_flux * np.array([0, 1])[:, None, None] if revolved else half_flux
    return {
        "energy": level.f + level.theta * (level.s + level.G) + kinetic,
        "kinetic_energy": kinetic,
        "entropy": level.s,
        "integral_phi": level.phi,
        "integral_theta": level.theta,
        **{f"momentum_{axis}": 2 * part for axis, part in zip("xyz", half_flux, strict=False)},
    }


def totals(scheme: Scheme, x: Array) -> dict[str, float]:
    """Return the energy, the entropy and the other totals of a state."""
    sums: dict[str, float] = defaultdict(float)
    for batch in scheme.cells:
        for name, density in _densities(
            scheme.level(batch, x), scheme.spaces.domain.axisymmetric
        ).items():
            sums[name] += batch.integral(density)
    return dict(sums)


def dissipation(w: Step) -> Tensor:
    """Return the density of N. For a = 1, concave f, convex G and the square make each part ≤ 0."""
    new, old = w.levels["new"], w.levels["old"]
    thermal = new.f - old.f - w.f_bar * (new.phi - old.phi)
    thermal += (old.s + old.G) * (w.theta - old.theta) - (new.s + new.G) * (w.theta - new.theta)
    interface = w.theta * (new.G - old.G - dot(w.dG, grad(new.phi) - grad(old.phi)))
    lag = 0.5 - (w.a if w.centred_flow else 1)
    kinetic = lag * w.rho * w.tau**2 * dot(w.u_rate, w.u_rate) if w.flow else 0.0
    return thermal + interface + kinetic


def _multipliers(spaces: Spaces, vectors: dict[str, Array]) -> Array:
    """Return the test functions whose equations add up to the energy law."""
    tests, rate = np.zeros(spaces.size), spaces.view(vectors["rate"], "phi")
    fields = {name: spaces.view(vectors[""], name) for name in spaces.fields}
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
    vectors = system.vectors(x)
    reaction, multipliers = np.zeros(spaces.size), _multipliers(spaces, vectors)
    # With a < 1, a velocity that a wall or the solid has just stopped still does work.
    forced = vectors[""] - system.freedom.whole @ vectors[""]
    pushed = bool(boundary.moving) or ("u" in spaces.fields and system.fraction(x) < 1)
    pushed = pushed and bool(spaces.view(forced, "u").any())
    # Where a wall fixes a value, what is left of the equation is the flow through that wall.
    fed = any(spaces.view(multipliers, "mu")[nodes].any() for nodes in boundary.fed.values())
    held = {"theta": boundary.warm, "u": pushed or scheme.gauges, "mu": fed}
    fixed = system.terms([name for name in held if held[name]])
    for batch, w in system.steps(x):
        if batch.wall is None:
            if scheme.implicitness:
                check_level(w.levels["star"])
            rates = {
                "entropy_production": w.P / w.theta,
                "numerical_dissipation": dissipation(w) / w.tau,
            }
            for name, density in (
                _densities(w.levels["new"], spaces.domain.axisymmetric) | rates
            ).items():
                row[name] += batch.integral(density)
        for term in (term for term in booked if applies(term, batch)):
            gain = system.vector([term], [(batch, w)]) * (1 if term.left_out else -1)
            if term.energy:
                row[term.energy] += float(gain @ multipliers)
            if term.entropy:
                row[term.entropy] += spaces.view(gain, "theta").sum()
        if fixed:
            reaction += system.vector(fixed, [(batch, w)])

    parts = [row[name] for name in row if name.startswith("entropy_production")]
    cancels = abs(sum(parts)) < 1e-14 * np.abs(parts).sum()  # then its sign is that of rounding
    row["entropy_production"] = 0.0 if cancels else sum(parts)
    for name, nodes in boundary.warm.items():
        inflow = spaces.view(reaction, "theta")[nodes] / boundary.shares[nodes]
        row["wall_entropy"] += inflow.sum()
        row[f"wall_heat:{name}"] = float(inflow @ spaces.view(multipliers, "theta")[nodes])
    for name, nodes in boundary.fed.items():
        row[f"inflow_energy:{name}"] += spaces.view(reaction * multipliers, "mu")[nodes].sum()
    if scheme.gauges:
        row |= scheme.gauges.read(reaction, x)
    if pushed:
        force, lags = (spaces.view(v, "u") for v in (reaction, vectors[""] - vectors["new"]))
        for name, (nodes, velocity) in boundary.velocities(system.end).items():
            velocity = velocity + lags[:, nodes] * boundary.driven[boundary.moving[name]]
            row[f"wall_work:{name}"] = np.vdot(force[:, nodes], velocity)
        if system.fraction(x) < 1:
            work = (force * spaces.view(forced, "u")).sum(axis=0)
            moving = sum(row[f"wall_work:{name}"] for name in boundary.moving)
            row["numerical_dissipation"] += work.sum() - moving
    for kind in ("wall_heat", "wall_work", "inflow_energy", "inflow_entropy"):
        row[kind] = sum(row.get(f"{kind}:{name}", 0.0) for name in boundary.walls)

    # At rest, N is the rounding error of f, which can have either sign.
    theta = spaces.view(x, "theta")[:1]
    capacity = theta * scheme.problem.material.potential.entropy_slopes(np.ones(1), theta)[1]
    noise = 1e-15 * (abs(row["energy"]) + capacity[0] * row["integral_theta"])
    if 0 < row["numerical_dissipation"] * system.tau < noise:
        row["numerical_dissipation"] = 0.0
    return dict(row)
