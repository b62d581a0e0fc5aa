"""Guesses at what a line means. Each takes a line, and returns it as it should be."""

from __future__ import annotations

import re
from collections.abc import Callable

from piecompiler._text.advice.latex import without_latex
from piecompiler._text.advice.sketch import LETTER, NAME, PLAIN, START, STATEMENT, Sketch, undotted
from piecompiler._text.advice.vectors import without_imaginary_unit, without_matrices
from piecompiler._text.vocabulary import BUILT_IN, DERIVATIVES, EVALUATIONS, FUNCTIONS, INTEGRALS

Repair = Callable[[str, Sketch], str]
_POINT = r"-?[\w./*]+"
_LESS, _END = r"\s*(?:<=?|≤)\s*", r"\s*(?=[;,]|\.?$)"


def _elementwise(line: str, sketch: Sketch) -> str:
    return re.sub(r"\.(?=[*/^])", "", line) if re.search(r"(?<!\d)\.[*/^]", line) else line


def _continued(line: str, sketch: Sketch) -> str:
    return re.sub(r"\s*(?:\.\.\.|…)$", r" \\", line)


def _ranges(line: str, sketch: Sketch) -> str:
    lead = r"(?:^|(?<=;)|,?\s+for(?: all)?\s|,)\s*"
    line = re.sub(rf"{lead}{re.escape(sketch.time)}\s*(?:>=?|≥)\s*0{_END}", "", line)

    def moved(found: re.Match[str]) -> str:
        statement = f"space {found['s']} in [{found['a']}, {found['b']}]"
        if found["s"] == sketch.time:
            return found[0]
        if not sketch.space:
            if not sketch.may_be_space(found["s"]):
                return found[0]
            return "; " * bool(found.string[: found.start()].strip(" ;")) + statement
        declared = re.sub(r"\s", "", sketch.text).replace("∈", "in")
        return "" if statement.replace(" ", "") in declared else found[0]

    a, b, s = f"(?P<a>{_POINT})", f"(?P<b>{_POINT})", f"(?P<s>{NAME})"
    line = re.sub(rf"{lead}(?:space )?{a}{_LESS}{s}{_LESS}{b}{_END}", moved, line)
    return re.sub(rf"{lead}{s}\s*(?: in|∈)\s*[\[(]{a},\s*{b}[\])]{_END}", moved, line)


def _assignments(line: str, sketch: Sketch) -> str:
    def declared(found: re.Match[str]) -> str:
        name, words = found[2], re.findall(START + NAME, found[3])
        uses = sketch.findall(rf"(?<![^\W\d]){NAME}").count(name)
        is_constant = all(w in sketch.constants or w in BUILT_IN or w in assigned for w in words)
        is_new = not sketch.is_known(name) and "[" not in found[3] and uses > 1
        return f"{found[1]}parameter {name} ={found[3]}" if is_new and is_constant else found[0]

    assigned = sketch.findall(rf"(?m){STATEMENT}({NAME})\s*=[\d\s.*/^()eE+-]*(?:;|$)")
    return re.sub(rf"({STATEMENT})({NAME})\s*:?=([^;=]*)(?=;|$)", declared, line)


def _functions(line: str, sketch: Sketch) -> str:
    definition = rf"(?:let|parameter)\s+({NAME})\s*\(({sketch.space or '(?!)'})\)\s*="
    for name, variable in (pair for pair in sketch.findall(definition) if pair[0] in line):
        line = re.sub(rf"parameter(?=\s+{name}\s*\()", "let", line)
        line = re.sub(rf"{START}{name}\s*\({variable}\)", name, line)
        line = re.sub(rf"{START}{name}\(({PLAIN})\)", rf"at({name}, {variable}, \1)", line)
    for name in (name for name in sketch.lets if sketch.space and name in line):
        line = re.sub(rf"{START}{name}\({sketch.space}\)", name, line)
    return line


def _spelled_derivatives(line: str, sketch: Sketch) -> str:
    t, s = sketch.time, sketch.space

    def is_signal(name: str) -> bool:
        return name in sketch.signals or name not in sketch.known

    def marked(found: re.Match[str]) -> str:
        word = found[0]
        if sketch.is_known(word):
            return word
        dots = re.fullmatch(rf"({NAME}?)_?(d*dot|(?:dot)+)(\d*)", word)
        quotient = re.fullmatch(rf"d(\d?)({NAME}?)_?d({t}|{s or t})\1", word)
        letters = re.fullmatch(rf"({NAME}?)([{t}{s}]+)", word)
        if dots and is_signal(stem := dots[1] + dots[3]):
            if dots[2].startswith("dd") and sketch.findall(rf"{START}{dots[1]}d+{dots[3]}\b"):
                return word  # xddot may be the rate of xd
            order = dots[2].count("d")
            return f"{stem}_{t * order}" if stem in sketch.fields else stem + "'" * order
        if quotient and is_signal(quotient[2]):
            return f"{quotient[2]}_{quotient[3] * int(quotient[1] or 1)}"
        if letters and letters[1] != "d" and is_signal(stem := letters[1]):
            is_on_the_left = re.match(r"(?:\([^()]*\))?\s*=", found.string[found.end() :])
            if stem in sketch.signals or (is_on_the_left and t in letters[2] and len(stem) == 1):
                return f"{stem}_{letters[2]}"
        return word

    line = re.sub(rf"{START}([d∂])(\d)({NAME})\s*/\s*([d∂]{LETTER})\2", r"\1^\2\3/\4^\2", line)
    line = re.sub(r"\(([d∂][\w^]*)\)/\(([d∂][\w^ ∂]+)\)", r"\1/\2", line)
    line = re.sub(rf"{START}(d?dot)\(({NAME})\)", r"\2_\1", line)
    line = re.sub(rf"∂_([{t}{s}])(?![{t}{s}])({NAME})", r"∂_\1 \2", line)
    return re.sub(rf"(?<![^\W\d])(?<!∂){NAME}", marked, line)


def _laplacians(line: str, sketch: Sketch) -> str:
    def second(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        is_meant = sketch.space and name in sketch.states and not sketch.is_known(found[0])
        gap = " " * found.string[found.start() - 1 : found.start()].isalpha()
        return f"{gap}{name}_{sketch.space * 2}" if is_meant else found[0]

    return re.sub(rf"(?:[Δ∆]|∇²|∇\^2|laplacian|del2)\s*(?:({NAME})|\(({NAME})\))", second, line)


def _conditions(line: str, sketch: Sketch) -> str:
    s = re.escape(sketch.space)
    fields = sketch.states & sketch.fields
    if not fields:
        return line
    quotient = rf"[d∂](?:\^\d|[²³⁴])?(?P<stem>{NAME})/[d∂]{NAME}(?:\^\d|[²³⁴])?"

    def is_pointwise(text: str) -> bool:
        """Whether the point can be put in for the variable, with no operator or `let` between."""
        rest = re.sub(quotient, lambda found: "0" if found["stem"] in fields else "∂", text)
        words = {sketch.stem(word) for word in re.findall(NAME, rest)}
        operators = rf"[∂∫∇∆{{\[]|[)²³]\s*[_ₐ-ₜᵢ-ᵪ]|/\s*d|{s}[_ₐ-ₜ]"
        hiding = {*DERIVATIVES, *INTEGRALS, *EVALUATIONS, *sketch.lets}
        return words.isdisjoint(hiding) and not re.search(operators, rest)

    def evaluated(found: re.Match[str]) -> str:
        equation, point = found[2], found[3]
        if re.search("['′’″]", equation) and not fields.isdisjoint(re.findall(NAME, equation)):
            return found[0]  # the prime may be in space or in time
        if is_pointwise(equation):
            return found[1] + at(point, equation)
        sides = (side.strip() for side in equation.split("="))
        return found[1] + " = ".join(
            f"at({side}, {sketch.space}, {point})" if re.search(LETTER, side) else side
            for side in sides
        )

    def barred(found: re.Match[str]) -> str:
        # How far back the bar reaches matters if anything else there varies in space.
        before = re.split(r"[;=](?![^{}()]*[})])", found.string[: found.start()])[-1]
        before = re.sub(bar, "", before)
        words = {sketch.stem(word) for word in re.findall(rf"(?>{NAME})(?!\()", before)}
        value = re.fullmatch(rf"\d*(?:{quotient}|(?P<name>{NAME}))", found[1])
        is_field = value and sketch.stem(value["stem"] or value["name"]) in fields
        is_alone = is_pointwise(before) and words.isdisjoint({sketch.space, *fields})
        return at(found[2], found[1]) if is_field and is_alone else found[0]

    def at(point: str, text: str) -> str:
        def placed(found: re.Match[str]) -> str:
            if found[0] == sketch.space:
                is_alone = point.isalnum() and not text[: found.start()][-1:].isdigit()
                return point if is_alone else f"({point})"
            if found["stem"] in fields:
                return f"{found[0]}{sketch.value_at(found['stem'], point)[len(found['stem']) :]}"
            is_field = sketch.stem(found[0]) in fields
            return sketch.value_at(found[0], point) if is_field else found[0]

        return re.sub(rf"(?<![^\W\d])(?:{quotient}|{NAME})(?![\w(])", placed, text)

    def called(found: re.Match[str]) -> str:
        name, primes, inside = found[1], found[2], found[3] or found[4]
        if sketch.stem(name) not in fields:
            return found[0]
        if "," in inside:
            points = [re.sub(rf"^{s}\s*=\s*", "", part.strip()) for part in inside.split(",")]
            is_plain = found[3] and "=" not in inside
            return found[0] if is_plain else f"{name}{primes}({', '.join(points)})"
        is_initial = re.match(rf"\s*=[^;]*(?<![^\W\d]){s}\b", found.string[found.end() :])
        if sketch.has_time(inside) or is_initial:
            return found[0]
        name += f"_{sketch.space * len(primes)}" * bool(primes)
        return sketch.value_at(name, re.sub(rf"^\s*{s}\s*=", "", inside))

    place = rf"{s}\s*=\s*({_POINT}?)"
    where = rf"({STATEMENT})([^;=]+=[^;=]+?),?\s+(?:at|on|for|when|@)\s+{place}{_END}"
    line = re.sub(where, evaluated, line)
    bar = rf"([\w∂/²^]+)\s*\|_?[{{(]?{place}(?:[}})]|(?=\s|$))"
    line = re.sub(bar, barred, line)
    call = rf"(?<![^\W\d])(?<!/[d∂])({NAME})('*)(?:\(([^()]+)\)|\[([^][]+)\])"
    return re.sub(call, called, line)


def reordered(line: str, sketch: Sketch) -> str:
    def ordered(found: re.Match[str]) -> str:
        name, first, second = (part.strip() for part in found.groups())
        stem, times = sketch.stem(name), (sketch.has_time(first), sketch.has_time(second))
        is_space_first = stem in sketch.states and sketch.is_space_first(stem)
        is_reversed = stem in sketch.states and times == (is_space_first, not is_space_first)
        return f"{name}({second}, {first})" if is_reversed else found[0]

    return re.sub(rf"(?<![^\W\d])({NAME})\(({PLAIN}),({PLAIN})\)", ordered, line)


def _integrals(line: str, sketch: Sketch) -> str:
    def written(found: re.Match[str]) -> str:
        # Without brackets a limit is one character in LaTeX, and may be more in plain text.
        is_cut = found[2][0] not in "({" and not re.match(r"[\s(]", found[3])
        ends = (end for end in found.group(1, 2) if end[0] not in "({")
        if is_cut or any(len(end) > 1 and end not in sketch.values for end in ends):
            return found[0]
        lower, upper = (re.sub(r"^[({](.*)[)}]$", r"\1", end) for end in found.group(1, 2))
        return f" int({found[3].strip()}, {found[4]}, {lower}, {upper})"

    end = r"(\w+|\([^()]*\)|\{[^{}]*\})"
    written_out = re.sub(
        rf"\s*∫_{end}\^{end}([^∫=]+?)[\s*]*(?<![^\W\d])d ?({NAME})(?![\w/])", written, line
    )
    return written_out if written_out == line else written_out.strip()


def _brackets(line: str, sketch: Sketch) -> str:
    for _ in range(line.count("[")):
        line = re.sub(r"\[((?:[^][(),;]|\([^()]*\))+)\]", _rounded, line)
    return line


def _rounded(found: re.Match[str]) -> str:
    is_row = re.search(r"\d\s+-?[\d.]", found[1])
    return found[0] if is_row else f"({found[1]})"


def _factors(word: str, sketch: Sketch) -> list[str]:
    """The one way to cut a word into names of the model, if there is just one."""
    cuts: dict[int, list[list[str]]] = {0: [[]]}
    for end in range(1, min(len(word), 20) + 1):
        stem = sketch.stem if end == len(word) else str  # a subscript runs to the end of the word
        starts = (start for start in range(end) if stem(undotted(word[start:end])) in sketch.values)
        cuts[end] = [[*cut, word[start:end]] for start in starts for cut in cuts[start]][:2]
    ways = cuts.get(len(word), [])
    factors = ways[0] if len(ways) == 1 else []
    for index, name in enumerate(factors[:-1]):
        if name in sketch.states and {*factors[index + 1 :]} <= {sketch.time, sketch.space}:
            return [*factors[:index], f"{name}_{''.join(factors[index + 1 :])}"]
    return [] if sketch.time in factors else factors


def _operators_over(text: str, sketch: Sketch) -> str:
    """The / and ^ whose operand is still open at the end of the text, innermost last."""
    variable = "|".join(re.escape(name) for name in (sketch.time, sketch.space) if name)
    order = r"(?:\^\d|[²³⁴])?"
    for _ in range(text.count("(")):
        text = re.sub(r"\([^()]*\)", "0", text)
    below = rf"/\s*(?:[d∂](?:{variable}){order})+(?![^\W\d])"
    text = re.sub(rf"(?<![^\W\d])[d∂]{order}\w*\s*{below}", "0", text.replace("**", "^"))
    chain = re.search(r"(?:[/^][\s+−-]*[^/^*·×=,;(+−-]*(?:(?<=\d[eE])[-+]\d[\w\s]*)?)+$", text)
    return re.sub("[^/^]", "", chain[0]) if chain else ""


def _products(line: str, sketch: Sketch) -> str:
    def is_value(word: str) -> bool:
        return sketch.stem(undotted(word)) in sketch.values

    def cut(found: re.Match[str]) -> str:
        before = found.string[: found.start()].rstrip()
        is_differential = found[0][0] == "d" and re.search(r"/\s*d\w", found.string)
        factors = [] if sketch.is_known(found[0]) or is_differential else _factors(found[0], sketch)
        is_bound = factors and (before[-1:] == "∂" or _operators_over(before, sketch))
        return "*".join(factors) if factors and not is_bound else found[0]

    def is_in_doubt(text: str, gap: str, right: str) -> bool:
        """Whether what comes next may belong to a divisor, an exponent or an operator, as Δ²."""
        power = re.search(rf"({NAME})(?:[²³]|\^\d+|\^\(\d+\))$", text)
        if power and not is_value(power[1]) and power[1] != "e" and power[1][0] != "d":
            return "∂" not in text[: power.start()][-1:]
        operators = _operators_over(text, sketch)
        is_closed = (gap and re.search(r"(?<!\be)\^\d+$", text)) or (
            right != "(" and re.search(r"\^\((?:[^()]|\([^()]*\))*\)$", text)
        )
        return bool(operators) and not (operators == "^" and is_closed)

    def joined(found: re.Match[str]) -> str:
        left, right, before = found[1], found[3], found.string[: found.start()]
        ends_operator = re.search(r"(?:/\s*[d∂]\w*|∂_?\w*|\bd)(?:\^\d|[²³⁴])?$", before + left)
        is_operator = ends_operator and not re.search(
            r"\w\)?/[d∂]\w+\S*$", re.sub(r"\bd(?:\^\d|²)?/", "/", before + left)
        )
        ends_value = is_value(left) or left[-1] in ")'²³" or (left.isdigit() and before[-1:] == "^")
        starts_value = is_value(right) or right in (
            *FUNCTIONS,
            *sketch.nonlinearities,
            "int",
            "e",
            "∂",
        )
        starts_value |= bool(re.match(r"d\S*/\s*d", found.string[found.end() :]))
        if right == "(":
            starts_value = (
                sketch.stem(left) not in sketch.signals | sketch.varying
                and left[-1] != "'"
                and not ends_operator
            )
            # k(x) and k(1) are values of a function rather than products.
            starts_value &= left == ")" or not re.match(r"\([\w.]+\)", found.string[found.end() :])
        is_product = (ends_value or ends_operator) and starts_value and not is_operator
        return (
            f"{left}*"
            if is_product and not is_in_doubt(before + left, found[2], right)
            else found[0]
        )

    if re.match(r"(?i)\s*(?:space|time|states?|dummy)\b[^;]*$", line):
        return line
    line = re.sub(rf"(?<![^\W\d]){NAME}", cut, line)
    word = rf"{NAME}[\u0307\u0308]?"
    return re.sub(rf"((?>{word}|\d+|[)'²³]))(\s*)(?=({word}|[(∂]))", joined, line)


REPAIRS: tuple[tuple[Repair, str], ...] = (
    (without_latex, "LaTeX is not read"),
    (_elementwise, "every value is a scalar, so operators take no dot"),
    (_continued, "`...` does not continue a line, but a backslash does"),
    (_ranges, "only the `space` statement gives a range"),
    (_assignments, "a constant is declared with `parameter`"),
    (_functions, "`let` names an expression, which takes no arguments"),
    (_laplacians, "there is no Laplace operator; on a straight line it is a second derivative"),
    (_spelled_derivatives, "a derivative is written with a prime, a subscript or d/dt"),
    (without_matrices, "there are no matrices, so each row is an equation of its own"),
    (without_imaginary_unit, "numbers are real, so the real and imaginary parts are two states"),
    (_integrals, "an integral is written int(expression, variable, from, to)"),
    (
        _conditions,
        "a boundary value takes the time and the point, in round brackets",
    ),
    (_brackets, "only round brackets group"),
)
LAST_REPAIR = (_products, "an operator is missing, as a product needs `*`")
