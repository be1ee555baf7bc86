"""What the package raises and warns of."""

from importlib.util import find_spec


class Error(Exception):
    """The base of every error that the package raises."""


class InputError(Error, ValueError):
    """An argument, a mesh or a user's function cannot be used."""


class SolverError(Error, RuntimeError):
    """A step failed in spite of every fallback. The last good state is intact."""


class StorageError(Error, OSError):
    """A results folder is taken, damaged, too new, or cannot be written."""


class MissingExtraError(Error, ImportError):
    """An optional part of the package is not installed."""


class ResolutionWarning(UserWarning):
    """The mesh is too coarse for the interface, or for a boundary layer."""


class PhysicsWarning(UserWarning):
    """A run goes on, but not as the real substance would."""


def require_extra(module: str, extra: str, otherwise: str = "") -> None:
    """Refuse to go on without a module that an extra brings."""
    try:
        found = find_spec(module)
    except ImportError:
        found = None
    if found is None:
        raise MissingExtraError(
            f'This needs {module}. Run `pip install "nacns-skfem[{extra}]"`{otherwise}.'
        )
