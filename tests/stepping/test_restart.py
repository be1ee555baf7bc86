"""A run that is stopped in any way goes on to where an undisturbed one ends."""

import builtins
import io
import json
import multiprocessing
import os
import re
import shutil
import signal
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_laws, busy_problem, coupled_problem
from scipy.interpolate import interp1d

import nacns_skfem as nacns
from nacns_skfem import Simulation, Wall
from nacns_skfem.cli import main
from nacns_skfem.stepping import recording
from nacns_skfem.stepping.stepper import Stepper

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and resource limits")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

SOURCE = """
import nacns_skfem as nacns
problem = nacns.Problem(
    nacns.Domain.box(1, 8), phi0=lambda x: x[0], heat_source=lambda x, t: x[0] + t, dt=0.01
)
"""
BAR = nacns.Problem(
    nacns.Domain.box(1, 8), phi0=lambda x: x[0], heat_source=lambda x, t: x[0] + t, dt=0.01
)
SQUARE = nacns.Domain.box((1, 1), 4)
SHORT = {"until": 0.02, "save_every": 0.01}
FORMULA = "phi**2 * (1 - phi)**2 - L * phi * (theta - theta_m) - theta * log(theta)"


def assert_same(result, expected, tol=1e-7):
    """Compare snapshots and books, by default to ten times the solver's tolerance."""
    assert list(result.times) == list(expected.times)
    for state, other in zip(result, expected, strict=True):
        for name in ("time", "phi", "mu", "theta", "u", "p"):
            np.testing.assert_allclose(getattr(state, name), getattr(other, name), tol, tol)
    assert list(result.ledger) == list(expected.ledger)
    for name in result.ledger:
        if not name.endswith(("iterations", "factorisations")):
            np.testing.assert_allclose(result.ledger[name], expected.ledger[name], tol, tol)


def listed(folder):
    """Return the times in the series, whose files must be whole."""
    entries = re.findall('timestep="(.*?)".*file="(.*?)"', (folder / "series.pvd").read_text())
    assert all((folder / name).read_text().rstrip().endswith("</VTKFile>") for _, name in entries)
    return [float(when) for when, _ in entries]


def pick_up(folder, expected):
    """Check that what is stored opens and is right, and return a simulation that goes on."""
    try:
        stored = nacns.load(folder)
    except nacns.StorageError as error:
        assert "holds no stored run" in str(error)
        assert not (folder / "snapshots/000001.npz").exists()
        return Simulation(BAR)
    for state, other in zip(stored, expected, strict=False):
        assert state.time == other.time
        np.testing.assert_allclose(state.theta, other.theta, atol=1e-7)
    assert listed(folder) in (list(stored.times), list(stored.times[:-1]))
    return Simulation.resume(folder, BAR)


def finish(sim, folder, plan, expected):
    sim.run(**plan, output=folder)
    assert_same(nacns.load(folder), expected)
    assert listed(folder) == list(expected.times)
    assert len((folder / "ledger.csv").read_text().splitlines()) == 1 + len(expected.ledger["dt"])


@contextmanager
def child(work):
    """Run `work(tell)` in a process, and yield that with a function that waits for a `tell`."""
    context = multiprocessing.get_context("fork")
    told = context.Semaphore(0)
    process = context.Process(target=work, args=[lambda *_: told.release()])
    process.start()

    def wait():
        while not told.acquire(timeout=1):
            assert process.is_alive()

    try:
        yield process, wait
    finally:
        process.kill()
        process.join()


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (lambda: busy_problem(2, "periodic", 4), {"implicitness": 0.5, "quadrature_order": 4}),
        (lambda: coupled_problem(2, "driven", domain=SQUARE), {"probes": {"a": (0.3, 0.4)}}),
    ],
)
def test_ten_steps_equal_five_a_restart_and_five(tmp_path, problem, options):
    expected = Simulation(problem(), 2e-3, **options).run(0.02, save_at=0.01)
    Simulation(problem(), 2e-3, **options).run(0.01, output=tmp_path)
    Simulation.resume(tmp_path, problem()).run(0.02)
    result = nacns.load(tmp_path)
    assert len(result.ledger["dt"]) == 11
    assert_same(result, expected)
    assert_laws(result.ledger)


@pytest.mark.parametrize("dim", [1, 2])
def test_adaptive_steps_go_on_as_without_a_restart(tmp_path, dim):
    def after(steps):
        return lambda state: len(sim.ledger["dt"]) > steps

    problem, dt = busy_problem(dim, "thermal", 4), nacns.AdaptiveStep(2e-3, largest=0.5)
    sim = Simulation(problem, dt)
    sim.run(1, stop=after(5))
    expected = sim.run(1, stop=after(10))
    sim = Simulation(problem, dt)
    sim.run(1, stop=after(5), output=tmp_path)
    sim = Simulation.resume(tmp_path, problem)
    assert sim.dt == dt
    result = sim.run(stop=after(10))
    assert len(set(result.ledger["dt"][5:])) > 1
    for name in ("time", "rejections", "entropy"):
        np.testing.assert_allclose(result.ledger[name], expected.ledger[name], atol=1e-7)
    for name in ("phi", "theta", "u"):
        np.testing.assert_allclose(getattr(sim.state, name), getattr(expected[-1], name), atol=1e-7)


@pytest.mark.parametrize("changed_at", [0.01, 0.02], ids=["booked", "still to be booked"])
def test_a_changed_formula_problem_resumes_as_changed(tmp_path, changed_at):
    before = BAR.replace(potential=nacns.FormulaPotential(FORMULA, parameters={"L": 0.5}))
    after = before.replace(L=0.8, theta0=1.2)

    def started(folder):
        sim = Simulation(before)
        sim.run(0.02, output=folder, callbacks=nacns.Every(changed_at, lambda _: sim.change(after)))
        return sim

    started(tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert settings["problem"]["material"]["potential"]["parameters"] == {"L": 0.8}
    with pytest.raises(nacns.InputError, match="parameter L, potential, theta0"):
        Simulation.resume(tmp_path, before)
    ends = started(tmp_path / "whole").run(0.04), Simulation.resume(tmp_path, after).run(0.04)
    assert_same(*ends)
    assert np.abs(ends[1].ledger["energy_jump"]).max() > 0.1
    assert np.abs(ends[1].ledger["energy_defect"]).max() < 1e-9


def test_resume_takes_other_solver_options_and_stores_them(tmp_path):
    Simulation(BAR).run(0.01, output=tmp_path)
    Simulation.resume(tmp_path, BAR, dt=0.005).run(0.02)
    ledger = Simulation.resume(tmp_path, BAR).run(0.025).ledger
    assert list(ledger["dt"]) == [0, 0.01, 0.005, 0.005, 0.005]
    with pytest.raises(nacns.InputError, match="quadrature_order"):
        Simulation.resume(tmp_path, BAR, quadrature_order=3)
    with pytest.raises(nacns.InputError, match="before the present time"):
        Simulation.resume(tmp_path, BAR).run(0.01)


def test_the_default_end_is_that_of_the_stored_run_until_it_is_finished(tmp_path):
    def interrupt(state):
        if state.time == 0.02:  # at the end, but before its snapshot
            raise KeyboardInterrupt

    def go_on(end_time):
        return list(Simulation.resume(tmp_path, BAR.replace(end_time=end_time)).run().times)

    with pytest.raises(KeyboardInterrupt):
        Simulation(BAR).run(0.02, output=tmp_path, stop=interrupt)
    assert go_on(0.03) == go_on(None) == go_on(0.01) == [0, 0.02]
    assert go_on(0.03) == [0, 0.02, 0.03]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder, problem = tmp_path_factory.mktemp("stored"), coupled_problem(2, "driven", domain=SQUARE)
    Simulation(problem).run(0.01, output=folder)
    return folder, problem


def test_another_problem_is_refused_by_name(stored):
    folder, problem = stored
    walls, source = problem.walls, problem.heat_source
    changes = {
        "the mesh": [
            {"domain": nacns.Domain.box((1, 1), 5)},
            {"domain": nacns.Domain.box((1, 1.0001), 4)},
            {"domain": nacns.Domain.box((1, 1), 4, diagonal="x")},
        ],
        "the parameter latent_heat, potential": [{"latent_heat": 1.4000001}],
        "the parameter angle, gradient_energy": [{"angle": -0.3}],
        "gradient_energy": [{"gradient_energy": nacns.Isotropic(0.3)}],
        "mobility": [{"mobility": lambda phi, theta: 3 + phi**3 + theta}],
        "conductivity": [{"conductivity": 0.05}],
        "viscosity": [{"viscosity": lambda phi, theta: 0.02 + 0.1 * (1 - phi) ** 2}],
        "cross_coupling": [{"cross_coupling": None}],
        "density": [{"density": 1}],
        "thermal_expansion": [{"thermal_expansion": 0}],
        "korteweg_force": [{"korteweg_force": False}],
        "flow": [{"flow": False}],
        "gravity": [{"gravity": (-9, 1)}, {"gravity": None}],
        "phi0": [{"phi0": lambda x: problem.phi0(x[::-1])}],
        "theta0": [{"theta0": 1.1}],
        "u0": [{"u0": (1e-9, 0)}],
        "heat_source": [{"heat_source": None}, {"heat_source": lambda x, t: source(x, 0)}],
        "body_force": [{"body_force": None}],
        "velocity of wall 'top'": [{"walls": walls | {"top": Wall()}}],
        "slip velocity of wall 'bottom'": [
            {"walls": walls | {"bottom": Wall(walls["bottom"].temperature)}}
        ],
        "temperature of wall 'bottom'": [{"walls": walls | {"bottom": Wall(0.9, velocity="slip")}}],
    }
    for names, variants in changes.items():
        for change in variants:
            with pytest.raises(nacns.InputError, match=rf"differs in {names}\. Give"):
                Simulation.resume(folder, problem.replace(**change))


def test_the_same_problem_in_other_words_is_accepted(stored):
    folder, problem = stored
    for change in (
        {"walls": dict(reversed(problem.walls.items()))},
        {"domain": nacns.Domain(problem.domain.mesh)},
        {"mobility": lambda phi, theta: (9 + 3 * theta + 3 * phi * phi) / 3},
        {"gravity": np.array([1, -9]), "u0": (0, 0), "density": np.float64(1.6)},
        {"dt": 1, "end_time": 7, "switch_times": [3]},
    ):
        assert Simulation.resume(folder, problem.replace(**change)).state.time == 0.01


def test_functions_that_are_noisy_or_hold_only_where_the_run_goes_are_accepted(tmp_path):
    random, table = np.random.default_rng(1), interp1d([0.95, 1.05], [0.01, 0.02])
    problem = BAR.replace(
        phi0=lambda x: x[0] + 1e-3 * random.random(x[0].shape),
        conductivity=lambda phi, theta: table(theta),
        heat_source=lambda x, t: {0: 0.1, 0.01: 0.2, 0.02: 0.3, 0.03: 0.4}[t],
        mobility=0.1,
    )
    Simulation(problem).run(0.02, output=tmp_path)
    assert list(Simulation.resume(tmp_path, problem).run(0.03).times) == [0, 0.02, 0.03]
    with pytest.raises(nacns.InputError, match=r"differs in conductivity\. "):
        Simulation.resume(tmp_path, problem.replace(conductivity=0.015))


def test_a_source_that_failed_can_be_mended_and_the_run_goes_on(tmp_path):
    plan = {"until": 0.05, "save_every": 0.02}
    broken = BAR.replace(heat_source=lambda x, t: x[0] + (t if t < 0.035 else np.nan))
    with pytest.raises(nacns.InputError, match="NaN"):
        Simulation(broken).run(**plan, output=tmp_path)
    sim = Simulation.resume(tmp_path, BAR)
    assert sim.state.time >= 0.03
    finish(sim, tmp_path, {}, Simulation(BAR).run(**plan))


@linux
def test_sigkill_at_random_moments(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "CHECKPOINT_SECONDS", 0)  # also between the snapshots
    plan, random = {"until": 0.3, "save_every": 0.02}, np.random.default_rng(7)
    expected = Simulation(BAR).run(**plan, output=tmp_path / "undisturbed")
    folder, sim = tmp_path / "killed", Simulation(BAR)

    def work(tell):
        tell()
        sim.run(**plan, output=folder, stop=tell)
        tell()
        time.sleep(120)

    for attempt in range(12):
        with child(work) as (process, wait):
            for _ in range(1 + (attempt > 3)):  # the first kills may hit the start
                wait()
            time.sleep(random.uniform(0, 0.03))
            os.kill(process.pid, signal.SIGKILL)
            process.join()
        assert process.exitcode == -signal.SIGKILL
        sim = pick_up(folder, expected)
    finish(sim, folder, plan, expected)


@linux
def test_sigint_and_a_second_writer_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("bar.py").write_text(SOURCE)
    command, step = ["run", "bar.py", "--output", "out"], Stepper.step

    def work(tell):
        def hold_at_the_fourth_step(sim, stop):
            if sim.now.time == 0.03:
                tell()
                time.sleep(120)
            step(sim, stop)

        signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
        Stepper.step = hold_at_the_fourth_step
        sys.exit(main([*command, "--until", "0.05", "--save-every", "0.02"]))

    with child(work) as (process, wait):
        wait()
        assert main([*command, "--resume"]) == 1
        assert "Another run is writing" in capsys.readouterr().err
        os.kill(process.pid, signal.SIGINT)
        process.join()
    assert process.exitcode == 130
    assert nacns.load("out").ledger["time"][-1] == 0.03
    assert main([*command, "--resume"]) == 0
    assert_same(nacns.load("out"), Simulation(BAR).run(0.05, save_every=0.02))


def traced_run(sim, folder, interrupt_at=None):
    """Run with Ctrl-C at the package's n-th line, and return the places of all lines reached."""
    places, package, tracer = [], str(Path(nacns.__file__).parent), sys.gettrace()

    def trace(frame, event, _):
        if event == "line":
            places.append((frame.f_code.co_filename, frame.f_lineno))
            if len(places) - 1 == interrupt_at:
                raise KeyboardInterrupt
        return trace if frame.f_code.co_filename.startswith(package) else None

    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            sim.run(**SHORT, output=folder)
    finally:
        sys.settrace(tracer)
    return places


def test_ctrl_c_at_any_line_leaves_a_simulation_and_a_folder_that_go_on(tmp_path):
    expected = Simulation(BAR).run(**SHORT, output=tmp_path / "undisturbed")
    places, random = traced_run(Simulation(BAR), tmp_path / "traced"), np.random.default_rng(3)
    writing = [i for i, (file, _) in enumerate(places) if file.endswith("writer.py")]
    for line in {*random.choice(writing, 8), *random.choice(len(places), 3)}:
        sim, folder, copy = Simulation(BAR), tmp_path / str(line), tmp_path / f"{line} copy"
        folder.mkdir()
        traced_run(sim, folder, line)
        assert sim.ledger["time"][-1] == sim.state.time
        finish(pick_up(shutil.copytree(folder, copy), expected), copy, SHORT, expected)
        finish(sim, folder, SHORT, expected)


@contextmanager
def disk_full_from(count):
    """Let the system refuse the n-th file that is opened for writing after 30 more bytes."""
    import resource

    limits, real, opened = resource.getrlimit(resource.RLIMIT_FSIZE), io.open, []

    def counting(path, mode="r", *args, **kwargs):
        file = real(path, mode, *args, **kwargs)
        if mode[0] in "wa":
            opened.append(Path(path).suffix)
            if len(opened) == count:
                resource.setrlimit(resource.RLIMIT_FSIZE, (file.tell() + 30, limits[1]))
        return file

    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(io, "open", counting)
            patch.setattr(builtins, "open", counting)
            yield opened
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@linux
def test_every_write_in_turn_fails_part_way(tmp_path):
    with disk_full_from(None) as writes:
        expected = Simulation(BAR).run(**SHORT, output=tmp_path / "undisturbed")
    assert set(writes) == {".json", ".npz", ".vtu", ".csv", ".pvd"}
    for count in range(1, len(writes) + 1):
        sim, folder, copy = Simulation(BAR), tmp_path / str(count), tmp_path / f"{count} copy"
        with pytest.raises(nacns.StorageError, match="Cannot write to"), disk_full_from(count):
            sim.run(**SHORT, output=folder)
        assert not list(folder.rglob(".partial*"))
        finish(pick_up(shutil.copytree(folder, copy), expected), copy, SHORT, expected)
        finish(sim, folder, SHORT, expected)
