"""Forward-mode automatic differentiation of weak forms, with symbols that NumPy can compute with.

scikit-fem's assembly calls a form once for each shape function. Here it is called once, with a
`Symbol` in their place, and yields the coefficient cᵢ of each value and derivative Dᵢv of the test
function. If each field is a symbol too, its value plus a trial function δu, the form yields

    Σᵢ cᵢ Dᵢv + Σᵢⱼ cᵢⱼ Dᵢv Dⱼδu,

the integrands of the residual and of the Jacobian. Products of trial functions are dropped, as
ε² is in dual numbers. Coefficients are numbers, or arrays that broadcast to (points, cells).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from skfem import helpers

from ..support.checks import Array

VALUE = -1  # in place of a derivative's axis: the function itself
Slot = tuple[int, int]  # a scalar component, and the axis of its derivative or VALUE
Terms = dict[tuple[Slot | None, Slot | None], Array | float]  # coefficients by (test, trial)
Index = tuple[int, ...]
PRIMAL = (None, None)  # the key of the term with neither a test nor a trial function
ONE = 1.0  # products recognise it by identity, and skip the multiplication
NONLINEAR = "it is not linear in its test function, which must stand once in every product"


class Symbol(NDArrayOperatorsMixin):
    """A tensor whose entries are sums of coefficient × test function × trial function.

    `axes` is the tensor's shape, such as (dim,) for a vector, and `entries` maps an index to its
    `Terms`. Entries left out are zero, at no cost. `shape` ends in (1, 1) for the points and
    cells, so that `skfem.helpers` can treat a symbol as an array.
    """

    grad: Symbol
    div = None  # skfem.helpers then take it from `grad`

    def __init__(self, entries: dict[Index, Terms], axes: Index = ()) -> None:
        self.entries, self.axes, self.shape = entries, axes, (*axes, 1, 1)

    def __getitem__(self, key: Any) -> Symbol:
        places = np.arange(np.prod(self.axes, dtype=int)).reshape(self.shape)[key]
        old, axes = list(np.ndindex(self.axes)), places.shape[:-2]
        moved = {index: self.entries.get(old[places[index].item()]) for index in np.ndindex(axes)}
        return Symbol({index: entry for index, entry in moved.items() if entry}, axes)

    def __setitem__(self, index: Index, scalar: Tensor) -> None:
        self.entries[index if isinstance(index, tuple) else (index,)] = lift(scalar).scalar()

    def __bool__(self) -> bool:
        raise TypeError("a field has no single truth value, so use np.where for `if`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Tensor, **_: object) -> Tensor:
        if ufunc in OVERLOADS:
            return OVERLOADS[ufunc](*args)
        if ufunc in DERIVATIVES:
            return chain(ufunc, DERIVATIVES[ufunc], *args)
        return _apply_to_values(ufunc, args, {})

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Tensor:
        if function in OVERLOADS:
            return OVERLOADS[function](*args, **options)
        return _apply_to_values(function, args, options)

    @property
    def curl(self) -> Symbol:
        """The curl, as a symbol and not as an array of them."""
        return lift(helpers.curl(SimpleNamespace(curl=None, grad=self.grad)))

    def sum(self, axis: int) -> Tensor:
        """Add up along the first axis."""
        return np.sum(self, axis=axis)  # type: ignore[call-overload]

    def scalar(self) -> Terms:
        """Return the terms of a scalar's one entry."""
        if self.axes:
            raise ValueError(f"it has the shape {self.axes} at each point, and not one number")
        return self.entries.get((), {})


Tensor = Array | Symbol  # the last two axes of an array run over points and cells


def shape_function(components: Sequence[int], axes: Index, dim: int, trial: bool) -> Symbol:
    """Return a test or trial function of tensor shape `axes`, with its gradient (*axes, dim).

    `components` has each entry's index among the scalar components of all fields. If it is empty,
    the function is zero.
    """

    def entry(slot: Slot) -> Terms:
        return {(None, slot) if trial else (slot, None): ONE}

    numbered = list(zip(np.ndindex(axes), components, strict=False))
    symbol = Symbol({index: entry((i, VALUE)) for index, i in numbered}, axes)
    gradient = {(*index, axis): entry((i, axis)) for index, i in numbered for axis in range(dim)}
    symbol.grad = Symbol(gradient, (*axes, dim))
    return symbol


def lift(a: Any, rank: int = 0) -> Symbol:
    """Return a number or an array, with at least `rank` axes before the points, as a symbol."""
    if isinstance(a, Symbol):
        return a
    if isinstance(a, float | int):
        return Symbol({(): {PRIMAL: float(a)}} if a else {})
    if isinstance(a, np.ndarray) and a.ndim == 2 and not rank and a.dtype == float:
        return Symbol({(): {PRIMAL: a}})
    if a is None:
        raise TypeError("it returns None, so a `return` is missing")
    a = np.asarray(a)
    if a.dtype == object:  # what np.array makes of a list of symbols
        return Symbol({i: lift(a[i]).scalar() for i in np.ndindex(a.shape)}, a.shape)
    axes = a.shape[: max(rank, a.ndim - 2)]
    return Symbol({i: {PRIMAL: a[i].astype(float, copy=False)} for i in _indices(axes)}, axes)


def value(a: Tensor) -> Array:
    """Return the primal part, without trial functions, as an array (*axes, points, cells)."""
    if not isinstance(a, Symbol):
        return np.asarray(a)
    if any(test for entry in a.entries.values() for test, _ in entry):
        raise ValueError(NONLINEAR)
    if not a.entries:
        return np.zeros(a.shape)
    parts = np.broadcast_arrays(
        np.empty((1, 1)), *(a.entries.get(i, {}).get(PRIMAL, 0.0) for i in _indices(a.axes))
    )
    return np.reshape(parts[1:], a.axes + parts[0].shape) if a.axes else parts[1]


def variation(a: Tensor) -> Symbol:
    """Return the first variation: the terms that hold a trial function."""
    a = lift(a)
    kept = {i: {key: c for key, c in entry.items() if key[1]} for i, entry in a.entries.items()}
    return Symbol({index: entry for index, entry in kept.items() if entry}, a.axes)


def chain(
    function: Callable[..., Array], slopes: Callable[..., Sequence[Any]], *args: Tensor
) -> Tensor:
    """Apply a pointwise function f by the chain rule, f(a + δa) = f(a) + Σₖ ∂ₖf(a) δaₖ.

    ``function(*values)`` evaluates f on arrays, and ``slopes(result, *values)`` returns its
    partial derivatives ∂ₖf, one for each argument. Those that are not finite count as zero.
    """
    values = [value(a) for a in args]
    result = function(*values)
    if not any(isinstance(a, Symbol) for a in args):
        return result
    total, changes = lift(result), [variation(a) for a in args]
    if any(change.entries for change in changes):
        for slope, change in zip(slopes(result, *values), changes, strict=True):
            # √x has no derivative at 0. Taking zero lets a form hold the length of a vector.
            total = total + np.where(np.isfinite(slope), slope, 0) * change
    return total


def _apply_to_values(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Tensor:
    """Apply a function that needs no derivative: a predicate, or one of constant fields."""
    result = function(*(value(a) if isinstance(a, Symbol) else a for a in args), **options)
    if np.asarray(result).dtype.kind != "f":
        return result
    if any(variation(a).entries for a in args if isinstance(a, Symbol)):
        raise TypeError(f"the derivative of {function.__name__} is not known")
    return lift(result)


@cache
def _indices(axes: Index) -> list[Index]:
    return list(np.ndindex(axes))


@cache
def _operand_ranks(subscripts: str) -> list[int]:
    return [len(labels.strip(". ")) for labels in subscripts.partition("->")[0].split(",")]


@cache
def _einsum_plan(subscripts: str, *shapes: Index) -> tuple[Index, list[tuple[Index, ...]]]:
    """Expand an einsum over tensors of these shapes into scalar products.

    Returns the result's shape and, for each product, the index of the entry that it adds to,
    followed by the index of its factor in each operand.
    """
    inputs, _, output = subscripts.replace("...", "").replace(" ", "").partition("->")
    operands = list(zip(inputs.split(","), shapes, strict=True))
    sizes = {label: n for labels, axes in operands for label, n in zip(labels, axes, strict=False)}
    if any(axes[: len(own)] != tuple(sizes.get(c) for c in own) for own, axes in operands):
        raise ValueError(f"the shapes {' and '.join(map(str, shapes))} do not fit {subscripts!r}")
    rest = np.broadcast_shapes(*(axes[len(labels) :] for labels, axes in operands))
    result = tuple(sizes[label] for label in output) + rest

    def place(index: Index, labels: str, axes: Index) -> Index:
        named, others = dict(zip(sizes, index, strict=False)), axes[len(labels) :]
        last = (i % n for i, n in zip(index[len(index) - len(others) :], others, strict=True))
        return (*(named[label] for label in labels), *last)

    tensors = [(output, result), *operands]
    loop_indices = np.ndindex(*sizes.values(), *rest)
    return result, [tuple(place(index, *tensor) for tensor in tensors) for index in loop_indices]


def _add_into(total: Terms, more: Terms) -> Terms:
    for key, factor in more.items():
        total[key] = total[key] + factor if key in total else factor
    return total


def _product(a: Terms, b: Terms) -> Terms:
    """Multiply to first order in the trial functions: (a + δa)(b + δb) = ab + a δb + b δa."""
    total: Terms = {}
    for (test, trial), left in a.items():
        for (other_test, other_trial), right in b.items():
            if test and other_test:
                raise ValueError(NONLINEAR)
            if not (trial and other_trial):
                factor = right if left is ONE else left if right is ONE else left * right
                key = test or other_test, trial or other_trial
                total[key] = total[key] + factor if key in total else factor
    return total


def _einsum(subscripts: str, *operands: Tensor) -> Symbol:
    """Evaluate `np.einsum` on symbols, skipping the products that have a zero factor."""
    symbols = list(map(lift, operands, _operand_ranks(subscripts)))
    axes, plan = _einsum_plan(subscripts, *[symbol.axes for symbol in symbols])
    sums: list[Any] = [symbol.entries for symbol in symbols]
    entries: dict[Index, Terms] = {}
    for index, *places in plan:
        factors: list[Any] = list(map(dict.get, sums, places))
        if all(factors):
            _add_into(entries.setdefault(index, {}), reduce(_product, factors))
    return Symbol(entries, axes)


def _entrywise(combine: Callable[..., Terms], *operands: Tensor) -> Symbol:
    """Combine the operands' terms entry by entry, with broadcasting."""
    symbols = list(map(lift, operands))
    axes, plan = _einsum_plan("," * (len(symbols) - 1), *(symbol.axes for symbol in symbols))
    entries = {
        index: combine(*(s.entries.get(at, {}) for s, at in zip(symbols, places, strict=True)))
        for index, *places in plan
    }
    return Symbol({index: entry for index, entry in entries.items() if entry}, axes)


def _add(a: Tensor, b: Tensor) -> Tensor:
    if isinstance(b, Symbol) and not b.entries and b.axes == getattr(a, "shape", ())[:-2]:
        return a  # an array stays one
    a, b = lift(a), lift(b)
    if a.axes or b.axes:
        return _entrywise(lambda left, right: _add_into(dict(left), right), a, b)
    return _scalar(_add_into(dict(a.scalar()), b.scalar()))


def _multiply(a: Tensor, b: Tensor | float) -> Symbol:
    if isinstance(b, Symbol) and not b.entries and getattr(a, "ndim", 0) == 2:
        return b
    a, b = lift(a), lift(b)
    return _einsum(",", a, b) if a.axes or b.axes else _scalar(_product(a.scalar(), b.scalar()))


def _scalar(entry: Terms) -> Symbol:
    return Symbol({(): entry} if entry else {})


def _where(condition: Tensor, a: Tensor, b: Tensor) -> Symbol:
    def choose(test: Terms, yes: Terms, no: Terms) -> Terms:
        return {k: np.where(test.get(PRIMAL, 0), yes.get(k, 0), no.get(k, 0)) for k in yes | no}

    return _entrywise(choose, value(condition), a, b)


def _sum(a: Symbol, axis: int) -> Symbol:
    if axis != 0 or not a.axes:
        raise ValueError("it can only sum the components of a vector, with axis=0")
    return _einsum("i...->...", a)


def _stack(parts: Sequence[Tensor]) -> Tensor:
    pairs = zip(np.eye(len(parts)), parts, strict=True)
    return sum((_einsum("i...,...->i...", *pair) for pair in pairs), Symbol({}))


# The NumPy functions that have an implementation for symbols.
OVERLOADS: dict[object, Callable[..., Tensor]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, b if isinstance(b, Symbol) and not b.entries else -b),
    np.multiply: _multiply,
    np.negative: lambda a: _multiply(a, -1.0),
    np.positive: lambda a: a,
    np.divide: lambda a, b: a * chain(np.reciprocal, lambda y, x: [-y * y], 1.0 * b),
    np.square: lambda a: a * a,
    np.einsum: _einsum,
    np.where: _where,
    np.sum: _sum,
    np.stack: _stack,
    np.clip: lambda a, low, high: np.minimum(np.maximum(a, low), high),
    np.linalg.norm: lambda a, axis: np.sqrt(_sum(a * a, axis)),  # type: ignore[call-overload]
    np.zeros_like: lambda a: Symbol({}, a.axes),
}
# The partial derivatives of elementary functions for `chain`, from the result y and the arguments.
DERIVATIVES: dict[object, Callable[..., Sequence[Any]]] = {
    np.power: lambda y, a, b: [b * a ** (b - 1.0), y * np.log(a)],
    np.exp: lambda y, x: [y],
    np.log: lambda y, x: [1 / x],
    np.sqrt: lambda y, x: [0.5 / y],
    np.tanh: lambda y, x: [1 - y * y],
    np.sin: lambda y, x: [np.cos(x)],
    np.cos: lambda y, x: [-np.sin(x)],
    np.absolute: lambda y, x: [np.sign(x)],
    np.maximum: lambda y, a, b: [a >= b, a < b],
    np.minimum: lambda y, a, b: [a <= b, a > b],
}
