"""A moment as facts and arrays for a results folder, and back."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..discretisation import laws
from ..discretisation.second_order import SecondOrderSystem
from ..discretisation.system import StepSystem
from ..errors import InputError
from ..problem.materials.scaled import HeldMaterial
from ..problem.problem import Problem
from ..results.fingerprint import HELD, differences, fingerprint
from ..results.ledger import JUMPS, Ledger
from ..solvers.extrapolation import History
from ..solvers.newton import InverseRecord, NoConvergence
from ..support.checks import Array
from .integrator import Integrator, SolutionState


def identity(now: SolutionState, problem: Problem) -> dict[str, Any]:
    """Return the facts by which `matching` recognises a problem."""
    # Its functions were good until the last step began.
    reached, theta = float(now.ledger["time"][-2:][0]), now.state().theta
    melting = problem.material.potential.melting_temperature
    sampled = {
        "times": [share * reached for share in (0, 0.146, 0.382, 0.618, 1)],
        "temperatures": [theta.min(), theta.max(), 0.9 * melting, melting, 1.1 * melting],
    }
    return {"sampled": sampled, "fingerprint": fingerprint(problem, **sampled)}


def pack(now: SolutionState) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return all that is needed to go on from a moment, but for its mesh and its ledger."""
    facts: dict[str, Any] = {
        "time": now.time,
        "proposal": now.proposal,
        "carried": dict(now.carried),
        "history": now.history.times[
            : None if now.proposal or now.integrator.options.order == 2 else 2
        ],
        "temperatures": now.temperatures,
        "inverses": {},
    }
    past = now.history.differences[: len(facts["history"])] or [now.x]
    vectors = {_prefix(order): vector for order, vector in enumerate(past)}
    # An adaptive step's length depends on the kept inverses, so those must come out the same.
    newton = now.integrator.newton
    for block in newton.inverses if now.proposal else ():
        age = newton.ages[block]
        vectors[f"old{block}_"], *times = age.recipe
        vectors[f"at{block}_"] = age.x
        facts["inverses"][block] = {
            "step": times,
            "order": 1 + (len(age.x) > len(now.x)),
            "fraction": age.x[-1],
            "fewest": age.fewest,
            "wasted": age.wasted,
        }
    unpacked = {prefix: now.integrator.scheme.spaces.unpack(x) for prefix, x in vectors.items()}
    return facts, {p + name: v for p, fields in unpacked.items() for name, v in fields.items()}


def _prefix(order: int) -> str:
    """Return what stands before the fields' names in a divided difference."""
    return ("", "rate_")[order] if order < 2 else f"difference{order}_"


def matching(folder: Path, facts: dict[str, Any], problem: Problem) -> Problem:
    """Return the problem, with a viscous solid if the run had one, or refuse it."""
    candidates, stored = [problem], facts["fingerprint"]
    if isinstance(problem.material, HeldMaterial) and HELD not in stored:
        candidates = [problem.replace(material=m) for m in problem.material.viscous()]
    found = []
    for candidate in candidates:
        given, again = (fingerprint(candidate, **facts["sampled"]) for _ in range(2))
        random = differences(given, again)  # noise does not even match itself
        found.append([name for name in differences(stored, given) if name not in random])
        if not found[-1]:
            return candidate
    names = min(found, key=len)
    raise InputError(
        f"The problem does not match the run in {folder}: it differs in "
        f"{'the mesh' if {'mesh', 'mesh cells'} & {*names} else ', '.join(names)}. "
        "Give the same problem; settings.json there describes it."
    )


def unpack(
    integrator: Integrator, facts: dict[str, Any], arrays: dict[str, Array], ledger: Ledger
) -> SolutionState:
    """Undo `pack`."""
    scheme, times = integrator.scheme, facts["history"]

    def vector(prefix: str) -> Array:
        return scheme.spaces.pack({name: arrays[prefix + name] for name in scheme.spaces.indices})

    for block, kept in facts.get("inverses", {}).items():
        kind, at = StepSystem, vector(f"at{block}_")
        if kept.get("order") == 2:
            kind, at = SecondOrderSystem, np.append(at, kept["fraction"])
        system = kind(scheme, vector(f"old{block}_"), *kept["step"])
        age = InverseRecord(
            system.recipe, system.tau, system.structure, at, kept["fewest"], kept["wasted"]
        )
        with suppress(NoConvergence), np.errstate(all="ignore"):
            integrator.newton.restore(system, int(block), age)
    x, history = vector(""), History(times, [vector(_prefix(i)) for i in range(len(times))])
    return SolutionState(
        integrator,
        facts["time"],
        x,
        history,
        ledger,
        facts["carried"],
        facts["proposal"],
        tuple(facts.get("temperatures", ())),
    )


def rebooked(now: SolutionState) -> SolutionState:
    """Book as jumps what the totals differ by from the ledger's, if the run had another rule."""
    carried, totals = dict(now.carried), laws.totals(now.integrator.scheme, now.x)
    for total, jumps in JUMPS.items():
        gap = totals[total] - now.ledger[total][-1] - sum(carried.get(name, 0.0) for name in jumps)
        if abs(gap) > 1e-9 * abs(totals[total]):
            carried[jumps[0]] = carried.get(jumps[0], 0.0) + gap
    return replace(now, carried=carried)
