"""The words of the language, and how names are spelled in it."""

from __future__ import annotations

import json
import re
import unicodedata

import sympy as sp
from lark import Token

from piecompiler._text.source import Refusal

KEYWORDS = frozenset(
    {"version", "time", "space", "dummy", "let", "in"}
    | {
        word + plural
        for word in ("parameter", "state", "disturbance", "control", "output", "measurement")
        for plural in ("", "s")
    }
)

# Where several spellings mean the same, the writer uses the first.
CONSTANTS = {
    "pi": sp.pi,
    "π": sp.pi,
    "EulerGamma": sp.EulerGamma,
    "GoldenRatio": sp.GoldenRatio,
    "Catalan": sp.Catalan,
}
_TRIGONOMETRIC = [
    inverse + name + hyperbolic
    for name in ("sin", "cos", "tan", "cot", "sec", "csc")
    for inverse in ("", "a")
    for hyperbolic in ("", "h")
]
_OTHERS = ["sqrt", "exp", "log", "sinc", "atan2", "erf", "erfc", "sign", "floor", "ceiling"]
FUNCTIONS = {name: getattr(sp, name) for name in (*_TRIGONOMETRIC, *_OTHERS)} | {
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
    "heaviside": sp.Heaviside,
    "Gamma": sp.gamma,
    "LambertW": sp.LambertW,
    "besselj": sp.besselj,
    "besseli": sp.besseli,
    "ln": sp.log,
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "Abs": sp.Abs,
    "Min": sp.Min,
    "Max": sp.Max,
    "Heaviside": sp.Heaviside,
}
ARGUMENT_COUNTS = {
    sp.atan2: (2,),
    sp.besselj: (2,),
    sp.besseli: (2,),
    sp.log: (1, 2),
    sp.Heaviside: (1, 2),
    sp.LambertW: (1, 2),
    sp.Min: tuple(range(2, 9)),
    sp.Max: tuple(range(2, 9)),
}
DERIVATIVES = ("diff", "Derivative")
INTEGRALS = ("int", "integral", "integrate", "Integral")
EVALUATIONS = ("at", "subs", "Subs")
BUILT_IN = frozenset({*CONSTANTS, *FUNCTIONS, *DERIVATIVES, *INTEGRALS, *EVALUATIONS})

# The words of version 2 are not reserved, because files of version 1 may use them as names.
NONLINEARITY = ("nonlinearity", "nonlinearities")
SATURATION = "sat"
IMAGINARY_UNIT = "I"
PIECEWISE, DELTA = "piecewise", "delta"

_PLAIN = re.compile(r"[^\W\d_⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*")


def is_plain(name: str) -> bool:
    """Whether the name can be written without quotes."""
    return (
        _PLAIN.fullmatch(name) is not None
        and unicodedata.is_normalized("NFC", name)
        and name not in KEYWORDS
        and name not in BUILT_IN
    )


def spell(name: str) -> str:
    return name if is_plain(name) else json.dumps(name)


def name_of(token: Token) -> str:
    if token.type != "QUOTED":
        return token.replace("{", "").replace("}", "")
    try:
        return str(json.loads(token, strict=False))
    except ValueError:
        raise Refusal("a backslash in a quoted name starts an escape, as in JSON") from None


def spelling_of(token: Token) -> str:
    """One key for `k` and `"k"`, but two for the constant `pi` and the name `"pi"`."""
    return spell(name_of(token)) if token.type == "QUOTED" else name_of(token)
