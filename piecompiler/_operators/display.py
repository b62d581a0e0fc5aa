"""LaTeX (amsmath only) and terminal forms of operators and PIEs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from textwrap import indent
from typing import Any

import sympy as sp
from sympy.core.alphabets import greeks
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, translate
from sympy.printing.precedence import PRECEDENCE

from piecompiler._wrapping import inner

_PLAIN_NAME = re.compile(r"[A-Za-z]+[0-9]*(_[A-Za-z0-9]+)*")
# SymPy would print these with commands that take arguments or are from outside amsmath.
_COMMAND = re.compile(
    r"^(frac|root|sqrt)|frak|scr|beth|daleth|gimel|eth(?!a)|mho|hslash|digamma|varkappa", re.I
)
_MATRIX_COLUMNS = 10  # amsmath's limit for bmatrix
# These are set as mathematics: Jupyter's MathJax reads no commands inside \text.
_SIGNS = (
    {c: "\\" + c for c in "#$%&_{}"}
    | {c: c for c in "<>|"}
    | {"\\": r"\backslash", "^": r"\hat{\ }", "~": r"\sim", "−": "-", "·": r"\cdot", "×": r"\times"}
    | {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "±": r"\pm", "∞": r"\infty"}
    | {"∂": r"\partial", "‖": r"\|", "²": "^2", "³": "^3", "µ": r"\mu", "ς": r"\varsigma"}
)


class Displayed:
    """Gives an object with a `_latex` method its display in Jupyter."""

    # SymPy and NumPy numbers on the left of an operator must leave the product to us.
    _op_priority = 20.0
    __array_ufunc__ = None

    def _latex(self, printer: Any) -> str:
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._latex(None)}$"


def _greek(character: str) -> str | None:
    """SymPy's name for a Greek letter."""
    letter = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if letter is None or (word := letter[2].lower().replace("lamda", "lambda")) not in greeks:
        return None
    return word if letter[1] == "SMALL" else word.capitalize()


def _sign(character: str) -> str | None:
    letter = _greek(character)
    return str(translate(letter)) if letter else _SIGNS.get(character)


def latex_text(text: str) -> str:
    """`text` as it reads, whatever characters it holds, for use in math mode."""
    printable = (c if c.isprintable() else " " for c in text.replace('"', "'"))
    parts = []
    for sign, group in groupby(printable, _sign):
        run = "".join(group)
        parts += [f"{{{sign}}}"] * len(run) if sign else [rf"\text{{{run}}}"]
    return parts[0] if len(parts) == 1 else f"{{{''.join(parts)}}}"


def _spelled(name: str) -> str | None:
    """A name that SymPy prints safely, with a leading Greek letter spelled out; else None."""
    if (letter := _greek(name[0])) and not name[1:2].isalpha():
        name = letter + name[1:]
    return name if _PLAIN_NAME.fullmatch(name) and not _COMMAND.search(name) else None


def _has_state(expression: sp.Expr) -> bool:
    return bool(expression.has(AppliedUndef))


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        spelled = _spelled(string) if string else None
        return str(super()._deal_with_super_sub(spelled, style)) if spelled else latex_text(string)

    def _hprint_Function(self, func: str) -> str:
        spelled = _spelled(func) if func else None
        if spelled:
            return str(super()._hprint_Function(spelled))
        # SymPy uses the name as a format string.
        return latex_text(func).replace("%", "%%")

    def _print_Derivative(self, derivative: sp.Expr) -> str:
        """SymPy puts no brackets around a product, which then reads as if one factor were meant."""
        text, body = str(super()._print_Derivative(derivative)), self._print(derivative.expr)
        if derivative.expr.is_Mul and text.endswith(body):
            return rf"{text.removesuffix(body)}\left({body}\right)"
        return text

    def _print_Mul(self, product: sp.Expr) -> str:
        """A fraction goes in front of a state, so that no derivative ends up in a numerator."""
        numerator, denominator = sp.fraction(product)
        states, rest = sp.sift(sp.Mul.make_args(numerator), _has_state, binary=True)
        if denominator == 1 or not states or _has_state(denominator):
            return str(super()._print_Mul(product))
        sign = -1 if product.could_extract_minus_sign() else 1
        above, below = self._print(sign * sp.Mul(*rest)), self._print(denominator)
        state = self.parenthesize(sp.Mul(*states), PRECEDENCE["Add"])
        return ("- " if sign < 0 else "") + rf"\frac{{{above}}}{{{below}}} {state}"


def latex(expression: Any) -> str:
    """`sp.latex`, except that a user's names are never read as LaTeX commands."""
    return str(_Printer({"mat_delim": "["}).doprint(expression))


def _matrix_latex(matrix: sp.ImmutableMatrix) -> str:
    if 0 in matrix.shape:
        return r"\emptyset"
    if matrix.is_zero_matrix:
        return "0"
    if matrix.shape == (1, 1):
        return latex(matrix[0, 0])
    return grid([[latex(entry) for entry in row] for row in matrix.tolist()])


def grid(rows: Sequence[Sequence[str]]) -> str:
    """A matrix in brackets, with room between its rows if they are tall."""
    lines = [" & ".join(row) for row in rows]
    is_tall = any(r"\frac" in line or r"\begin" in line for line in lines)
    body = (r" \\[4pt] " if is_tall else r" \\ ").join(lines)
    if len(rows[0]) <= _MATRIX_COLUMNS:
        return rf"\begin{{bmatrix}}{body}\end{{bmatrix}}"
    return rf"\left[\begin{{array}}{{{'c' * len(rows[0])}}}{body}\end{{array}}\right]"


def operator_latex(blocks: Mapping[str, sp.ImmutableMatrix]) -> str:
    cells = {name: _matrix_latex(matrix) for name, matrix in blocks.items()}
    if not any(blocks["R0"].shape):
        return cells["P"]
    kernels = ",\\ ".join(cells[name] for name in ("R0", "R1", "R2"))
    corner = r"\emptyset" if 0 in blocks["R0"].shape else rf"\left\{{{kernels}\right\}}"
    # Empty limits keep the cells off the rule between them.
    top = " & ".join(rf"\underset{{}}{{{cell}}}" for cell in (cells["P"], cells["Q1"]))
    bottom = " & ".join(rf"\overset{{}}{{{cell}}}" for cell in (cells["Q2"], corner))
    return rf"\Pi\left[\begin{{array}}{{c|c}}{top} \\ \hline {bottom}\end{{array}}\right]"


def _matrix_text(name: str, matrix: sp.ImmutableMatrix, worded: Callable[[str], str]) -> str:
    if matrix.shape == (1, 1):
        return f"{name:2} = {matrix[0, 0]}"
    cells = [[worded(str(entry)) for entry in row] for row in matrix.tolist()]
    widths = [max(len(row[j]) for row in cells) for j in range(matrix.cols)]
    if sum(widths) + 2 * matrix.cols > 88:
        entries = sorted(matrix.todok().items())
        return "\n".join(f"{name}[{i}, {j}] = {kernel}" for (i, j), kernel in entries)
    lines = ("[" + "  ".join(map(str.rjust, row, widths)) + "]" for row in cells)
    return f"{name:2} = " + "\n     ".join(lines)


def _kernels_text(
    blocks: Mapping[str, sp.ImmutableMatrix], worded: Callable[[str], str] = str
) -> str:
    shown = [_matrix_text(name, m, worded) for name, m in blocks.items() if m.values()]
    return indent("\n".join(shown) or "0", "  ")


def operator_text(blocks: Mapping[str, sp.ImmutableMatrix], interval: Sequence[sp.Expr]) -> str:
    source, target = (
        f"R^{blocks['P'].shape[axis]} x L2^{blocks['R0'].shape[axis]}" for axis in (1, 0)
    )
    return f"PIOperator {source} -> {target} on {list(interval)}\n{_kernels_text(blocks)}"


_EQUATIONS = (
    ("T x", "Tw w", "Tu u"),
    ("A x", "B1 w", "B2 u"),
    ("C1 x", "D11 w", "D12 u"),
    ("C2 x", "D21 w", "D22 u"),
)


def _shown(operators: Mapping[str, Any]) -> dict[str, Any]:
    return {name: op for name, op in operators.items() if name in "TA" or not op.is_zero}


def _sums(operators: Mapping[str, Any], term: Any) -> list[str]:
    pairs = [[text.split() for text in equation] for equation in _EQUATIONS]
    return [" + ".join(term(n, x) for n, x in row if n in operators) for row in pairs]


def operator_symbol(name: str) -> str:
    return rf"\mathcal{{{name[0]}}}" + (f"_{{{name[1:]}}}" if name[1:] else "")


def pie_latex(operators: Mapping[str, Any], state: Sequence[sp.Expr]) -> str:
    shown = _shown(operators)
    left, right, z, y = _sums(
        shown, lambda name, x: operator_symbol(name) + (r"\mathbf{x}" if x == "x" else x)
    )
    lines = [rf"\partial_t({left}) &= {right}"]
    lines += [f"{signal} &= {terms}" for signal, terms in (("z", z), ("y", y)) if terms]
    lines.append(rf"\mathbf{{x}} &= {_matrix_latex(sp.ImmutableMatrix(state))}")
    lines += [
        f"{operator_symbol(name)} &= {operator_latex(inner(op).blocks)}"
        for name, op in shown.items()
    ]
    return aligned(lines)


def aligned(lines: Sequence[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def pie_text(
    operators: Mapping[str, Any], state: Sequence[sp.Expr], worded: Callable[[str], str] = str
) -> str:
    """`worded` rewrites the entries of a matrix, before they are aligned."""
    shown = _shown(operators)
    left, right, z, y = _sums(shown, lambda name, x: f"{name} {x}")
    lines = [f"PIE on {list(operators['T'].interval)}", f"  d/dt({left}) = {right}"]
    lines += [f"  {signal} = {terms}" for signal, terms in (("z", z), ("y", y)) if terms]
    lines.append(f"  x = {list(state)}")
    lines += [f"{name}:\n{_kernels_text(inner(op).blocks, worded)}" for name, op in shown.items()]
    return "\n".join(lines)
