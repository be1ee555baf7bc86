"""Hand out the tutorials."""

from pathlib import Path

from ..errors import InputError


def copy_tutorials(folder: Path, solutions: bool) -> tuple[list[str], list[str]]:
    """Copy the notebooks and their index, and return the names that were copied and kept."""
    source = Path(__file__).parents[1] / "tutorials"  # in a wheel
    if not source.is_dir():
        source = Path(__file__).parents[2] / "tutorials"  # in a clone
    notebooks = (source / "solutions" if solutions else source).glob("*.ipynb")
    copied, kept = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in [source / "README.md", *sorted(notebooks)]:
            try:
                with open(folder / path.name, "xb") as target:
                    target.write(path.read_bytes())
                copied.append(path.name)
            except FileExistsError:
                kept.append(path.name)
    except OSError as error:
        raise InputError(f"The tutorials cannot be copied to {folder}: {error.strerror}.") from None
    return copied, kept
