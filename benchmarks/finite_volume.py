"""Melting and freezing in layered slabs, cylinders and spheres, by cell-centred finite volumes.

This is an independent answer to judge the package by, so it imports nothing of it. It solves

    ∂h/∂t = r⁻ⁿ ∂/∂r (rⁿ k ∂θ/∂r) + Q,    h = (1 − g) h_solid(θ) + g h_melt(θ),

for the enthalpy h per volume, with n = 0, 1 or 2 and k = (1 − g) k_solid + g k_melt. The liquid
fraction g keeps its value as long as that lies between the melting and the freezing curve. Steps
are BDF2, each solved by Newton's method. All is in SI units. A property is a number or a function
of θ, and a wall's value or the source is a number or a function of t.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg.lapack import dgtsv

Value = float | Callable
STEFAN_BOLTZMANN = 5.670374419e-8
EXPONENTS = {"slab": 0, "cylinder": 1, "sphere": 2}
TEMPERATURES = np.linspace(0, 5000, 10001)  # properties are tabulated at these


def evaluate(value, at):
    return value(at) if callable(value) else value


def tabulate(value, theta):
    return evaluate(value, theta) + np.zeros_like(theta)


def integral(value, theta, origin):
    """Return the integral of a property from an origin to each θ."""
    total = cumulative_trapezoid(tabulate(value, theta), theta, initial=0)
    return total - np.interp(origin, theta, total)


class Solid:
    """A material that never melts. Its heat capacity is per volume."""

    melts = pure = False

    def __init__(self, conductivity, heat_capacity):
        self.k = conductivity
        self.h = integral(heat_capacity, TEMPERATURES, 0)

    def start(self, theta, phi):
        return np.interp(theta, TEMPERATURES, self.h), 0.0

    def state(self, h, g_old):
        return np.interp(h, self.h, TEMPERATURES), np.zeros_like(h)

    def conductivity(self, theta, g):
        return evaluate(self.k, theta) + np.zeros_like(g)


class Substance:
    """A material that melts.

    `melting` and `freezing` are (temperatures, liquid fractions), with straight lines between.
    Without the first, g is a step at the melting temperature. The second gives hysteresis.
    """

    melts = True

    def __init__(
        self,
        density,
        specific_heat,
        conductivity,
        latent_heat,
        melting_temperature,
        solid_specific_heat=None,
        solid_conductivity=None,
        melting=None,
        freezing=None,
    ):
        self.k_melt, self.k_solid = conductivity, solid_conductivity or conductivity
        self.melting_temperature, self.pure = melting_temperature, melting is None
        self.hysteresis = freezing is not None
        if self.pure:
            theta = np.union1d(TEMPERATURES, [melting_temperature])
            theta = np.sort(np.append(theta, melting_temperature))  # the jump: one θ, two g
            g_melting = g_freezing = 1.0 * (
                np.arange(theta.size) > np.searchsorted(theta, melting_temperature)
            )
        else:
            freezing = freezing or melting
            corners = np.union1d(melting[0], freezing[0])
            between = np.linspace(corners[:-1], corners[1:], 20, endpoint=False)
            theta = np.unique(np.concatenate([TEMPERATURES, corners, between.ravel()]))
            g_melting, g_freezing = np.interp(theta, *melting), np.interp(theta, *freezing)
        self.theta, self.g_melting, self.g_freezing = theta, g_melting, g_freezing
        c_solid = solid_specific_heat or specific_heat
        self.h_solid = density * integral(c_solid, theta, melting_temperature)
        self.h_melt = density * (latent_heat + integral(specific_heat, theta, melting_temperature))
        self.h_melting = self.h_solid + g_melting * (self.h_melt - self.h_solid)
        self.h_freezing = self.h_solid + g_freezing * (self.h_melt - self.h_solid)

    def enthalpy(self, theta, g):
        solid = np.interp(theta, self.theta, self.h_solid)
        return solid + g * (np.interp(theta, self.theta, self.h_melt) - solid)

    def start(self, theta, phi):
        """Return h and g at a temperature, with g as near to phi as the curves allow."""
        if self.pure:
            g = phi if theta == self.melting_temperature else theta > self.melting_temperature
        else:
            curves = self.g_melting, self.g_freezing
            g = np.clip(phi, *(np.interp(theta, self.theta, curve) for curve in curves))
        return self.enthalpy(theta, g), float(g)

    def state(self, h, g_old):
        """Return θ and g at an enthalpy."""
        theta = np.interp(h, self.h_melting, self.theta)
        least = np.interp(h, self.h_melting, self.g_melting)
        if not self.hysteresis:
            return theta, least
        most = np.interp(h, self.h_freezing, self.g_freezing)
        g = np.minimum(np.maximum(g_old, least), most)
        # Between the curves, interpolate θ in g, then correct it by one secant step.
        coldest = np.interp(h, self.h_freezing, self.theta)
        theta += (coldest - theta) * (g - least) / np.maximum(most - least, 1e-12)
        found = self.enthalpy(theta, g)
        capacity = (self.enthalpy(theta + 0.01, g) - found) / 0.01
        return theta + (h - found) / capacity, g

    def conductivity(self, theta, g):
        return (1 - g) * evaluate(self.k_solid, theta) + g * evaluate(self.k_melt, theta)


@dataclass
class Layer:
    material: Solid | Substance
    thickness: float
    theta0: float
    contact_resistance: float = 0.0  # to the layer before, in m² K/W


@dataclass
class Wall:
    """Either a temperature, or a flux with convection and radiation. By default it insulates."""

    temperature: Value | None = None
    heat_flux: Value = 0.0
    heat_transfer: Value = 0.0
    emissivity: float = 0.0
    ambient: Value = 0.0

    def inflow(self, time, theta, conductance):
        """Return the flux into a cell at θ behind a conductance, and minus its slope in θ."""
        if self.temperature is not None:
            return conductance * (evaluate(self.temperature, time) - theta), conductance
        flux, transfer, ambient = (
            evaluate(value, time) for value in (self.heat_flux, self.heat_transfer, self.ambient)
        )
        radiation, surface = self.emissivity * STEFAN_BOLTZMANN, theta
        for _ in range(6 if radiation else 1):  # Newton's method for the surface's temperature
            gain = flux + transfer * (ambient - surface) + radiation * (ambient**4 - surface**4)
            slope = transfer + 4 * radiation * surface**3
            surface += (gain - conductance * (surface - theta)) / (conductance + slope)
        return conductance * (surface - theta), conductance * slope / (conductance + slope)


@dataclass
class Solution:
    melted: np.ndarray  # (times,): the mean of g over the layers that can melt
    positions: np.ndarray  # (layers, cells + 2): a face, the centres and the other face
    theta: np.ndarray  # (times, layers, cells + 2)
    theta_range: tuple  # over the whole run, faces included
    melted_range: tuple
    steps: int

    def at(self, shares):
        """Return θ at shares of each layer's thickness, as (times, layers, shares)."""
        first = self.positions[0]
        known = (first - first[0]) / (first[-1] - first[0])
        return np.apply_along_axis(lambda theta: np.interp(shares, known, theta), 2, self.theta)


class Body:
    """The cells of all layers in one row, with the equations of a step."""

    def __init__(self, layers, walls, shape, inner, source, cells):
        self.layers, self.walls, self.source, self.cells = layers, walls, source, cells
        self.parts = [
            (layer.material, slice(i * cells, (i + 1) * cells)) for i, layer in enumerate(layers)
        ]
        self.width = np.repeat([layer.thickness / cells for layer in layers], cells)
        self.faces = inner + np.append(0, np.cumsum(self.width))
        n = EXPONENTS[shape]
        self.area, self.volume = self.faces**n, np.diff(self.faces ** (n + 1)) / (n + 1)
        self.pure = np.repeat([layer.material.pure for layer in layers], cells)
        self.contact = np.zeros(self.width.size - 1)
        self.contact[cells - 1 :: cells] = [layer.contact_resistance for layer in layers[1:]]

    def state(self, h, g_old):
        """Return θ and g. The last axis of h runs over the cells."""
        theta, g = np.empty_like(h), np.empty_like(h)
        for material, part in self.parts:
            theta[..., part], g[..., part] = material.state(h[..., part], g_old[part])
        return theta, g

    def resistance(self, time, theta, g):
        """Return the resistances from each cell's centre to its two faces, as (2, cells).

        A cell that holds the front of a pure substance has its melt where the heat comes in.
        """

        def halves(g):
            k = [material.conductivity(theta[part], g[:, part]) for material, part in self.parts]
            return self.width / (2 * np.hstack(k))

        flux, _ = self.fluxes(time, theta, halves(np.array([g, g])))
        front = self.pure & (g > 0) & (g < 1)
        return halves(np.where(front, [flux[:-1] > 0, flux[1:] < 0], g))

    def fluxes(self, time, theta, resistance):
        """Return the flux through each face towards larger r, and the face's conductance."""
        flux, conductance = np.empty((2, theta.size + 1))
        conductance[1:-1] = 1 / (resistance[1, :-1] + self.contact + resistance[0, 1:])
        flux[1:-1] = conductance[1:-1] * (theta[:-1] - theta[1:])
        for wall, end in zip(self.walls, (0, -1), strict=True):
            behind = float(theta[end]), 1 / float(resistance[end, end])
            flux[end], conductance[end] = wall.inflow(time, *behind)
        flux[-1] *= -1
        return flux, conductance

    def profiles(self, time, theta, resistance):
        """Return θ in each layer at its first face, its centres and its last face."""
        flux, _ = self.fluxes(time, theta, resistance)
        first = (theta + flux[:-1] * resistance[0])[:: self.cells]
        last = (theta - flux[1:] * resistance[1])[self.cells - 1 :: self.cells]
        return np.column_stack([first, theta.reshape(-1, self.cells), last])

    def step(self, time, tau, known, guess, g_old, scale):
        """Solve h = known + τ (div k∇θ + Q). Return h, θ, g and the resistances, or None.

        The conductivity is that of the guess, an extrapolation of the last two steps.
        """
        h, storage, resistance = guess, self.volume / tau, None
        nudge = 1e-6 * scale * np.array([[0], [-1], [1]])
        for iteration in range(25):
            (theta, below, above), (g, _, _) = self.state(h + nudge, g_old)
            if resistance is None:
                resistance = self.resistance(time, theta, g)
            flux, conductance = self.fluxes(time, theta, resistance)
            flux, conductance = flux * self.area, conductance * self.area
            gain = flux[:-1] - flux[1:] + self.volume * evaluate(self.source, time)
            residual = storage * (h - known) - gain
            slope = np.maximum(theta - below, above - theta) / nudge[2]  # dθ/dh, steeper side
            diagonal = storage + (conductance[:-1] + conductance[1:]) * slope
            inner = conductance[1:-1]
            update = dgtsv(-inner * slope[:-1], diagonal, -inner * slope[1:], residual)[3]
            if iteration and (abs(update) < 1e-5 * scale).all():
                return h, theta, g, resistance
            h = h - update
        return None


def solve(
    layers, walls, times, span, shape="slab", inner=0.0, source=0.0, phi0=1.0, jumps=(), cells=240
):
    """Return the Solution at some rising times.

    `walls` are the inner and the outer one, `inner` is where the first layer starts, and `jumps`
    are the times at which an input jumps. `span` is the rough size of the temperature differences,
    for the control of the steps. These shrink with the cells, so `cells`, the number in each
    layer, refines both space and time.
    """
    body = Body(layers, walls, shape, inner, source, cells)
    starts = [layer.material.start(layer.theta0, phi0) for layer in layers]
    warmer = [layer.material.start(layer.theta0 + span, phi0)[0] for layer in layers]
    h, g = np.repeat(np.transpose(starts), cells, axis=1)
    theta, _ = body.state(h, g)
    latent = np.repeat([layer.material.melts for layer in layers], cells)
    scale = np.repeat(warmer, cells) - h  # of the enthalpy
    weights = body.volume * latent / (body.volume @ latent or 1)

    time, end, steps = 0.0, times[-1], 0
    tau, last_tau, last_change = 1e-4 * end / cells, np.inf, np.zeros_like(h)
    saved, melted, extremes = {}, [weights @ g], [theta.min(), theta.max()]
    for stop in sorted({*times, *(jump for jump in jumps if 0 < jump < end)}):
        while time < stop:
            count = np.ceil((stop - time) / min(tau, end / cells))
            tau = (stop - time) / count
            after = stop if count == 1 else time + tau
            before_jump = after * (1 - 1e-14)
            ratio = tau / last_tau  # 0 gives backward Euler
            known = h + ratio**2 / (1 + 2 * ratio) * last_change
            shortened = tau * (1 + ratio) / (1 + 2 * ratio)
            found = body.step(before_jump, shortened, known, h + ratio * last_change, g, scale)
            # A step should move a front by a cell at most, and θ by as small a share of its span.
            pace = np.inf
            if found:
                moved = np.maximum(abs(found[1] - theta) / span, abs(found[2] - g))
                pace = moved.reshape(-1, cells).sum(axis=1).max()
            if pace > 2:
                tau /= 3
                if tau < 1e-15 * end:
                    raise RuntimeError(f"The finite volume solver stalls at t = {time:g}.")
                continue
            last_tau, last_change = tau, found[0] - h
            h, theta, g, resistance = found
            time, steps, tau = after, steps + 1, tau * 0.8 / max(pace, 0.8 / 1.5)
            profiles = body.profiles(before_jump, theta, resistance)
            melted.append(weights @ g)
            extremes += [profiles.min(), profiles.max()]
        saved[stop] = melted[-1], profiles
        if stop in jumps:
            tau, last_tau = 1e-2 * end / cells, np.inf

    centres = ((body.faces[:-1] + body.faces[1:]) / 2).reshape(-1, cells)
    return Solution(
        melted=np.array([saved[time][0] for time in times]),
        positions=np.column_stack([body.faces[:-1:cells], centres, body.faces[cells::cells]]),
        theta=np.array([saved[time][1] for time in times]),
        theta_range=(min(extremes), max(extremes)),
        melted_range=(min(melted), max(melted)),
        steps=steps,
    )
