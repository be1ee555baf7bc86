"""Read the text of a formula."""

import ast
import operator
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...support import checks
from . import formula_limits as limits

if TYPE_CHECKING:
    from sympy import Expr

FUNCTIONS = (
    *("sqrt", "exp", "log", "erf", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "Abs", "Min", "Max", "Piecewise"),
)
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@limits.guarded()
def parse(text: str, names: list[str]) -> "Expr":
    """Return a string as a SymPy expression. Only arithmetic on known names is evaluated."""
    text = " ".join(re.sub("#.*", "", text).replace("^", "**").split())
    if len(text) > limits.LENGTH:
        raise InputError(f"The formula is over {limits.LENGTH:,} characters long. {limits.SHORTEN}")
    try:
        nodes = list(ast.walk(ast.parse(text, mode="eval")))
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise RecursionError from None
        place = text[max((error.offset or len(text)) - 10, 0) :][:30]
        raise InputError(
            f"The formula has a syntax error near {place!r}: {error.msg}. Write it as in Python, "
            "with * in every product."
        ) from None
    grammar = (ast.Name, ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Tuple)
    for node in nodes:
        number = isinstance(node, ast.Constant) and isinstance(node.value, int | float)
        if isinstance(node, ast.expr) and not number and not isinstance(node, grammar):
            raise InputError(
                f"A formula cannot hold {ast.unparse(node)!r:.60}. Write log for np.log, "
                "Piecewise((a, condition), (b, True)) for `if`, and & or | between conditions."
            )
        if isinstance(node, ast.Eq | ast.NotEq):  # SymPy would decide it once and for all
            raise InputError("A formula cannot hold == or !=. Compare with <, <=, > or >=.")
        if isinstance(node, ast.Call):
            checks.choice("function", ast.unparse(node.func), FUNCTIONS)
    built: dict[ast.AST, Any] = {}
    try:
        for node in reversed(nodes):  # operands first, and no recursion along a long sum
            if isinstance(node, ast.expr):
                built[node] = _build(node, built, names)
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, IndexError, ZeroDivisionError) as error:
        raise InputError(
            f"The formula cannot be read: {str(error).strip()}. Check the arguments of its "
            "functions, and write a < x < b as (a < x) & (x < b)."
        ) from None
    return built[nodes[1]]


def _build(node: ast.expr, built: dict[ast.AST, Any], names: list[str]) -> Any:
    """Return a node's value from those of its operands."""
    import sympy

    operands = [built[child] for child in ast.iter_child_nodes(node) if child in built]
    match node:
        case ast.Name(id=name):
            return sympy.pi if name == "pi" and name not in names else sympy.Symbol(name)
        case ast.Constant(value=float(value)):
            return sympy.Float(repr(value))
        case ast.Constant(value=value):
            return sympy.sympify(value)
        case ast.Tuple():
            return tuple(operands)
        case ast.Call(func=ast.Name(id=name), keywords=keywords):
            options = {str(word.arg): bool(built[word.value]) for word in keywords}
            return limits.apply(getattr(sympy, name), *operands[1:], **options)
        case ast.BinOp(op=op) | ast.UnaryOp(op=op) | ast.Compare(ops=[op]):
            function = sympy.Pow if isinstance(op, ast.Pow) else OPERATORS.get(type(op))
            if function:
                return limits.apply(function, *operands)
    raise TypeError(f"{ast.unparse(node)!r:.60} is no arithmetic")
