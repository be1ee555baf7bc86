"""Run random problems of the enthalpy model to their end, with the defaults.

`conduction` sets layered slabs, cylinders and spheres against finite_volume.py. At least 99 % must
agree within 0.02 in the melted fraction and 2 % of ΔT in θ, and the rest must warn. `flow` runs 2D
problems with flow, of which none may fail or stall. The exit status is 1 if a target is missed.
"""

import argparse
import hashlib
import json
import math
import random
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import finite_volume
import numpy as np
import skfem

import nacns_skfem as nacns

CACHE = Path(__file__).parents[1] / "out" / "random_problems"
CELLS, REFERENCE_CELLS = 40, 240  # in each layer
SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)  # of each layer's thickness, where θ is compared
MELTED_TOLERANCE, THETA_TOLERANCE, AGREEING = 0.02, 0.02, 0.99
ENERGY_TOLERANCE = 1e-9  # of the heat moved
MOST_STEPS = {"conduction": 5000, "flow": 1500}  # a run that needs more has stalled

# Round values: ρ, c of the melt and the solid, k of the melt and the solid, L, θm, and the
# least and the greatest distance from θm at which such a substance is driven.
SUBSTANCES = {
    "wax": (800, 2200, 1900, 0.15, 0.33, 2.2e5, 308.15, (3, 50)),
    "water": (1000, 4212, 2116, 0.566, 2.26, 3.35e5, 273.15, (2, 40)),
    "salt hydrate": (1530, 2200, 1400, 0.54, 1.09, 1.9e5, 302.65, (3, 40)),
    "nitrate": (1900, 1650, 1400, 0.51, 0.7, 1.75e5, 579.15, (10, 120)),
    "gallium": (6093, 381.5, 370, 32, 40, 8.016e4, 302.93, (3, 50)),
    "tin": (6979, 249, 240, 30.3, 60, 6.023e4, 505.08, (10, 210)),
    "aluminium": (2500, 1180, 1050, 91, 210, 3.97e5, 933.47, (30, 630)),
    "steel": (7500, 790, 620, 27, 31, 2.68e5, 1700.0, (50, 1400)),
}
# k, the heat capacity per volume, and the highest θm beside which the solid is used.
SOLIDS = {
    "copper": (390, 3.4e6, 2000),
    "steel": (25, 3.9e6, 2000),
    "sand": (0.7, 1.7e6, 2000),
    "plaster": (0.25, 0.9e6, 400),
    "plastic": (0.35, 1.8e6, 400),
    "foam": (0.04, 5e4, 400),
}
PROPERTIES = ("specific_heat", "solid_specific_heat", "conductivity", "solid_conductivity")


# A conduction problem is drawn as plain data, from which each code builds its own input. A value
# is a number, {"table": [x, y]}, {"function": [x, y]} with the same meaning, or
# {"sine": [mean, amplitude, period]}.


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def typical(value):
    """Return the middle value of a property."""
    return next(iter(value.values()))[1][1] if isinstance(value, dict) else value


def draw_varying(rng, value, middle, reach):
    values = [value * rng.uniform(0.65, 1.35), value, value * rng.uniform(0.65, 1.35)]
    return {rng.choice(["table", "function"]): [[middle - reach, middle, middle + reach], values]}


def draw_substance(rng, name, melting, reach):
    density, *values, latent_heat, _, _ = SUBSTANCES[name]
    data = dict(zip(PROPERTIES, values, strict=True))
    if rng.random() < 0.3:
        del data["solid_specific_heat"], data["solid_conductivity"]
    if rng.random() < 0.3:
        data = {key: draw_varying(rng, value, melting, reach) for key, value in data.items()}
    data |= dict(density=density, latent_heat=latent_heat, melting_temperature=melting)
    kinds = ["pure", "range", "table", "hysteresis"]
    kind = "pure" if name == "water" else rng.choices(kinds, [35, 25, 20, 20])[0]
    width = min(reach * log_uniform(rng, 0.02, 0.8), 0.1 * melting)
    if kind == "range":
        data["melting"] = [[melting - width / 2, melting + width / 2], [0, 1]]
    elif kind != "pure":
        theta = np.linspace(melting - width / 2, melting + width / 2, rng.randint(4, 9))
        rises = np.cumsum([0] + [log_uniform(rng, 0.05, 1) for _ in theta[1:]])
        data["melting"] = [theta.tolist(), (rises / rises[-1]).tolist()]
        if kind == "hysteresis":
            lag = min(width * rng.uniform(0.1, 1), 0.3 * reach)
            data["freezing"] = [(theta - lag).tolist(), data["melting"][1]]
    return dict(name=f"{name} ({kind})", substance=data)


def draw_solid(rng, melting, reach):
    name = rng.choice([name for name, row in SOLIDS.items() if melting < row[2]])
    data = dict(zip(("conductivity", "heat_capacity"), SOLIDS[name], strict=False))
    if rng.random() < 0.3:
        data = {key: draw_varying(rng, value, melting, reach) for key, value in data.items()}
    return dict(name=f"solid {name}", solid=data)


def draw_history(rng, middle, amplitude, cycles, end):
    """Return a value that lies `amplitude` from `middle`, or that swings about it."""
    far, opposite = middle + amplitude, middle - amplitude
    if not cycles:
        ramp = {"table": [[0, end * rng.uniform(0.02, 0.5)], [middle, far]]}
        return rng.choice([far, far, far, ramp])
    turn, back = end * rng.uniform(0.3, 0.6), end * rng.uniform(0.7, 0.95)
    return rng.choice(
        [
            {"sine": [middle, amplitude, end / rng.uniform(0.8, 3)]},
            {"table": [[0, turn, turn], [far, far, opposite]]},
            {"table": [[0, turn, turn, back, back], [far, far, opposite, opposite, far]]},
            {"table": [[0, turn / 2, back, end], [middle, far, opposite, middle]]},
        ]
    )


def draw_candidate(rng):
    name = rng.choice(["wax", "wax", "water", *SUBSTANCES])
    *_, melting, reaches = SUBSTANCES[name]
    reach, size = log_uniform(rng, *reaches), log_uniform(rng, 1e-4, 1)
    process = rng.choice(["melts", "freezes", "cycles"])
    sign = {"melts": 1, "freezes": -1}.get(process) or rng.choice([1, -1])
    cycles = process == "cycles"

    layers = [draw_substance(rng, name, melting, reach) | dict(thickness=size)]
    for _ in range(rng.choices([0, 1, 2], [45, 35, 20])[0]):
        if rng.random() < 0.7:
            layer = draw_solid(rng, melting, reach)
        else:
            akin = [key for key, row in SUBSTANCES.items() if abs(row[6] / melting - 1) < 0.15]
            other = melting + reach * rng.uniform(-0.4, 0.4) * min(1, 0.3 * melting / reach)
            layer = draw_substance(rng, rng.choice(akin), other, reach)
        layer["thickness"] = size * log_uniform(rng, 0.1, 1.5)
        layers.insert(rng.choice([0, len(layers)]), layer)

    theta0 = melting - sign * rng.choice([0, 1, 1, 1]) * min(reach, 0.3 * melting) * rng.random()
    by_region = rng.random() < 0.35
    for layer in layers:
        apart = by_region and "solid" in layer
        layer["theta0"] = melting + sign * reach * rng.uniform(-0.3, 1) if apart else theta0
    sheets = [layer["substance"] for layer in layers if "substance" in layer]
    solid = all("melting" not in s and theta0 <= s["melting_temperature"] for s in sheets)
    phi0 = 0 if solid and sign > 0 and theta0 == melting else 1

    total = sum(layer["thickness"] for layer in layers)
    shape = rng.choice(["slab", "slab", "cylinder", "sphere"])
    inner = 0 if shape == "slab" or rng.random() < 0.6 else total * log_uniform(rng, 0.1, 2)
    sides = ["outer"] if shape != "slab" and not inner else ["inner", "outer"]
    rng.shuffle(sides)

    # Plank's estimate of the time: the heat to move, times the resistance, over the drive.
    heat = resistance = 0
    for layer in layers:
        data = layer.get("solid") or layer["substance"]
        resistance += layer["thickness"] / typical(data["conductivity"]) / 2
        if "solid" in layer:
            heat += layer["thickness"] * typical(data["heat_capacity"]) * reach / 2
        else:
            per_mass = data["latent_heat"] + typical(data["specific_heat"]) * reach / 2
            heat += layer["thickness"] * data["density"] * per_mass
    kind = rng.choice(["temperature", "temperature", "convection", "flux", "radiation", "mixed"])
    transfer = log_uniform(rng, 0.05, 20) / resistance
    emissivity = rng.uniform(0.2, 0.95)
    radiative = 4 * emissivity * finite_volume.STEFAN_BOLTZMANN * (melting + sign * reach / 2) ** 3
    flux = reach / (2 * resistance) * log_uniform(rng, 0.05, 1)
    outside = {
        "temperature": 0,
        "convection": 1 / transfer,
        "flux": reach / flux,
        "radiation": 1 / radiative,
        "mixed": 1 / (transfer + radiative),
    }[kind]
    end = heat * (resistance + outside) / reach * log_uniform(rng, 0.3, 2) * (3 if cycles else 1)
    end /= 1 if inner else 1 + finite_volume.EXPONENTS[shape]

    drive = draw_history(rng, melting, sign * reach, cycles, end)
    wall = {
        "temperature": dict(temperature=drive),
        "convection": dict(heat_transfer=transfer, ambient=drive),
        "flux": dict(heat_flux=draw_history(rng, 0, sign * flux, cycles, end)),
        "radiation": dict(emissivity=emissivity, ambient=drive),
        "mixed": dict(
            heat_flux=sign * flux / 4, heat_transfer=transfer, emissivity=emissivity, ambient=drive
        ),
    }[kind]
    far_walls = [{}, {}, wall, dict(temperature=theta0)]
    far_walls.append(dict(heat_transfer=log_uniform(rng, 0.05, 2) / resistance, ambient=theta0))
    walls = dict(zip(sides, [wall, rng.choice(far_walls)], strict=False))
    source = heat / total / end * rng.uniform(0.1, 0.8) if rng.random() < 0.12 else 0
    return dict(
        process=process,
        shape=shape,
        inner=inner,
        layers=layers,
        walls={side: wall for side, wall in walls.items() if wall},
        source=source,
        phi0=phi0,
        reach=reach,
        melting=melting,
        times=[end * share for share in (0.25, 0.5, 0.75, 1)],
    )


def draw_conduction(seed, number):
    """Return the first candidate in which, by a rough finite volume run, the phase really changes.

    A quarter of the substance must melt or freeze, a saved time must catch it halfway, and θ must
    stay plausible. The package has no say in the choice.
    """
    rng = random.Random(f"conduction {seed} {number}")
    while True:
        case = draw_candidate(rng)
        melting, reach = case["melting"], case["reach"]
        if melting - reach < 150:
            continue
        try:
            rough = solve_reference(case, cells=8)
        except RuntimeError:  # a flux has drawn out more heat than there is
            continue
        (coldest, hottest), (least, most) = rough.theta_range, rough.melted_range
        plausible = coldest > max(melting - 3 * reach, 150) and hottest < melting + 3 * reach
        halfway = (rough.melted > least + 0.05) & (rough.melted < most - 0.05)
        if plausible and hottest < 4000 and most - least > 0.25 and halfway.any():
            return case


def as_function(value):
    """Return a number as it is, and anything else as a function of one argument."""
    if not isinstance(value, dict):
        return value
    ((kind, data),) = value.items()
    if kind == "sine":
        mean, amplitude, period = data
        return lambda t: mean + amplitude * math.sin(2 * math.pi * t / period)
    at, values = np.array(data, float)
    return lambda x: np.interp(x, at, values)


@np.errstate(divide="ignore", invalid="ignore")  # a step whose iteration diverges is taken again
def solve_reference(case, cells=REFERENCE_CELLS):
    def functions(data):
        return {key: as_function(value) for key, value in data.items()}

    layers = []
    for layer in case["layers"]:
        if "solid" in layer:
            material = finite_volume.Solid(**functions(layer["solid"]))
        else:
            material = finite_volume.Substance(**functions(layer["substance"]))
        layers.append(finite_volume.Layer(material, layer["thickness"], layer["theta0"]))
    walls = [case["walls"].get(side, {}) for side in ("inner", "outer")]
    values = [value for wall in walls for value in wall.values() if isinstance(value, dict)]
    rows = [value["table"][0] for value in values if "table" in value]
    return finite_volume.solve(
        layers,
        [finite_volume.Wall(**functions(wall)) for wall in walls],
        case["times"],
        span=case["reach"],
        jumps={t for times in rows for t in times if times.count(t) > 1},
        cells=cells,
        **{key: case[key] for key in ("shape", "inner", "source", "phi0")},
    )


def given_temperatures(case):
    """Return the extremes of the walls' temperatures and ambients."""
    found = []
    for wall in case["walls"].values():
        value = wall.get("temperature", wall.get("ambient"))
        if isinstance(value, dict) and "sine" in value:
            mean, amplitude, _ = value["sine"]
            found += [mean - amplitude, mean + amplitude]
        elif value is not None:
            found += value["table"][1] if isinstance(value, dict) else [value]
    return found


def reference(case):
    """Return the melted fractions, θ and ΔT. They are kept on disk, by problem and solver."""
    key = json.dumps([case, REFERENCE_CELLS, SHARES]).encode()
    key += Path(finite_volume.__file__).read_bytes()
    path = CACHE / f"{hashlib.sha256(key).hexdigest()[:20]}.json"
    if not path.exists():
        solution = solve_reference(case)
        span = np.ptp([*solution.theta_range, *given_temperatures(case)])
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{time.time_ns()}")
        draft.write_text(json.dumps([solution.melted.tolist(), solution.at(SHARES).tolist(), span]))
        draft.replace(path)
    return [np.array(item) for item in json.loads(path.read_text())]


def layered_domain(case):
    """Return the domain, with the regions layer0, layer1, ..., and the points at which to compare.

    A cylinder is an axisymmetric strip one cell high. A sphere is a thin wedge, whose height grows
    with the radius, so that its area grows with the square.
    """
    faces = case["inner"] + np.cumsum([0] + [layer["thickness"] for layer in case["layers"]])
    r = np.interp(np.arange((faces.size - 1) * CELLS + 1) / CELLS, np.arange(faces.size), faces)
    probes = np.interp(np.add.outer(range(faces.size - 1), SHARES), range(faces.size), faces)
    probes = probes.reshape(1, -1)
    if case["shape"] == "slab":
        mesh = skfem.MeshLine(r)
    else:
        height = np.diff(r).min() * (r / r[-1] if case["shape"] == "sphere" else np.ones_like(r))
        low, high = np.arange(r.size), r.size + np.arange(r.size)
        triangles = np.hstack([[low[:-1], low[1:], high[1:]], [low[:-1], high[1:], high[:-1]]])
        points = np.hstack([[r, 0 * r], [r, height]])
        if height[0] == 0:  # the wedge's tip is one vertex, with one triangle
            triangles = np.delete(triangles, r.size - 1, axis=1)
            triangles -= triangles > r.size
            points = np.delete(points, r.size, axis=1)
        mesh = skfem.MeshTri(np.ascontiguousarray(points), np.ascontiguousarray(triangles))
        probes = np.vstack([probes, np.interp(probes, r, height) / 2])
    near = 1e-3 * np.diff(r).min()
    ends = {"inner": lambda x: x[0] < r[0] + near, "outer": lambda x: x[0] > r[-1] - near}
    mesh = mesh.with_boundaries({side: ends[side] for side in case["walls"]})
    regions = {
        f"layer{i}": lambda x, i=i: (faces[i] < x[0]) & (x[0] < faces[i + 1])
        for i in range(faces.size - 1)
    }
    domain = nacns.Domain(mesh, axisymmetric=case["shape"] != "slab")
    return domain.with_regions(**regions), probes


def package_values(data):
    """Return the keywords of a Wall, a Solid or a DataSheet."""

    def convert(value):
        if isinstance(value, dict) and "table" in value:
            return nacns.Table(*value["table"])
        if isinstance(value, dict) and "sine" in value:
            return lambda x, t: as_function(value)(t)
        return as_function(value)

    return {key: convert(value) for key, value in data.items()}


def package_material(layer):
    if "solid" in layer:
        return nacns.Solid(**package_values(layer["solid"]))
    data = package_values(layer["substance"])
    melting, freezing = data.pop("melting", None), data.pop("freezing", None)
    if melting and len(melting[0]) == 2:
        del data["melting_temperature"]
        data["melting_range"] = tuple(melting[0])
    elif melting:
        data["liquid_fraction"] = nacns.Table(*melting)
    if freezing:
        data["freezing_fraction"] = nacns.Table(*freezing)
    return nacns.DataSheet(**data)


def package_problem(case, domain):
    layers = {f"layer{i}": layer for i, layer in enumerate(case["layers"])}
    main = layers.pop(next(name for name, layer in layers.items() if "substance" in layer))
    apart = {
        key: layer["theta0"] for key, layer in layers.items() if layer["theta0"] != main["theta0"]
    }
    return nacns.Problem(
        domain,
        package_material(main),
        theta0=apart | {None: main["theta0"]} if apart else main["theta0"],
        walls={side: nacns.Wall(**package_values(wall)) for side, wall in case["walls"].items()},
        regions={name: package_material(layer) for name, layer in layers.items()},
        **({"phi0": 0} if case["phi0"] == 0 else {}),
        **({"heat_source": case["source"]} if case["source"] else {}),
    )


def describe(case):
    def kind(value):
        return f" ({next(iter(value))})" if isinstance(value, dict) else ""

    layers = " | ".join(
        f"{layer['name']} {layer['thickness']:.2g} m at {layer['theta0']:.5g} K"
        for layer in case["layers"]
    )
    walls = "; ".join(
        f"{side}: " + ", ".join(key + kind(value) for key, value in wall.items())
        for side, wall in case["walls"].items()
    )
    return (
        f"a {'hollow ' * bool(case['inner'])}{case['shape']} that {case['process']} in "
        f"{case['times'][-1]:.2g} s, θm {case['melting']:g} ± {case['reach']:.3g} K: {layers}; "
        f"{walls}{'; a source' * bool(case['source'])}"
    )


@dataclass
class Outcome:
    """What came of one problem. A measure that was not taken is NaN."""

    number: int
    description: str
    failure: str = ""
    warned: list = field(default_factory=list)
    steps: int = 0
    seconds: float = 0.0
    melted_error: float = math.nan
    theta_error: float = math.nan  # as a share of ΔT
    where: str = ""  # of the largest error in θ
    energy_defect: float = math.nan  # as a share of the heat moved
    changed: float = math.nan  # the range of the melted fraction
    overshoot: float = math.nan  # as a share of the range of the given temperatures

    @property
    def agrees(self):
        return self.melted_error <= MELTED_TOLERANCE and self.theta_error <= THETA_TOLERANCE

    @property
    def remarks(self):
        notes = [f"FAILED: {self.failure}"] if self.failure else []
        return "".join(f"\n      {note[:200]}" for note in notes + self.warned)


def run(outcome, build, times, most_steps, enough=lambda state: False):
    """Run the problem that `build` returns, and note how it went. Return the result, or None."""

    def stop(state):
        outcome.steps += 1
        if outcome.steps > most_steps:
            raise RuntimeError(f"stalled at t = {state.time:.3g} of {times[-1]:.3g}")
        return enough(state)

    result, start = None, time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            simulation = nacns.Simulation(build())
            result = simulation.run(until=times[-1], save_at=times, stop=stop, progress=False)
        except Exception as error:  # whatever it is, it counts against this problem alone
            outcome.failure = f"{type(error).__name__}: {error}"
    outcome.seconds = time.perf_counter() - start
    own = (nacns.PhysicsWarning, nacns.ResolutionWarning)
    texts = [f"{w.category.__name__}: {w.message}" for w in caught if issubclass(w.category, own)]
    outcome.warned = list(dict.fromkeys(texts))
    return result


def heat_moved(result):
    """Return the largest of what crosses the walls, what the source gives and ∫ |h − h₀|."""
    ledger = result.ledger
    walls = sum(
        abs(ledger[name]) @ ledger["dt"] for name in dict(ledger) if name.startswith("wall_heat:")
    )
    domain = result[0].domain
    corners = domain.points[:, domain.cells]  # (coordinate, corner, cell)
    volumes = abs(np.linalg.det((corners[:, 1:] - corners[:, :1]).T)) / math.factorial(domain.dim)
    if domain.axisymmetric:
        volumes *= 2 * np.pi * corners[0].mean(axis=0)
    stored = volumes @ abs(result[-1].enthalpy - result[0].enthalpy)[domain.cells].mean(axis=0)
    return max(walls, abs(ledger["source_heat"]) @ ledger["dt"], stored)


def judge_conduction(seed, number):
    case = draw_conduction(seed, number)
    melted, theta, span = reference(case)
    domain, probes = layered_domain(case)
    outcome = Outcome(number, describe(case))
    times = case["times"]
    result = run(outcome, lambda: package_problem(case, domain), times, MOST_STEPS["conduction"])
    if result is not None:
        states = [result[int(np.argmin(abs(np.array(result.times) - t)))] for t in times]
        outcome.melted_error = abs([state.melted_fraction() for state in states] - melted).max()
        found = np.reshape([state.at(probes)["theta"] for state in states], theta.shape)
        errors = abs(found - theta) / span
        outcome.theta_error = errors.max()
        when, layer, point = np.unravel_index(errors.argmax(), errors.shape)
        outcome.where = f"time {when + 1} of 4, at {SHARES[point]} of layer {layer}"
        outcome.energy_defect = abs(result.ledger["energy_defect"].sum()) / heat_moved(result)
    return outcome


def conduction(seed, numbers):
    """Print the disagreements and a summary, and return whether the targets are met."""
    outcomes = []
    for number in numbers:
        outcomes.append(o := judge_conduction(seed, number))
        if not o.agrees:
            print(
                f"{number:4} melted fraction off by {o.melted_error:.3f}, θ by "
                f"{o.theta_error:.1%} ({o.where}), {o.steps} steps: {o.description}{o.remarks}",
                flush=True,
            )
    agreeing = [o for o in outcomes if o.agrees]
    ended = [o for o in outcomes if not o.failure]
    silent = [o.number for o in ended if not o.agrees and not o.warned]
    needless = [o.number for o in agreeing if o.warned]
    print(f"{len(agreeing)} of {len(outcomes)} agree, and {len(outcomes) - len(ended)} failed.")
    print(f"{len(silent)} disagree without a warning: {silent}")
    print(f"{len(needless)} agree but warned: {needless}")
    for name in ("melted_error", "theta_error", "energy_defect", "steps", "seconds"):
        if values := [getattr(o, name) for o in ended]:
            worst = ended[np.argmax(values)].number
            print(f"{name}: median {np.median(values):.3g}, worst {max(values):.3g} in {worst}")
    return (
        len(agreeing) >= AGREEING * len(outcomes)
        and len(ended) == len(outcomes)
        and not silent
        and all(o.energy_defect <= ENERGY_TOLERANCE for o in ended)
    )


# The substances that flow: a row of SUBSTANCES, μ, β, and the width of the melting range.
MELTS = {
    "wax": ("wax", 3.9e-3, 8e-4, 0),
    "wax with a range": ("wax", 5e-3, 8e-4, 4),
    "water": ("water", 1.79e-3, 6.8e-5, 0),
    "gallium": ("gallium", 1.81e-3, 1.2e-4, 0),
    "tin": ("tin", 1.79e-3, 9.3e-5, 0),
}
ARRANGEMENTS = ("side", "below", "freezing", "fin", "axisymmetric", "channel", "lid", "beam")


def draw_flow(seed, number):
    """Return a description, a function that builds the problem, its end, and the bounds of θ."""
    rng = random.Random(f"flow {seed} {number}")
    arrangement = ARRANGEMENTS[number % len(ARRANGEMENTS)]
    name = rng.choice(["gallium", "tin"] if arrangement == "beam" else list(MELTS))
    row, viscosity, expansion, width = MELTS[name]
    density, c, c_solid, k, k_solid, latent_heat, melting, _ = SUBSTANCES[row]
    reach = rng.uniform(6, 30)
    hot, cold = melting + reach, melting - width / 2 - reach * rng.choice([0.02, rng.random() / 2])
    diffusivity, rayleigh = k / (density * c), log_uniform(rng, 1e3, 1e7)
    height = (rayleigh * viscosity / density * diffusivity / (9.81 * expansion * reach)) ** (1 / 3)
    cells = rng.randint(16, 24), rng.randint(16, 24)
    aspect, unequal = rng.uniform(0.6, 1.5), rng.random() < 0.5
    heated = nacns.Wall(temperature=hot)
    settings = dict(theta0=cold, gravity=(0, -9.81))
    detail = f"Ra {rayleigh:.1e}"

    if arrangement == "side":
        walls = {"left": heated} | rng.choice([{}, {"right": nacns.Wall(temperature=cold)}])
    elif arrangement == "below":
        walls = {"bottom": heated}
        settings["theta0"] = lambda x: cold + 0.01 * reach * x[0] / (aspect * height)  # to tip it
    elif arrangement == "freezing":
        cold, settings["theta0"] = melting - reach * rng.uniform(0.7, 2), hot
        chilled = nacns.Wall(heat_transfer=20 * k_solid / height, ambient=cold)
        walls = {rng.choice(["left", "top"]): rng.choice([nacns.Wall(temperature=cold), chilled])}
    elif arrangement == "fin":
        walls = {"left": heated}
        settings["regions"] = {"fin": nacns.Solid(conductivity=200, heat_capacity=2.4e6)}
    elif arrangement == "axisymmetric":
        walls = {"right": heated} | rng.choice([{}, {"bottom": heated}])
    elif arrangement == "channel":
        hot, cold, aspect = melting + width / 2 + reach / 4, melting - reach, 2 * aspect
        speed = min(rng.uniform(5, 50) * diffusivity, 200 * viscosity / density) / height
        settings["theta0"] = hot
        walls = {
            "left": nacns.Inlet(velocity=speed, temperature=hot),
            "right": nacns.Outlet(),
            "bottom": nacns.Wall(temperature=cold),
        }
    elif arrangement == "lid":
        speed = min(log_uniform(rng, 10, 400) * viscosity / density, 300 * diffusivity) / height
        walls = {"top": nacns.Wall(temperature=hot, velocity=(speed, 0))}
    else:  # a beam on the axis, which would heat a half space to some times the distance to θm
        height, aspect, cold = log_uniform(rng, 3e-4, 3e-3), 1, melting - reach
        power = rng.uniform(3, 8) * reach * k_solid * height
        beam = nacns.Beam(power=power / 0.4, spot_size=height, absorptivity=0.4, path=(0, height))
        walls = {"top": nacns.Wall(heat_flux=beam, velocity="free")}
        settings["theta0"], hot, detail = cold, math.inf, f"{power:.2g} W"

    # By this time conduction alone would have changed a good part.
    heat = density * (latent_heat + c * reach)
    end = heat * (0.6 * height * max(aspect, 1)) ** 2 / (2 * k * reach)
    if arrangement == "beam":
        end = 0.4 * heat * math.pi * height**3 / power

    def build():
        data = dict(density=density, specific_heat=c, conductivity=k, latent_heat=latent_heat)
        data |= dict(viscosity=viscosity, thermal_expansion=expansion)
        if width:
            data["melting_range"] = melting - width / 2, melting + width / 2
        else:
            data["melting_temperature"] = melting
        if unequal:
            data |= dict(solid_specific_heat=c_solid, solid_conductivity=k_solid)
        if arrangement == "beam":
            data["surface_tension_slope"] = -1e-4
        sheet = nacns.substances.water if name == "water" else nacns.DataSheet(**data)
        revolved = arrangement in ("axisymmetric", "beam")
        domain = nacns.Domain.box((aspect * height, height), cells, axisymmetric=revolved)
        if arrangement == "fin":
            rows, columns = cells[1] / height, cells[0] / (aspect * height)
            domain = domain.with_regions(
                fin=lambda x: (x[1] * rows // 1 == cells[1] // 2) & (x[0] * columns < cells[0] // 2)
            )
        return nacns.Problem(domain, sheet, walls=walls, **settings)

    description = f"{arrangement}, {name}, {height:.2g} m, {cells[0]} × {cells[1]} cells, {detail}"
    return description, build, end, (cold, hot)


def judge_flow(seed, number):
    """Run a problem to its end, or until 60 % of the substance has changed its phase."""
    description, build, end, (cold, hot) = draw_flow(seed, number)
    outcome, fractions, extremes = Outcome(number, description), [], []

    def enough(state):
        fractions.append(state.melted_fraction())
        extremes.extend([state.theta.min(), state.theta.max()])
        return abs(fractions[-1] - fractions[0]) > 0.6

    result = run(outcome, build, [end], MOST_STEPS["flow"], enough)
    if result is not None:
        lowest, highest = min(extremes), max(extremes)
        hot = highest if hot == math.inf else hot
        outcome.overshoot = max(cold - lowest, highest - hot, 0) / (hot - cold)
        outcome.changed = np.ptp([result[0].melted_fraction(), *fractions])
    return outcome


def flow(seed, numbers):
    """Print a line for each problem and a summary, and return whether the targets are met."""
    outcomes = []
    for number in numbers:
        outcomes.append(o := judge_flow(seed, number))
        print(
            f"{number:4} {o.steps:4} steps, {o.seconds:5.1f} s, {o.changed:4.0%} changed, "
            f"overshoot {o.overshoot:5.1%}: {o.description}{o.remarks}",
            flush=True,
        )
    failed = [o.number for o in outcomes if o.failure]
    silent = [o.number for o in outcomes if o.overshoot > 0.05 and not o.warned]
    print(f"{len(failed)} of {len(outcomes)} failed or stalled: {failed}")
    print(f"{len(silent)} overshot by more than 5 % without a warning: {silent}")
    return not failed and not silent


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for part, count in ((conduction, 300), (flow, 50)):
        command = commands.add_parser(part.__name__)
        command.add_argument("--count", type=int, default=count)
        command.add_argument("--seed", type=int, default=0)
        command.add_argument("--only", type=int, nargs="+", metavar="N", help="these problems")
        command.set_defaults(part=part)
    args = parser.parse_args(arguments)
    return 0 if args.part(args.seed, args.only or range(args.count)) else 1


if __name__ == "__main__":
    raise SystemExit(main())
