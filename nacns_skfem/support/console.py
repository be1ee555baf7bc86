"""Output to streams that lack Greek letters, as redirected ones do on Windows."""

import codecs
import io
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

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
            if isinstance(stream, io.TextIOWrapper):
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
