"""Imports point down the layers of docs/architecture.md, and the reference lists what is public."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import nacns_skfem as nacns

PACKAGE = Path(nacns.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if "tutorials" not in path.parts
}


def imports(module):
    """Yield the package's modules that one imports, each with the name that it takes."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
            for name in (alias.name for alias in node.names if alias.name != "__version__"):
                options = [(*base, name), (*base, name, "__init__"), base, (*base, "__init__")]
                yield next(option for option in options if option in MODULES), name


def test_imports_point_one_way():
    table = (DOCS / "architecture.md").read_text(encoding="utf-8").split("\n\n")[2]
    rows = [re.findall(r"`(\w+)/?`", line.split("|")[1]) for line in table.splitlines()]
    layer = {name: rank for rank, names in enumerate(rows) for name in names}
    for module in (module for module in MODULES if not module[0].startswith("__")):
        for other, _ in imports(module):
            assert other[0] == module[0] or layer[other[0]] > layer[module[0]], (module, other)


def test_imports_make_no_circle():
    graph = {module: [other for other, _ in imports(module)] for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_module_uses_anothers_private_names():
    for module, tree in MODULES.items():
        assert not [name for _, name in imports(module) if name.startswith("_")], module
        text = ast.unparse(tree)
        for name in set(re.findall(r"(?<!self)\.(_[a-z]\w*)", text)):
            assert re.search(rf"self\.{name}\b|def {name}\b", text), (module, name)


def test_the_reference_lists_every_public_name():
    text = (DOCS / "reference.md").read_text(encoding="utf-8")
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", text, re.M)))
    assert set(listed) == set(nacns.__all__)
    assert all(getattr(nacns, name).__doc__ for name in listed)
