"""Exercises that check themselves, for the tutorials and for your own course."""

import codecs
import os
from typing import Any

import numpy as np

__all__ = ["check"]

SEAL = "§"  # before a hint in ROT13, which a glance cannot read


def check(answer: Any, expected: Any, hint: str, *, rtol: float = 1e-2, atol: float = 0.0) -> None:
    """Tell whether an answer is right, and give a hint if it is not.

    It only prints, so an unsolved notebook runs to its end. Under nbgrader, or whenever the
    environment variable ``NBGRADER_EXECUTION`` is set, anything but a right answer raises.

    Parameters
    ----------
    answer : object
        A word, a truth value, a number or an array. None stands for no answer yet. A function
        without arguments is called first, and an error in it counts as a wrong answer.
    expected : object
        The right value, or a function that tells whether an answer is right.
    hint : str
        What to think about, shown with a wrong answer. If it starts with §, the rest is in ROT13.
    rtol, atol : float
        The tolerances for numbers, as in `numpy.allclose`.

    Raises
    ------
    AssertionError
        Under grading, if the answer is missing or wrong.
    """
    if hint.startswith(SEAL):
        hint = codecs.decode(hint.removeprefix(SEAL), "rot13")
    try:
        answer = answer() if callable(answer) else answer
        if answer is None:
            raise NotImplementedError
        right = expected(answer) if callable(expected) else _equal(answer, expected, rtol, atol)
        fault = "" if right else f"✗ Not yet. Hint: {hint}"
    except Exception as error:
        fault = f"✗ Your answer raised {type(error).__name__}: {error}\nHint: {hint}"
        if _unwritten(error):
            fault = "… No answer yet."
    if fault and os.environ.get("NBGRADER_EXECUTION"):
        raise AssertionError(fault)
    print(fault or "✓ Right.")


def _unwritten(error: BaseException | None) -> bool:
    """Tell whether an error comes from a gap, even if a `Simulation` has put it in other words."""
    return error is not None and (
        isinstance(error, NotImplementedError) or _unwritten(error.__context__)
    )


def _equal(answer: Any, expected: Any, rtol: float, atol: float) -> bool:
    if isinstance(expected, str):
        return str(answer).strip().casefold() == expected.casefold()
    return np.shape(answer) == np.shape(expected) and np.allclose(answer, expected, rtol, atol)
