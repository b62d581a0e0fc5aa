"""Equations with matrices or complex numbers, written out as real scalar ones."""

from __future__ import annotations

import re

from piecompiler._text.advice.sketch import NAME, START, STATEMENT, Sketch

_TERM = rf"(?>\s*([-+]?)\s*\[([^\[\]]*)\]\s*\*?\s*({NAME})(\([^()]*\))?)"
_ENTRY = re.compile(r"[-+]?[\w.]+(?:[*/^][\w.]+)*")
_END = r"\s*(?=;|$)"
IMAGINARY = r"(?<![\w.])([0-9.]*)[ij](?![\w(])"


def without_matrices(line: str, sketch: Sketch) -> str:
    flat = re.sub(r"\[\s*\[(.*?)\]\s*\]", lambda m: f"[{re.sub(r'] *, *.', ';', m[1])}]", line)
    pattern = rf"{START}({NAME})('+)\s*=((?:{_TERM})+){_END}"
    written = re.sub(pattern, _rows, flat)
    return line if written == flat else written


def _rows(found: re.Match[str]) -> str:
    columns = []
    for sign, body, name, arguments in re.findall(_TERM, found[3]):
        rows = [re.split(r"\s*,\s*|\s+", row.strip()) for row in body.split(";")]
        if len({*map(len, rows)}) > 1 or not all(_ENTRY.fullmatch(e) for row in rows for e in row):
            return found[0]
        names = [f"{name}{n + 1}" for n in range(len(rows[0]))] if len(rows[0]) > 1 else [name]
        columns.append(
            [
                "".join(_term(sign, a, x + arguments) for a, x in zip(row, names, strict=True))
                for row in rows
            ]
        )
    if len({*map(len, columns)}) > 1:
        return found[0]
    sums = ("".join(terms) or " + 0" for terms in zip(*columns, strict=True))
    return "; ".join(
        f"{found[1]}{n}{found[2]} = {'-' * (total[1] == '-')}{total[3:]}"
        for n, total in enumerate(sums, 1)
    )


def _term(sign: str, entry: str, name: str) -> str:
    size, is_negative = entry.lstrip("+-"), (sign == "-") != (entry[0] == "-")
    return (
        "" if size == "0" else f" {'-' if is_negative else '+'} {f'{size}*' * (size != '1')}{name}"
    )


def without_imaginary_unit(line: str, sketch: Sketch) -> str:
    """u_t = i k u_xx, for the real and imaginary parts of u."""

    def parts(found: re.Match[str]) -> str:
        u, rate, sign, number, weight, subscript = found.groups("")
        factors = f"{number}*" * (number not in ("", "1")) + weight
        if not (number or sketch.known.isdisjoint("ij")):
            return found[0]
        return (
            f"{u}_re{rate} = {'-' * (not sign)}{factors}{u}_im{subscript}; "
            f"{u}_im{rate} = {sign}{factors}{u}_re{subscript}"
        )

    left = rf"({NAME}?)('|_{re.escape(sketch.time)})"
    return re.sub(
        rf"{STATEMENT}{left}\s*=\s*(-?){IMAGINARY}\*((?:[\w.]+\*)*)\1(_\w+)?{_END}", parts, line
    )
