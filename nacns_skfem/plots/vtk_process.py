"""Render scenes with pyvista. This script runs in a process of its own.

Without an OpenGL driver the first render is a segmentation fault, which must not take the
user's kernel with it. It reads pickled scenes from stdin and answers with their pixels, or
with the text of an error.
"""

import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np


def render(plotter: Any, actors: dict[object, Any], scene: dict[str, Any]) -> np.ndarray:
    """Return the RGB pixels of a scene. Actors are kept, since a new one costs a new shader."""
    import pyvista

    if tuple(plotter.window_size) != scene["size"]:
        plotter.window_size = scene["size"]
    for actor in actors.values():
        actor.visibility = False
    for rank, layer in enumerate(scene["layers"]):
        cells, lit = layer["cells"], layer.get("lit", False)
        kind = "lines" if cells.shape[1] == 2 else "faces"
        # Lines come a little nearer, so that they lie on top of their surface.
        points = layer["points"] + (0, 0, (2e-3 + 1e-4 * rank) * (kind == "lines"))
        shape = pyvista.PolyData(points, **{kind: np.insert(cells, 0, cells.shape[1], axis=1)})
        if lit:  # cleaning joins mirrored parts
            shape = shape.clean(tolerance=1e-6, polys_to_lines=False).compute_normals()
        if "values" in layer:
            low, high = scene["limits"]
            shape.point_data["share"] = (layer["values"] - low) / (high - low)
        look = {
            "color": layer.get("colour"),
            "opacity": layer.get("opacity", 1),
            "line_width": max(1, layer.get("width", 1) * scene["zoom"]),
            "lighting": lit,
            "clim": (0, 1),
        }
        if (key := (rank, kind, *look.values())) not in actors:
            actors[key] = plotter.add_mesh(
                shape, show_scalar_bar=False, render=False, reset_camera=False, **look
            )
            actors[key].prop.interpolation = "gouraud"
        actor = actors[key]
        actor.mapper.dataset, actor.visibility = shape, True
        if "values" in layer:
            actor.mapper.lookup_table.values = np.round(255 * scene["colours"]).astype(np.uint8)
    plotter.render()
    return np.array(plotter.screenshot(return_img=True))


def pictures() -> Iterator[np.ndarray | None]:
    """Yield None at each of `render.STAGES` that is passed, and then the pixels of each request."""
    import pyvista

    yield None
    plotter = pyvista.Plotter(off_screen=True, notebook=False)
    plotter.set_background("white")
    plotter.disable_anti_aliasing()
    plotter.camera_position = [(0, 0, 3), (0, 0, 0), (0, 1, 0)]
    plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, 0.5
    plotter.camera.clipping_range = (1, 5)
    window: Any = plotter.render_window
    window.Render()  # the first use of OpenGL
    yield None
    actors: dict[object, Any] = {}
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        yield render(plotter, actors, pickle.load(sys.stdin.buffer))


def serve() -> None:
    """Answer requests until the parent closes the pipe, or until an error."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints must stay out of the answers
        try:
            for answer in pictures():
                pickle.dump(answer, answers)
                answers.flush()
        except Exception as error:
            pickle.dump(traceback.format_exception_only(error)[-1].strip(), answers)


if __name__ == "__main__":
    serve()
