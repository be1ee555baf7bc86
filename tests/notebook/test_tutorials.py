"""The notebooks run, their checks can fail, and the students' versions match their source.

By default the solutions run at a reduced size: a cell's ``quick`` metadata is code that runs
after it. With NACNS_FULL=1 both versions run as they stand.
"""

import os
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell
from skfem import LinearForm

import nacns_skfem as nacns
from nacns_skfem.cli import main
from nacns_skfem.exercises import check

FOLDER = Path(__file__).parents[2] / "tutorials"
NAMES = sorted(path.name for path in (FOLDER / "solutions").glob("*.ipynb"))
FULL = bool(os.environ.get("NACNS_FULL"))
build = runpy.run_path(str(FOLDER / "build.py"))
pytestmark = pytest.mark.slow


def execute(book, folder):
    client = NotebookClient(book, timeout=600, resources={"metadata": {"path": folder}})
    # Imitating Output widgets, nbclient sends on the socket that it polls, and can then miss a
    # reply until the timeout. Without that, a widget's output and errors land in its cell.
    client.widget_registry.clear()
    client.execute()
    for cell in book.cells:
        assert not [out for out in cell.get("outputs", ()) if out.output_type == "error"]
        noise = [out.text for out in cell.get("outputs", ()) if out.get("name") == "stderr"]
        assert not (noise and (FULL or "nbgrader" in cell.metadata)), noise


def role(cell, name):
    return cell.metadata.get("nbgrader", {}).get(name)


def ends_in_a_picture(book):
    last = [cell for cell in book.cells if cell.cell_type == "code"][-1]
    return any(re.search("image/|<img", str(out.get("data"))) for out in last.outputs)


def must_fail(answer, grading):
    """Return a cell that checks the typical mistake which the solution names, and no answer."""
    mistakes = re.findall(r"^ *# A typical mistake: (.*)$", answer, re.M)
    assert mistakes, f"This solution names no typical mistake:\n{answer}"
    attempts = [
        build["SOLUTION"].sub(lambda m, code=code: m[1] + code, answer)
        for code in [*mistakes, "pass"]
    ]
    return new_code_cell(
        f"import pytest\nfor _attempt in {attempts!r}:\n    exec(_attempt)\n"
        f"    with pytest.raises(AssertionError, match='✗|No answer'):\n        exec({grading!r})"
    )


@pytest.mark.parametrize("name", NAMES)
def test_both_versions_come_from_the_source(name):
    source = nbformat.read(FOLDER / "solutions" / name, 4)
    assert source == build["tidied"](source), "Run `make tutorials`."
    assert nbformat.read(FOLDER / name, 4) == build["for_students"](source), "Run `make tutorials`."
    assert 2 <= sum(bool(role(cell, "solution")) for cell in source.cells) <= 4
    assert "what can go wrong" in str(source).lower()
    assert name in (FOLDER / "README.md").read_text(encoding="utf-8")


def test_the_course_is_short_and_its_links_hold():
    assert len(NAMES) <= 16
    assert sorted(path.name for path in FOLDER.glob("*.ipynb")) == NAMES
    for path in [FOLDER / "README.md", *FOLDER.glob("*.ipynb")]:
        links = re.findall(r"\]\(([^)]*\.ipynb)\)", path.read_text(encoding="utf-8"))
        assert set(links) <= set(NAMES), path


@pytest.mark.parametrize("name", NAMES)
def test_a_hint_shows_only_after_an_attempt(name, capsys):
    solved, given = (nbformat.read(path / name, 4).cells for path in (FOLDER / "solutions", FOLDER))
    for source, cell in zip(solved, given, strict=True):
        if role(cell, "grade"):
            (hint,), (sealed,) = build["hints"](source.source), build["hints"](cell.source)
            assert cell.metadata.jupyter.source_hidden and hint not in cell.source
            check(None, 1, sealed)
            assert hint not in capsys.readouterr().out
            check(2, 1, sealed)
            assert hint in capsys.readouterr().out


@pytest.mark.parametrize("name", NAMES)
def test_solutions_pass_and_mistakes_fail(name, tmp_path, monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    book = nbformat.read(FOLDER / "solutions" / name, 4)
    cells = []
    for cell, following in zip(book.cells, [*book.cells[1:], None], strict=True):
        if role(cell, "solution"):
            assert role(following, "grade"), "A check must follow each answer."
            cells.append(must_fail(cell.source, following.source))
        cells.append(cell)
        if "quick" in cell.metadata and not FULL:
            cells.append(new_code_cell(cell.metadata.quick))
    book.cells = cells
    execute(book, tmp_path)
    assert ends_in_a_picture(book)


@pytest.mark.parametrize("name", NAMES if FULL else NAMES[:1])
def test_an_unsolved_notebook_runs_to_its_end(name, tmp_path):
    book = nbformat.read(FOLDER / name, 4)
    for cell in book.cells:
        cell.source += "\n" + cell.metadata.quick if "quick" in cell.metadata and not FULL else ""
    execute(book, tmp_path)
    assert ends_in_a_picture(book)
    for cell in filter(lambda cell: role(cell, "grade"), book.cells):
        printed = "".join(out.get("text", "") for out in cell.outputs)
        assert "No answer yet" in printed and "✓" not in printed


@pytest.mark.parametrize(
    ("answer", "expected", "mark"),
    [
        (1.005, 1, "✓"),
        (1.05, 1, "✗"),
        ([1, 1], 1, "✗"),
        (float("nan"), 1, "✗"),
        ("text", 1, "✗"),
        (" Rises", "rises", "✓"),
        (False, True, "✗"),
        (None, 1, "…"),
        (lambda: 1 / 0, 1, "✗"),
        (3, lambda value: value > 2, "✓"),
    ],
)
def test_check_prints_and_under_grading_raises(answer, expected, mark, capsys, monkeypatch):
    check(answer, expected, "think")
    printed = capsys.readouterr().out
    assert printed.startswith(mark) and ("think" in printed) == (mark == "✗")
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    if mark != "✓":
        with pytest.raises(AssertionError, match=mark):
            check(answer, expected, "think")


def test_an_unwritten_term_is_no_answer_and_gets_no_hint(capsys):
    @LinearForm
    def gap(v, w):
        raise NotImplementedError

    problem = nacns.Problem(nacns.Domain.box(1, 4), terms={"gap": nacns.Term("theta", gap)})
    check(lambda: nacns.Simulation(problem, dt=1).step(), 1, "think")
    assert capsys.readouterr().out == "… No answer yet.\n"


def test_handing_out_never_overwrites(tmp_path, capsys):
    assert main(["tutorials", str(tmp_path / "class")]) == 0
    first = tmp_path / "class" / NAMES[0]
    assert first.read_bytes() == (FOLDER / NAMES[0]).read_bytes()
    first.write_text("my work")
    (tmp_path / "class" / NAMES[1]).unlink()
    assert main(["tutorials", str(tmp_path / "class"), "--solutions"]) == 0
    assert first.read_text() == "my work"
    assert b"BEGIN SOLUTION" in (tmp_path / "class" / NAMES[1]).read_bytes()
    assert NAMES[0] in capsys.readouterr().out
    assert main(["tutorials", str(first)]) == 2
