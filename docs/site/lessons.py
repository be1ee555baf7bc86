"""Execute the solved tutorials for the site, and keep each until it or the package changes.

They run at the reduced size of the tests, or with NACNS_FULL=1 as they stand.
"""

import hashlib
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / "tutorials" / "solutions"
SOLUTIONS = sorted(FOLDER.glob("*.ipynb"))
CACHE = ROOT / "build" / "tutorials"
FULL = bool(os.environ.get("NACNS_FULL"))
WIDGET = "application/vnd.jupyter.widget-view+json"
REDUCED = """```{note}
The next cell is not in the notebook. It shrinks the runs for this page, so the pictures and numbers
below are coarser than those that the text describes.
```"""
LIVE = "*The [live panel](../docs/panel.md) appears here in a running notebook.*"


def cached(name):
    sources = [FOLDER / f"{name}.ipynb", Path(__file__), *sorted(ROOT.glob("nacns_skfem/**/*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return CACHE / f"{name}.{'full' if FULL else 'quick'}.{digest[:12]}.ipynb"


def with_reductions(cells):
    for cell in cells:
        yield cell
        if "quick" in cell.metadata and not FULL:
            yield from (new_markdown_cell(REDUCED), new_code_cell(cell.metadata.quick))


def still(outputs):
    """Leave out progress bars and warnings, and name a widget, which needs a kernel."""
    for output in outputs:
        if WIDGET in output.get("data", {}):
            if "%|" not in output.data.get("text/plain", ""):
                yield new_output("display_data", {"text/markdown": LIVE})
        elif output.get("name") != "stderr":
            yield output


def execute(path):
    target = cached(path.stem)
    if target.exists():
        return
    book = nbformat.read(path, 4)
    book.cells = list(with_reductions(book.cells))
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            book, timeout=600, store_widget_state=False, resources={"metadata": {"path": folder}}
        )
        client.widget_registry.clear()  # see tests/notebook/test_tutorials.py
        try:
            client.execute()
        except Exception as error:
            raise RuntimeError(f"{path.name} failed:\n{error}") from None
    for cell in book.cells:
        if cell.cell_type == "code":
            cell.outputs = list(still(cell.outputs))
    for stale in CACHE.glob(target.stem.rpartition(".")[0] + ".*"):
        stale.unlink()
    nbformat.write(book, target)
    print(f"executed {path.name}", flush=True)


def execute_all():
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(
        int(os.environ.get("NACNS_JOBS", 2))
    ) as pool:  # each has its own kernel
        list(pool.map(execute, SOLUTIONS))
