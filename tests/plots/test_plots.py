"""Pictures put the right colour in the right place, with and without OpenGL."""

import io
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
import skfem
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageSequence

import nacns_skfem as nacns
from nacns_skfem.mesh.contour import level_set
from nacns_skfem.notebook.view import Screen
from nacns_skfem.plots import render, scene
from nacns_skfem.plots.sheet import Sheet
from nacns_skfem.results.state import frame

SOLID, MELT = 255 * colormaps["cividis"]([0.0, 1.0])[:, :3]
WHITE, GREY = np.full(3, 255), np.full(3, 200)


def make_state(domain, phi, theta=1.0, u=None, time=0.0, melting=1.0):
    """Return a state from values at the vertices, or functions of them."""
    given = {"phi": phi, "mu": 0.0, "theta": theta} | ({} if u is None else {"u": u, "p": 0.0})
    x = domain.points
    fields = {n: np.zeros(x.shape[1]) + (f(x) if callable(f) else f) for n, f in given.items()}
    return nacns.State(time, domain, fields, melting)


def make_result(*states):
    return nacns.Result(states, [state.time for state in states], None)


def probe(figure):
    """Return a function for the colour that the figure shows at a point of some axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())[::-1, :, :3].astype(float)
    return lambda index, *point: pixels[
        tuple(figure.axes[index].transData.transform(point).astype(int)[::-1])
    ]


def near(colour, expected):
    return np.abs(colour - expected).max() < 10


def python(code, **environment):
    env = {k: v for k, v in os.environ.items() if "DISPLAY" not in k} | environment
    start = "import sys, nacns_skfem as nacns\n"
    done = subprocess.run([sys.executable, "-c", start + code], env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode(), done.stderr.decode()


@pytest.fixture(scope="module", params=["pyvista", "matplotlib"])
def backend(request):
    with warnings.catch_warnings(action="ignore"):
        make_state(nacns.Domain.box((1, 1), 1), 1).plot(fields="phi", backend=request.param)
    if request.param == "pyvista" and render._pyvista.broken:
        (pytest.fail if os.environ.get("NACNS_NO_SKIP") else pytest.skip)("no OpenGL driver")
    return request.param


@pytest.mark.parametrize(("dim", "measure"), [(1, 1), (2, 0.8 * 2**0.5), (3, 0.8**2 * 3**0.5 / 2)])
def test_level_set_of_a_plane(dim, measure):
    domain = nacns.Domain.box((1,) * dim, 3, diagonal="x")
    weights, cells = level_set(domain.cells, domain.points.sum(axis=0) - 0.8)
    points = weights @ domain.points.T
    np.testing.assert_allclose(points.sum(axis=1), 0.8)
    spans = (points[cells[1:]] - points[cells[0]]).swapaxes(0, 1)
    sizes = np.sqrt(np.abs(np.linalg.det(spans @ spans.swapaxes(1, 2)))) / max(dim - 1, 1)
    assert sizes.sum() == pytest.approx(measure)


def test_a_plateau_is_no_interface_and_a_gentle_one_has_no_gaps():
    start = nacns.Simulation(nacns.cases.melt(flow=False)).state
    assert not scene.interface(start.points.T, start.domain.cells, start.phi)[1].size
    domain = nacns.Domain.box((1, 1), 9)
    x, y = domain.points
    points, cells = scene.interface(domain.points.T, domain.cells, 0.5 + (x - 0.5) * (y**3 + 1e-4))
    assert np.ptp(points[cells, 1], axis=0).sum() == pytest.approx(1)


def test_colours_in_si_units(backend):
    state = make_state(
        nacns.Domain.box((0.09, 0.06), (18, 6)),
        phi=lambda x: x[0] + x[1] / 2 < 0.04,
        theta=lambda x: 302.9 + 100 * (x[1] - 0.01),
        melting=302.9,
    )
    figure = state.plot(backend=backend)
    colour = probe(figure)
    assert near(colour(0, 0.02, 0.005), MELT) and near(colour(0, 0.02, 0.055), SOLID)
    cold, melting, hot = (colour(1, 0.07, y) for y in (0.001, 0.01, 0.055))
    assert cold[2] > cold[0] + 20 and near(melting, 247) and hot[0] > hot[2] + 80
    bar = figure.axes[3]
    assert bar.get_xlabel() == "temperature θ" and bar.get_xlim() == pytest.approx((301.9, 307.9))
    assert near(colour(3, 305.9, 0.5), colour(1, 0.07, 0.04))


def test_a_hole_stays_white_and_the_mesh_shows(backend):
    mesh = skfem.MeshTri.init_tensor(*2 * [np.linspace(0, 3, 4)])
    inside = np.flatnonzero(np.abs(mesh.p[:, mesh.t].mean(axis=1) - 1.5).max(axis=0) < 0.5)
    state = make_state(nacns.Domain(mesh.remove_elements(inside)), 1)
    colour = probe(state.plot(fields="phi", mesh=True, backend=backend))
    assert near(colour(0, 1.5, 1.5), WHITE) and near(colour(0, 0.2, 0.5), MELT)
    assert not all(near(colour(0, x, 0.5), MELT) for x in (0.995, 1.005))


@pytest.mark.parametrize("size", [(1, 1), (7, 0.3), (0.3, 7)])
def test_no_seam_and_no_clash_of_labels(size, backend):
    state = make_state(nacns.Domain.box(size, 3, periodic=True), 0, u=np.zeros_like)
    figure = state.plot(mirror=size == (1, 1), backend=backend)
    assert near(figure.axes[0].images[0].get_array()[1:-1, 1:-1], SOLID)
    FigureCanvasAgg(figure).draw()
    boxes = [bar.get_tightbbox() for bar in figure.axes[3:]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_mirror_and_the_interface_line(backend):
    domain = nacns.Domain.box((1, 1), 20)
    state = make_state(domain, lambda x: 0.5 + 0.5 * np.tanh(20 * (np.hypot(*x) - 0.5)))
    figure = state.plot(mirror=True, backend=backend)
    colour = probe(figure)
    assert near(colour(0, -0.1, -0.1), SOLID) and near(colour(0, -0.8, 0.8), MELT)
    image = figure.axes[1].images[0].get_array()  # θ is uniform, so only the line is dark
    radii = np.hypot(*((np.argwhere(image.max(axis=2) < 60) + 0.5) / len(image) * 2 - 1).T)
    assert len(radii) > 500 and np.abs(radii - 0.5).max() < 0.02


def test_arrows_follow_the_mirrored_flow():
    state = make_state(nacns.Domain.box((1, 1), 8), 1, u=lambda x: x * [[1], [-1]])
    arrows = scene.layers(scene.mirrored(frame(state)), "u", 1, None, False)[-1]
    tips, tails = arrows["points"][arrows["cells"][: len(arrows["cells"]) // 3].T, :2]
    unit = lambda v: v / np.linalg.norm(v, axis=1, keepdims=True)  # noqa: E731
    np.testing.assert_allclose(unit(tips - tails), unit((tips + tails) * (1, -1)), atol=1e-9)


def test_3d_shows_a_ball_and_slices(backend):
    domain = nacns.Domain.box((1, 1, 1), 6)
    state = make_state(domain, lambda x: np.linalg.norm(x, axis=0) - 0.3, lambda x: 1 + x[1])
    figure = state.plot(mirror=True, backend=backend)
    ball, slices = (axes.images[0].get_array().astype(int) for axes in figure.axes[:2])
    radius = 0.8 * np.linalg.norm(scene.camera(-np.ones(3), np.ones(3))[1][:, 0])
    assert (ball[..., 2] > ball[..., 0] + 10).mean() == pytest.approx(np.pi * radius**2, rel=0.06)
    assert (slices[..., 0] > slices[..., 2] + 50).mean() > 0.1


def test_1d_shows_a_curve_for_each_time():
    domain = nacns.Domain(skfem.MeshLine(np.linspace(0, 1, 3)).refined())  # not in order
    states = [make_state(domain, lambda x, t=t: t * x[0], time=t) for t in (0, 0.5, 1)]
    figure = make_result(*states).plot(times=[0.4, 1])
    curves = [line for line in figure.axes[0].lines if line.get_label().startswith("t")]
    assert [line.get_label() for line in curves] == ["t = 0.5", "t = 1"]
    np.testing.assert_allclose(curves[0].get_xydata(), np.outer(np.linspace(0, 1, 5), (1, 0.5)))


def with_part(dim, width=0.5):
    """Return a hot melt that flows against a part, which fills x < width."""
    domain = nacns.Domain.box((1,) * dim, 8).with_regions(a=lambda x: x[0] < width)
    x = domain.points
    u = -np.eye(dim)[:, :1] * (x[0] > width)
    fields = {"phi": 1.0 * (x[0] >= width), "mu": 0 * x[0], "theta": 2 - x[0], "u": u}
    return nacns.State(0, domain, fields, 1, ["a"])


def test_a_part_is_grey_but_for_its_temperature(backend):
    figure = with_part(2).plot(fields=["phi", "u", "mu", "p", "theta"], mirror="x", backend=backend)
    for axes in figure.axes[:4]:  # nor is there an interface, an arrow or a seam in the mirror
        image = axes.images[0].get_array()
        assert near(image[4:-4, round(0.26 * image.shape[1]) : round(0.74 * image.shape[1])], GREY)
    colour, row = probe(figure), figure.axes[4].images[0].get_array()[50]
    assert near(colour(0, 0.7, 0.5), MELT) and colour(4, 0, 0.5)[0] > colour(4, 0, 0.5)[2] + 80
    outline = np.flatnonzero(row.max(axis=1) < 80) / len(row) * 2 - 1
    assert len(outline) and np.abs(outline) == pytest.approx(0.5, abs=0.015)


def test_no_arrow_reaches_into_a_part():
    domain = nacns.Domain.box((1, 1), 64).with_regions(a=lambda x: x[0] < 0.515)
    state = make_state(domain, 1, u=lambda x: (x[0] > 0.52) * np.array([[1], [0]]))
    arrows = scene.layers(frame(nacns.State(0, domain, state.nodal, 1, ["a"])), "u", 1, None, False)
    assert 33 / 64 < arrows[-1]["points"][arrows[-1]["cells"], 0].min() < 0.6


def test_a_driven_surface_has_arrows():
    state = make_state(nacns.Domain.box((1, 1), 64), 1, u=lambda x: (x[1] == 1) * np.eye(2)[:, :1])
    arrows = scene.layers(frame(state), "u", 1, None, False)[-1]
    assert len(arrows["cells"]) >= 3 * 14 and arrows["points"][:, 1].min() > 0.97


def test_a_part_in_3d(backend):
    figure = with_part(3).plot(backend=backend)
    phi, theta, u = (axes.images[0].get_array().astype(int) for axes in figure.axes[:3])
    assert np.ptp(phi, axis=2).max() < 10 and (phi < 245).mean() > 0.2  # grey, and no interface
    grey = np.abs(u - GREY).max(axis=2) < 3
    assert grey.mean() > 0.05 and (theta[grey, 0] > theta[grey, 2] + 30).mean() > 0.9


def test_a_part_in_1d_is_a_band_and_a_gap():
    phi, theta, _ = with_part(1).plot(mirror=True).axes
    assert [(band.get_x(), band.get_width()) for band in phi.patches] == [(-0.5, 1)]
    x, y = phi.lines[-1].get_data()
    assert (np.isnan(y) == (np.abs(x) < 0.5)).all() and np.isnan(y).any()
    assert np.isfinite(theta.lines[-1].get_ydata()).all()


def test_an_axisymmetric_section_is_mirrored_in_its_axis(backend):
    mesh = skfem.MeshTri.init_tensor(np.linspace(1e-4, 3e-4, 5), np.linspace(-3e-4, 0, 7))
    state = make_state(nacns.Domain(mesh, axisymmetric=True), lambda x: x[1] > -1.2e-4)
    figure = state.plot(mirror=True, backend=backend)
    axes, colour = figure.axes[0], probe(figure)
    assert (*axes.get_xlim(), *axes.get_ylim()) == pytest.approx((-3e-4, 3e-4, -3e-4, 0))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("r / 10⁻⁶", "z / 10⁻⁶")
    assert near(colour(0, -2e-4, -5e-5), MELT) and near(colour(0, 0, -5e-5), WHITE)
    figure = state.plot(mirror=True, window={"r": (-1, -2e-4), "z": (-2e-4, 0)}, backend=backend)
    assert figure.axes[0].get_xlim() == pytest.approx((-3e-4, -2e-4))
    colour = probe(figure)
    assert near(colour(0, -2.5e-4, -9e-5), MELT) and near(colour(0, -2.5e-4, -1.6e-4), SOLID)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(("side", "tick"), [(0.02, "−20"), (3e-4, "−200"), (1e-3, "−1000")])
def test_ticks_in_si_units_are_short_and_apart(dim, side, tick):
    state = make_state(nacns.Domain.box((side,) * dim, 2), 1)
    figure = state.plot(mirror=True, size=2.3, backend="matplotlib")
    FigureCanvasAgg(figure).draw()
    axes = figure.axes[0]
    assert tick in [label.get_text() for label in axes.get_xticklabels()]
    boxes = [text.get_window_extent() for text in (*axes.get_xticklabels(), axes.xaxis.label)]
    boxes += [figure.axes[2].bbox] if dim == 2 else []
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert axes.get_tightbbox().x0 >= 0


def test_slices_find_a_pool_that_appears_later():
    domain = nacns.Domain.box((1, 1, 1), 4)
    states = [make_state(domain, phi) for phi in (0, lambda x: 1 - 2 * np.linalg.norm(x, axis=0))]
    options = {"mirror": "z", "size": 1, "backend": "matplotlib"}
    screen = Screen()
    for state in states:
        screen.jpeg(state, options, afresh=state is states[0])
    for sheet in screen._sheet, Sheet([*map(frame, states)], **options):
        np.testing.assert_allclose(sheet.places.box, [(0, 0, -1), (1, 1, 1)])
        np.testing.assert_allclose(sheet.places.cuts, (0.125, 0.125, 0), atol=1e-9)


@pytest.mark.parametrize("dim", [1, 2])
def test_the_panel_follows_a_part_that_changes(dim):
    screen, options = Screen(), {"fields": "phi", "backend": "matplotlib"}
    jpegs = [screen.jpeg(with_part(dim, width), options, afresh=True) for width in (0.25, 0.75)]
    thin, thick = ((np.abs(Image.open(io.BytesIO(j)) - GREY).max(axis=2) < 4).sum() for j in jpegs)
    assert thick / thin == pytest.approx(3, rel=0.15)


def heating():
    """Return states whose meshes differ, and which are alike for x < 0.5."""
    meshes = [nacns.Domain.box((1, 1), cells) for cells in (2, 4, 6)]
    return make_result(
        *(
            make_state(mesh, 1, lambda x, t=t: 1 + 2 * t * np.maximum(x[0] - 0.5, 0), time=t)
            for t, mesh in enumerate(meshes)
        )
    )


def test_a_result_shares_its_colour_bars(backend):
    figure = heating().plot(fields="theta", backend=backend)
    colour = probe(figure)
    assert figure.axes[3].get_ylim() == (1, 3)
    assert near(colour(1, 0.9, 0.5), colour(2, 0.7, 0.5))
    assert not near(colour(1, 0.9, 0.5), colour(2, 0.9, 0.5))


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_a_film_moves_and_its_colour_bars_stand_still(suffix, tmp_path):
    film = heating().animate(path := tmp_path / f"film.{suffix}", fps=5, backend="matplotlib")
    assert film.format == suffix and 'max="2"' in film._repr_html_()
    with Image.open(path) as file:
        frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(file)], int)
        assert len(frames) == 3 and file.info["duration"] == 200
    assert np.abs(np.diff(frames[:, 40:-100], axis=0)).max(axis=(1, 2, 3)).min() > 50
    if suffix != "webp":  # which is lossy
        assert not np.ptp(frames[:, -80:], axis=0).any() and near(frames[0, 100, 100], MELT)
        assert (frames[:, 0, 0] == 255).all()


def test_a_film_in_1d_keeps_no_trail():
    domain = nacns.Domain.box(1, 4)
    states = [make_state(domain, phi, time=1) for phi in (0.2, 0.8, 0.2)]
    file = Image.open(io.BytesIO(make_result(*states).animate().data))
    first, second, third = (np.array(f.convert("RGB")) for f in ImageSequence.Iterator(file))
    assert (first == third).all() and (first != second).any()


def test_ledger_plot(tmp_path):
    problem = nacns.Problem(nacns.Domain.box(1, 8), walls=nacns.Wall(temperature=0.8))
    sim = nacns.Simulation(problem, 0.1)
    sim.ledger.plot()._repr_png_()  # of one row
    ledger = sim.run(0.3).ledger
    figure = ledger.plot(tmp_path / "books.png", exergy=0.8)
    energy, exergy, *laws, defect, _ = figure.axes
    np.testing.assert_allclose(
        exergy.lines[0].get_ydata(), ledger["energy"] - 0.8 * ledger["entropy"]
    )
    for axes, total in zip(laws, ("energy", "entropy"), strict=True):
        booked = sum(line.get_ydata() for line in axes.lines)
        np.testing.assert_allclose(booked, ledger[total] - ledger[total][0], atol=1e-9)
    assert defect.get_yscale() == "log" and Image.open(tmp_path / "books.png").width > 500


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_to_pyvista(dim):
    grid = make_state(nacns.Domain.box((2,) * dim, 3, periodic=True), lambda x: x[0]).to_pyvista()
    assert grid.integrate_data()["phi"] == pytest.approx(2**dim)
    assert grid["u"].shape == (4**dim, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fields": "thetta"}, "Did you mean 'theta'"),
        ({"fields": []}, "Unknown field"),
        ({"limits": (0, 1)}, "limits must be a dict"),
        ({"limits": {"theta": (2, 1)}}, "low, high"),
        ({"slices": (1, 1, 1)}, "2 coordinates"),
        ({"mirror": "z"}, "Unknown axis of mirror 'z'"),
        ({"mirror": 2}, "True or False"),
        ({"window": (0, 1)}, "window must be a dict"),
        ({"window": {"r": (0, 1)}}, "Choose from 'x', 'y'"),
        ({"window": {"x": (2, 3)}}, "misses the domain"),
        ({"size": 0}, "size"),
        ({"backend": "vtk"}, "Unknown backend"),
        ({"mirrored": True}, "Did you mean 'mirror'"),
        ({"path": "no/such/folder.png", "backend": "matplotlib"}, "cannot be written"),
    ],
)
@pytest.mark.parametrize("method", ["plot", "animate"])
def test_bad_options(method, options, message):
    with pytest.raises(nacns.InputError, match=message):
        getattr(heating()[:1], method)(**options)


def test_a_renderer_that_was_ended_comes_back(backend):
    if backend == "pyvista":
        render._pyvista.process.kill()
    assert near(probe(heating()[0].plot(fields="phi", backend=backend))(0, 0.5, 0.5), MELT)
    assert backend != "pyvista" or not render._pyvista.broken


@pytest.mark.skipif(sys.platform != "linux", reason="the driver is hidden through EGL")
def test_without_a_driver_matplotlib_draws_and_says_so_once():
    out, err = python(
        "import warnings; warnings.simplefilter('always', UserWarning)\n"
        "state = nacns.Simulation(nacns.Problem(nacns.Domain.box((1, 1), 2)), 1).state\n"
        "state.plot(); print(*state.plot().axes[0].images[0].get_array()[9, 9])",
        __EGL_VENDOR_LIBRARY_FILENAMES="/nonexistent",
        VTK_DEFAULT_OPENGL_WINDOW="vtkEGLRenderWindow",
    )
    assert err.count("apt install") == 1 and near(np.array(out.split(), int), MELT)


FAKE = "from unittest.mock import MagicMock\nPlotter = MagicMock()\n"


@pytest.mark.parametrize(
    ("pyvista", "cause"),
    [
        ("import vtk_of_old", "on import: ModuleNotFoundError: No module named 'vtk_of_old'"),
        ("import os; os._exit(7)", "on import: its process ended with the status 7"),
        (FAKE + "Plotter.side_effect = TypeError('a word')", "OpenGL: TypeError: a word"),
        (FAKE + "def PolyData(*_, **__): 1 / 0", "in drawing: ZeroDivisionError"),
    ],
    ids=["import", "crash", "start", "drawing"],
)
def test_a_failure_of_the_renderer_is_named(pyvista, cause, tmp_path, monkeypatch):
    (tmp_path / "pyvista.py").write_text(pyvista, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(render, "_pyvista", render._Pyvista())
    with pytest.warns(UserWarning, match=cause) as caught:
        figure = heating()[0].plot(fields="phi")
    assert "driver" not in str(caught[0].message) and near(probe(figure)(0, 0.5, 0.5), MELT)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGPIPE")
@pytest.mark.parametrize("backend", ["pyvista"], indirect=True)
def test_a_dead_renderer_is_not_fatal_after_gmsh_has_started(backend):
    out, _ = python(
        "import gmsh; gmsh.initialize(interruptible=False)\n"
        "from nacns_skfem.plots.render import _pyvista\n"
        "state = nacns.Simulation(nacns.Problem(nacns.Domain.box((1, 1), 2)), 1).state\n"
        "state.plot(); _pyvista.process.kill(); _pyvista.process.wait()\n"
        "state.plot(); print(_pyvista.broken)"
    )
    assert out.split() == ["False"]


def test_the_import_is_light_and_a_missing_extra_names_its_command():
    out, _ = python(
        "heavy = 'vtkmodules pyvista matplotlib IPython ipykernel ipywidgets'.split()\n"
        "assert not sys.modules.keys() & heavy, sys.modules.keys() & heavy\n"
        "sys.modules.update(pyvista=None, ipywidgets=None)\n"
        "state = nacns.Simulation(nacns.Problem(nacns.Domain.box((1, 1), 2)), 1).state\n"
        "state.plot(backend='matplotlib')\n"
        "for needy in state.plot, state.to_pyvista, nacns.explore:\n"
        "    try: needy()\n"
        "    except nacns.MissingExtraError as error: print(error)"
    )
    assert out.count('pip install "nacns-skfem[notebooks]"') == 3
