"""Arithmetic on named parameters, such as `"span / 2 + 1 mm"`. It is parsed into a tree, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from surrogate.errors import InputError, suggestion
from surrogate.study.values import as_text, in_si
from surrogate.units import dimensions, has_offset, is_unit, quantity, si_unit

MAX_LENGTH = 400

_LITERAL = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.]|[eE][-+]?\d)\s*([^\W\d]\w*|[%°])")
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sqrt", "hypot")},
}
_FUNCTIONS = [name for name in _OPERATIONS if name.isalnum()]

type _Powers = Mapping[str, float] | None
"""The power of each base unit, or None for a plain zero, which suits any unit."""


@dataclass(frozen=True)
class Expression:
    """An operation on `arguments`; with none, a parameter's name or a number in SI units."""

    head: str | float
    arguments: tuple["Expression", ...] = ()

    def value(self, parameters: Mapping[str, float]) -> float:
        if not isinstance(self.head, str):
            return self.head
        if not self.arguments:
            return parameters[self.head]
        values = [argument.value(parameters) for argument in self.arguments]
        try:
            if math.isfinite(result := _OPERATIONS[self.head](*values)):
                return result
        except (ValueError, ArithmeticError):
            pass
        raise InputError(f"{self.head} of {' and '.join(f'{v:g}' for v in values)} has no value; change the parameters")


def read_expression(value: object, unit: str, units: Mapping[str, str]) -> Expression:
    """An expression that gives the SI `unit`, of parameters that have the SI `units`."""
    text = as_text(value).strip()
    if len(text) > MAX_LENGTH:
        raise InputError(f"this is over the limit of {MAX_LENGTH} characters; shorten it")
    simple = re.fullmatch(r"[-+]?([\d.]+(?:[eE][-+]?\d+)?)\s*(.*)", text)
    if simple and not units.keys() & re.findall(r"\w+", simple[2]) and is_unit(simple[2]):
        return Expression(0.0 if not simple[2] and not simple[1].strip("0.") else in_si(text, unit))
    literals: dict[str, tuple[Expression, _Powers]] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match[2] in units:
            raise InputError(f'"{match[0]}" lacks an operator; write "{match[1]} * {match[2]}"')
        if has_offset(match[2]) and not re.search(r"[\w)]\s*-\s*$", text[: match.start()]):
            raise InputError(
                f'"{match[0]}" could be a level or a difference; subtract it from one, or use a unit such as K'
            )
        name = f"_{len(literals)}"
        literals[name] = Expression(quantity(match[0], si_unit(match[2]))), dimensions(match[2])
        return name

    try:
        tree = ast.parse(_LITERAL.sub(stand_in, text).replace("^", "**"), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f'"{text}" is not a quantity or a formula; write one like "span / 2 + 1 mm"') from None
    names = {"pi": (Expression(math.pi), {}), **{name: (Expression(name), dimensions(u)) for name, u in units.items()}}
    expression, powers = _Reader(text, names, literals).read(tree)
    if powers is not None and powers != dimensions(unit):
        raise InputError(f'"{text}" does not come out in {unit or "plain numbers"}; check the units of its terms')
    return expression


@dataclass(frozen=True)
class _Reader:
    text: str
    names: Mapping[str, tuple[Expression, _Powers]]
    literals: Mapping[str, tuple[Expression, _Powers]]

    def read(self, node: ast.expr) -> tuple[Expression, _Powers]:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return Expression(float(number)), {} if number else None
            case ast.Name(id=name):
                if found := self.names.get(name) or self.literals.get(name):
                    return found
                raise InputError(f'"{name}" is not a parameter; {suggestion(name, self.names)}')
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._apply("-" if isinstance(sign, ast.USub) else "+", [ast.Constant(0), operand])
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return self._apply(_SYMBOLS[type(op)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
                if len(arguments) == (2 if name in ("atan2", "hypot") else 1):
                    return self._apply(name, arguments)
        raise InputError(f'"{self.text}" is not understood; use + - * / ^ and {", ".join(_FUNCTIONS)}')

    def _apply(self, head: str, nodes: list[ast.expr]) -> tuple[Expression, _Powers]:
        """The operation `head` on these nodes, and its dimensions. Raises InputError if their units do not suit it."""
        arguments, powers = zip(*map(self.read, nodes), strict=True)
        first, last = powers[0], powers[-1]
        consistent = True
        if head in ("+", "-", "hypot", "atan2"):
            consistent = first is None or last is None or first == last
            result = dimensions("rad") if head == "atan2" else last if first is None else first
        elif head in ("*", "/"):
            result = _combined(first, last, 1 if head == "*" else -1)
        elif head == "sqrt":
            result = _combined({}, first, 0.5)
        elif head == "^":
            exponent = arguments[1].head
            consistent = not last and not (first and isinstance(exponent, str))
            result = first if isinstance(exponent, str) else _combined({}, first, exponent)
        elif head in ("sin", "cos", "tan"):
            consistent = first in (None, dimensions("rad"))
            result = {}
        else:
            consistent = not first
            result = dimensions("rad")
        if not consistent:
            raise InputError(f'in "{self.text}", the units do not suit "{head}"; give each number its unit')
        return Expression(head, arguments), result


def _combined(first: _Powers, second: _Powers, weight: float) -> _Powers:
    """The dimensions of `first` times `second` to the power `weight`."""
    if first is None or second is None:
        return None
    powers = {base: first.get(base, 0) + weight * second.get(base, 0) for base in {*first, *second}}
    return {base: power for base, power in powers.items() if power}
