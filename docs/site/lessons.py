"""Execute the solved tutorials for the site, and keep each until it or the package changes.

The first runs as it stands. The others run at the reduced size of the tests, unless NACNS_FULL=1.
"""

import hashlib
import os
import re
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
LIVE = "*In a running notebook, live controls appear here.*"
PROGRESS = re.compile(r"\r?[^\r\n]*\|[^\r\n]* left *\n?")


def cached(name):
    sources = [FOLDER / f"{name}.ipynb", Path(__file__), *sorted(ROOT.glob("nacns_skfem/**/*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return CACHE / f"{name}.{'full' if FULL else 'quick'}.{digest[:12]}.ipynb"


def with_reductions(cells):
    for cell in cells:
        yield cell
        if "quick" in cell.metadata:
            yield from (new_markdown_cell(REDUCED), new_code_cell(cell.metadata.quick))


def still(outputs):
    """Leave out progress bars and warnings, and name a widget, which needs a kernel."""
    for output in outputs:
        if WIDGET in output.get("data", {}):
            yield new_output("display_data", {"text/markdown": LIVE})
        elif output.output_type != "stream":
            yield output
        elif output.name == "stdout" and (text := PROGRESS.sub("", output.text)).strip():
            yield new_output("stream", text=text)


def execute(path):
    target = cached(path.stem)
    if target.exists():
        return
    book = nbformat.read(path, 4)
    if not FULL and path != SOLUTIONS[0]:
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
    os.environ["NBGRADER_EXECUTION"] = "autograde"  # so that a check that fails stops the build
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(
        int(os.environ.get("NACNS_JOBS", 2))
    ) as pool:  # each has its own kernel
        list(pool.map(execute, SOLUTIONS))
