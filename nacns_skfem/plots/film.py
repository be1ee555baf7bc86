"""Films, as animated images."""

import base64
import io
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence
from scipy.spatial import KDTree

from ..errors import InputError
from ..support import checks
from ..support.checks import Array

FORMATS = {".gif": "gif", ".webp": "webp", ".png": "png"}
# It needs no library and no id, and its timer runs only while it is in sight.
PLAYER = """<div style="display:inline-block;max-width:100%">
<img src="{last}" data-frames="{frames}" style="display:block;max-width:100%" onload="
  this.onload = null;
  const frames = this.dataset.frames.split(' ');
  const [button, slider] = this.nextElementSibling.children;
  let playing = true, timer;
  const show = () => this.src = frames[slider.value];
  const play = on => button.textContent = (playing = on) ? 'Pause' : 'Play';
  const tick = () => playing && show(slider.value = (+slider.value + 1) % frames.length);
  button.onclick = () => play(!playing);
  slider.oninput = () => show(play(false));
  new IntersectionObserver(seen => {{
    clearInterval(timer);
    if (seen.pop().isIntersecting) timer = setInterval(tick, {duration});
  }}).observe(this);">
<div style="display:flex;gap:8px"><button style="width:5em">Pause</button>
<input type="range" aria-label="frame" max="{end}" value="{end}" style="flex:1"></div></div>"""


class Film:
    """An animated image. In a notebook it plays with a pause button and a slider."""

    def __init__(
        self, frames: Iterable[Array], fps: float, path: str | os.PathLike[str] | None
    ) -> None:
        suffix = ".gif" if path is None else Path(path).suffix.lower()
        self.path, self.format = path, FORMATS[checks.choice("kind of film", suffix, FORMATS)]
        self._duration = duration = 1000 / checks.number("fps", fps, 0.01, 50)
        if path is not None and not Path(path).parent.is_dir():
            raise InputError(f"The film cannot be written to {path}: there is no such folder.")
        first, *rest = _on_one_palette(frames) if suffix == ".gif" else map(Image.fromarray, frames)
        buffer = io.BytesIO()
        first.save(
            buffer, self.format, save_all=True, append_images=rest, duration=duration, loop=0
        )
        self.data = buffer.getvalue()
        if path is not None:
            try:
                Path(path).write_bytes(self.data)
            except OSError as error:
                raise InputError(f"The film cannot be written to {path}: {error}") from None

    def __repr__(self) -> str:
        return f"Film of {len(self.data) / 1e3:,.0f} kB" + (f" in {self.path}" if self.path else "")

    def _repr_html_(self) -> str:
        with Image.open(io.BytesIO(self.data)) as film:
            stills = [*map(_address, ImageSequence.Iterator(film))]
        return PLAYER.format(
            last=stills[-1], frames=" ".join(stills), end=len(stills) - 1, duration=self._duration
        )


def _address(image: Image.Image) -> str:
    """Return an image as a URL that holds it."""
    image.convert("RGB").save(buffer := io.BytesIO(), "webp", quality=85, method=2)
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _on_one_palette(frames: Iterable[Array]) -> list[Image.Image]:
    """Reduce all frames to the same 255 colours, so that what stands still does not flicker."""
    codes = [frame @ np.array([1 << 16, 1 << 8, 1], np.int32) for frame in frames]
    used, counts = np.unique(codes[:: -(-len(codes) // 8)], return_counts=True)
    # Weighed by the root of their area, smooth fields get most colours and thin lines some.
    sample = _rgb(used.repeat(np.sqrt(counts).astype(int)))
    chosen = Image.fromarray(sample[None]).quantize(254, kmeans=20).getpalette() or []
    palette = np.reshape([255, 255, 255, *chosen], (-1, 3))  # the paper stays white
    tree, images = KDTree(palette), []
    for code in codes:
        colours, index = np.unique(code, return_inverse=True)
        nearest = tree.query(_rgb(colours))[1].astype(np.uint8)
        images.append(Image.fromarray(nearest[index].reshape(code.shape)))
        images[-1].putpalette(palette.ravel().tolist())
    return images


def _rgb(codes: Array) -> Array:
    return (codes[:, None] >> (16, 8, 0)).astype(np.uint8)
