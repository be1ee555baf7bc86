"""Water in a 38 mm square: its steady flow in two cells, and the ice that grows into that flow."""

import numpy as np

import nacns_skfem as nacns

from .common import books, draw, energy_target, melt_widths, snapshot
from .page import within

SIDE, WARM = 0.038, 10.0
# Michalek and Kowalewski: T/10 °C on the middle row, by x/SIDE.
MIDDLE_ROW = {0.1: 0.574, 0.3: 0.591, 0.5: 0.612, 0.7: 0.408, 0.9: 0.188}
SAPPHIRE = 0.7  # roughly the liquid share after 2,340 s of freezing
LINE = np.linspace(0, 1, 201)


def middle_row(state):
    theta = state.at(SIDE * np.array([LINE, np.full_like(LINE, 0.5)]))["theta"]
    return (theta - state.melting_temperature) / WARM


def water(cells=48, settling=3000):
    """Let `cases.ice` settle with its right wall at 0 °C, and then freeze it from that flow."""
    freezing, melting = nacns.cases.ice(cells), nacns.substances.water.melting_temperature
    walls = {
        "left": nacns.Wall(temperature=melting + WARM),
        "right": nacns.Wall(temperature=melting),
    }
    first = nacns.Simulation(freezing.replace(walls=walls))
    _, earlier, steady = first.run(settling, save_at=[0.8 * settling])
    second = nacns.Simulation(freezing.replace(theta0=steady, u0=steady))
    frozen = second.run()[-1]
    return {
        "row": middle_row(steady),
        "drift": np.abs(middle_row(steady) - middle_row(earlier)).max(),
        "liquid": frozen.melted_fraction(),
        "ice": 1e3 * (SIDE - melt_widths(frozen, SIDE * np.array([0, 0.5, 1]))),
        **{key: [value, books(second)[key]] for key, value in books(first).items()},
        **{f"steady_{key}": value for key, value in snapshot(steady).items()},
        **snapshot(frozen),
    }


def show_water(run, figure):
    rows = [["Quantity", "Reference", "Here", "Difference"]]
    differences = np.interp(list(MIDDLE_ROW), LINE, run["row"]) - list(MIDDLE_ROW.values())
    for (x, value), difference in zip(MIDDLE_ROW.items(), differences, strict=True):
        cells = [f"{value:.3f}", f"{value + difference:.3f}", f"{difference:+.3f}"]
        rows.append([f"Steady T/10 °C at x/side = {x}", *cells])
    rows.append(["Liquid share after freezing", f"about {SAPPHIRE}", f"{run['liquid']:.3f}", ""])
    ice = ", ".join(f"{thickness:.1f}" for thickness in run["ice"])
    rows.append(["Ice at the bottom, middle and top, mm", "thickest at the bottom", ice, ""])
    figure.set_size_inches(10.5, 3.2)
    left, middle, right = figure.subplots(1, 3)
    left.plot(LINE, run["row"], label="here")
    left.plot(MIDDLE_ROW.keys(), MIDDLE_ROW.values(), "ko", label="Michalek and Kowalewski")
    left.set(xlabel="x/side", ylabel="steady T/10 °C on the middle row")
    left.legend()
    draw(
        middle, {key.removeprefix("steady_"): run[key] for key in run if "steady_" in key}, "steady"
    )
    draw(right, run, "after 2,340 s of freezing")
    return rows, [within("the steady T/10 °C within {}", differences, 0.03), energy_target(run)]


PARTS = {"water": (water, show_water)}
