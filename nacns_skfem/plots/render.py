"""Turn a scene into pixels: with pyvista where it works, and else with matplotlib."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from ..errors import require_extra
from ..support.checks import Array

NO_DRIVER = (
    "pyvista cannot render here, most likely for want of an OpenGL driver, so matplotlib draws "
    "the pictures. To mend that: `apt install libegl1 libgl1-mesa-dri` or "
    "`conda install -c conda-forge mesalib`."
)
FAILED = (
    "pyvista cannot render here, so matplotlib draws the pictures. It failed {stage}: {cause}. "
    'Mend that, or pass backend="matplotlib".'
)
STAGES = ("on import", "in starting OpenGL")  # a new process reports each that it has passed


@contextmanager
def _surviving_broken_pipes() -> Iterator[None]:
    """Hold back SIGPIPE. Python ignores it, but `gmsh.initialize` makes it fatal again."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    try:
        yield
    finally:
        if signal.SIGPIPE in signal.sigpending():
            signal.sigwait({signal.SIGPIPE})
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Pyvista:
    """The child process that renders, started when first needed."""

    def __init__(self) -> None:
        self.broken = False
        self._forget()
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):  # a fork must not talk into its parent's pipe
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self.process: Any = None
        self.lock = threading.Lock()

    def render(self, scene: dict[str, Any]) -> Array | None:
        """Return the pixels, or None if pyvista does not work on this machine."""
        with self.lock, _surviving_broken_pipes():
            while not self.broken:
                if fresh := self.process is None:
                    require_extra("pyvista", "notebooks", ', or pass backend="matplotlib"')
                    self.process = subprocess.Popen(
                        [sys.executable, "-P", Path(__file__).with_name("vtk_process.py")],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        stderr=subprocess.DEVNULL,
                        start_new_session=True,  # out of the reach of Ctrl-C
                    )
                stage = ""
                try:
                    for stage in STAGES * fresh:  # noqa: B007
                        self._answer()
                    stage = "in drawing"
                    pickle.dump(scene, self.process.stdin)
                    self.process.stdin.flush()
                    return self._answer()
                except (OSError, EOFError, pickle.UnpicklingError) as error:
                    advice = self._advice(stage, error)
                    self.stop()
                    if fresh:  # an old one may have been ended from outside
                        self.broken = True
                        warnings.warn(advice, stacklevel=2)
                except BaseException:  # an answer that nobody reads would be the next one's
                    self.stop()
                    raise
        return None

    def _answer(self) -> Any:
        if isinstance(answer := pickle.load(self.process.stdout), str):
            raise ChildProcessError(answer)
        return answer

    def _advice(self, stage: str, error: Exception) -> str:
        """Name the cause of a failure. Only a crash in starting OpenGL points to the driver."""
        if isinstance(error, ChildProcessError):
            return FAILED.format(stage=stage, cause=str(error).rstrip("."))
        if isinstance(error, pickle.UnpicklingError):
            return FAILED.format(stage=stage, cause=f"its answer is unreadable ({error})")
        if stage == STAGES[1]:
            return NO_DRIVER
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        status = self.process.returncode
        return FAILED.format(stage=stage, cause=f"its process ended with the status {status}")

    def stop(self) -> None:
        """End the process."""
        if (process := self.process) is not None:
            self.process = None
            with _surviving_broken_pipes(), suppress(OSError), process:
                process.kill()


_pyvista = _Pyvista()


def render(scene: dict[str, Any], backend: str) -> Array:
    """Return the RGB pixels of a scene, whose points are given as `scene.camera` sees them."""
    pixels = _pyvista.render(scene) if backend == "pyvista" else None
    return _with_matplotlib(scene) if pixels is None else pixels


def _with_matplotlib(scene: dict[str, Any]) -> Array:
    (width, height), flat = scene["size"], scene["flat"]
    canvas = FigureCanvasAgg(Figure((width / 64, height / 64), dpi=64))  # 64 divides exactly
    axes = canvas.figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    axes.set(xlim=(-width / height / 2, width / height / 2), ylim=(-0.5, 0.5))
    colours, norm = ListedColormap(scene["colours"]), Normalize(*scene["limits"])
    shapes, faces, edges, depths = [], [], [], []
    for layer in scene["layers"]:
        points, cells = layer["points"], layer["cells"]
        corners, colour = points[cells], to_rgba(layer.get("colour", "k"), layer.get("opacity", 1))
        if flat and "values" in layer:
            mesh = Triangulation(points[:, 0], points[:, 1], cells)
            axes.tripcolor(mesh, layer["values"], shading="gouraud", cmap=colours, norm=norm)
        elif flat and cells.shape[1] == 3:  # smoothed edges would show as seams
            axes.add_collection(PolyCollection(corners[..., :2], color=colour, lw=0, aa=False))
        elif flat:
            thickness = layer["width"] * scene["zoom"]
            axes.add_collection(LineCollection(corners[..., :2], colors=colour, lw=thickness))
        else:  # in 3D everything is sorted by depth, with a line as a thin triangle
            tint = np.tile(colour, (len(cells), 1))
            if "values" in layer:
                tint = colours(norm(layer["values"][cells].mean(axis=1)))
            if layer.get("lit"):
                normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
                facing = np.abs(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-300)
                tint[:, :3] *= 0.35 + 0.65 * facing[:, None]
            shapes.append(corners[:, [0, 1, -1], :2])
            faces.append(tint)
            edges.append(np.full(len(cells), layer.get("width", 0.5) * scene["zoom"]))
            depths.append(corners[..., 2].mean(axis=1) + 0.03 * (cells.shape[1] == 2))
    if shapes:
        order = np.argsort(np.concatenate(depths))
        shape, face, edge = (np.concatenate(parts)[order] for parts in (shapes, faces, edges))
        axes.add_collection(PolyCollection(list(shape), facecolors=face, edgecolors=face, lw=edge))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]
