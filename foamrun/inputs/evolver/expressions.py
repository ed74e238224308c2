"""Lists of numbers, each of which may be an expression in the file's parameters."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from foamrun.inputs.evolver.statements import Statement
from foamrun.inputs.text import DECIMAL_COMMA, shown

TOKEN = re.compile(r"(\s*)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[a-z_]\w*|\*\*|\S)", re.ASCII)
CONSTANTS = {"pi": math.pi, "e": math.e}
USUAL = "sqrt sin cos tan asin acos atan atan2 exp log sinh cosh tanh floor ceil pow"
FUNCTIONS: dict[str, Callable[..., float]] = {name: getattr(math, name) for name in USUAL.split()}
FUNCTIONS |= {"abs": math.fabs, "sqr": lambda x: x * x, "minimum": min, "maximum": max}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def numbers(text: str, parameters: dict[str, float], statement: Statement) -> list[float]:
    """The values in a part of a statement. As in Evolver, `1 -2` is two and `1 - 2` is one."""
    values = None
    with suppress(ValueError):
        values = list(map(float, text.split()))
    if values is None:
        if re.search(r"\d,\d", text) and "(" not in text:
            raise statement.fault(f"{shown(text.strip())} is no list of numbers; {DECIMAL_COMMA}")
        values = [_value(tokens, CONSTANTS | parameters, statement) for tokens in _split(text)]
    if not all(map(math.isfinite, values)):
        raise statement.fault(f"{shown(text.strip())} is not finite")
    return values


def is_known(name: str, parameters: dict[str, float]) -> bool:
    return name in parameters or name in CONSTANTS or name in FUNCTIONS


def _split(text: str) -> Iterator[list[str]]:
    """The tokens of each expression."""
    tokens, depth, own = TOKEN.findall(text), 0, list[str]()
    for (space, token), (next_space, _) in zip(tokens, [*tokens[1:], (" ", "")], strict=True):
        has_ended = own and not depth and (_is_word(own[-1]) or own[-1] == ")")
        is_sign = token in "+-" and space and not next_space
        is_call = token == "(" and own and own[-1] in FUNCTIONS
        if has_ended and (is_sign or _is_word(token) or token in "(,") and not is_call:
            yield own
            own = []
        own += [token] * (token != "," or depth > 0)
        depth += (token == "(") - (token == ")")
    if own:
        yield own


def _is_word(token: str) -> bool:
    return token[0].isalnum() or token[0] in "._"


def _value(tokens: list[str], known: dict[str, float], statement: Statement) -> float:
    """Names and numbers become constants first, so Python's parser sees nothing of the file's but
    signs. Brackets become calls of `float`, which keeps them in the tree."""
    parts: list[str] = []
    try:
        for token in tokens:
            if token == "(" and not (parts and parts[-1] in FUNCTIONS):
                token = "float("
            elif _is_word(token) and token not in FUNCTIONS:
                token = f"float({known[token] if token in known else float(token)!r})"
            parts.append("**" if token == "^" else token)
        return _evaluated(ast.parse(" ".join(parts), mode="eval").body)
    except (ArithmeticError, KeyError, RecursionError, SyntaxError, TypeError, ValueError):
        raise statement.fault(f"{shown(' '.join(tokens))} cannot be worked out") from None


def _evaluated(node: ast.expr) -> float:
    match node:
        case ast.Constant(float(value)):
            return value
        case ast.BinOp(base, ast.Pow(), ast.BinOp(first, ast.Pow(), second)):
            # Evolver takes 2^3^2 from the left.
            return _evaluated(ast.BinOp(ast.BinOp(base, ast.Pow(), first), ast.Pow(), second))
        case ast.BinOp(left, sign, right):
            return float(OPERATORS[type(sign)](_evaluated(left), _evaluated(right)))
        case ast.UnaryOp(sign, operand):
            return float(OPERATORS[type(sign)](_evaluated(operand)))
        case ast.Call(ast.Name(name), arguments):
            function = float if name == "float" else FUNCTIONS[name]
            return float(function(*map(_evaluated, arguments)))
    raise ValueError
