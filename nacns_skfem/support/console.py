"""The standard streams: those that lack Greek letters, and what one thread prints to them."""

import codecs
import io
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

SIGNS = {"−": "-", "–": "-", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "≈": "~", "→": "->"}
SIGNS |= {
    "∇": "grad ",
    "∂": "d",
    "°": "deg",
    "½": "1/2",
    "²": "^2",
    "³": "^3",
    "¼": "1/4",
    "⁻": "^-",
}
SIGNS |= {"├": "|", "│": "|", "└": "`", "─": "-"}


@contextmanager
def spelling_out() -> Iterator[None]:
    """Let stdout and stderr write theta for θ, and the like, if their encoding has no such sign."""
    codecs.register_error("nacns_spell", _spell)
    with ExitStack() as stack:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.closed:
                stack.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="nacns_spell")
        yield


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    plain = SIGNS.get(sign) or unicodedata.normalize("NFKC", sign)
    if (name := unicodedata.name(plain[0], "")).startswith("GREEK"):
        letter = name.split()[-1].replace("LAMDA", "LAMBDA")
        plain = letter.title() if "CAPITAL" in name else letter.lower()
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


def is_open(stream: Any) -> bool:
    """Tell whether a stream can be written to. Under pythonw or in a daemon it is None or shut."""
    return stream is not None and not getattr(stream, "closed", False)


def standing_in() -> AbstractContextManager[None]:
    """Give this thread a stdout and a stderr if one is missing, for a library that needs both."""
    present = is_open(sys.stdout) and is_open(sys.stderr)
    return nullcontext() if present else captured(io.StringIO())


class _Diverted:
    """Stands in for a `stream`. For one `thread` it is the `target`."""

    stream: Any = None
    target: io.StringIO
    thread: int | None = None

    def __getattr__(self, name: str) -> Any:
        diverted = threading.get_ident() == self.thread or self.stream is None
        return getattr(self.target if diverted else self.stream, name)


# They are never freed, since another thread may be amid a `print` through them.
_DIVERTED = {"stdout": _Diverted(), "stderr": _Diverted()}
_diverting = threading.Lock()


@contextmanager
def captured(target: io.StringIO) -> Iterator[None]:
    """Send what this thread prints to `target`. Other threads print as before.

    The streams belong to the process, so threads take turns: of two redirections that overlap,
    the later would restore the earlier's for good.
    """
    with _diverting:
        try:
            for name, diverted in _DIVERTED.items():
                diverted.target, diverted.thread = target, threading.get_ident()
                if getattr(sys, name) is not diverted:
                    diverted.stream = getattr(sys, name)
                    setattr(sys, name, diverted)
            yield
        finally:
            for name, diverted in _DIVERTED.items():
                diverted.thread = None
                if getattr(sys, name) is diverted:
                    setattr(sys, name, diverted.stream)
