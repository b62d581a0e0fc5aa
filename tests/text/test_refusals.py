"""Bad text gets a ModelError that says where and why, and gets it at once."""

import random
import re
import time

import pytest

from piecompiler._errors import ModelError
from piecompiler._text import load_spec, parse_expression, parse_spec

HEAD = "space s in [0, 1]; parameter kappa = 2; disturbance w\nv_t = v_ss\n"


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("x' = kapa*x", 6, "Did you mean kappa?"),
        ("vv(t, 0) = 0", 1, "the name vv is not known"),
        ("x' = u", 6, "declare it with parameter, disturbance, control"),
        ("v_x(t, 0) = 0", 1, "a subscript lists only t and s"),
        ("x' = E*x", 6, "exp(1)"),
        ("dv/dy = v", 1, "write a derivative as"),
        ("x' = r*int(v(t, r), r, 0, 1)", 6, "the name r is not known"),
        ("x' = 0,5*x", 7, "decimal comma"),
        ("output 0,5*v(t, 1)", 9, "decimal comma"),
        ("parameter c = 2,5", 16, "decimal comma"),
        ("v(t, 0,5) = 0", 1, "decimal comma"),
        ("x' = (0,5)*x", 7, "decimal comma"),
        ("x' = int(0,5*v, s, 0, 1)", 6, "decimal comma"),
        ("x' = kappa x", 12, "an operator is missing"),
        ("x' = s(1 - s)", 6, "write `*` for a product"),
        ("x' = 1/2x", 8, "could mean"),
        ("x' = x/(kappa - 2)", 9, "division by zero"),
        ("x' = log(0)*x", 6, "no finite value"),
        ("x' = (x + 1\nv(t, 0) = 0", 6, "never closed"),
        ("x' = x)", 7, "not expected"),
        ("x' =", 5, "ends too early"),
        ("+ w", 4, "an equation needs `=`"),
        ("x' = x % kappa", 8, "# for a comment"),
        ("v'(t, 0) = 0", 2, "a prime is for functions of time alone"),
        ("v(0) = 0", 1, "Write `v(t, 0) = 0`"),
        ("x' = w_s", 6, "w is a function of t"),
        ("x' = kappa_t", 6, "kappa does not depend on t"),
        ("q_t = v - q", 1, "declare `state q(t, s)`"),
        ("state q", 7, "q(t) or q(t, s)"),
        ("input u", 7, "start a declaration with"),
        ("x' = time*x", 6, "it is a keyword"),
        ("control w", 9, "already in use"),
        ("space y in [0, 1]", 7, "only one space variable"),
        ("parameter c = s", 15, "a constant belongs here"),
        ("parameter c {positive} = -1", 11, "c must be positive"),
        ("parameter c {positive, negative}", 11, "contradict"),
        ("parameter c {big}", 11, "not a property"),
        ("output v(t, 1) = 0", 8, "with a new name"),
        ("output int(v, s)", 8, "int(expression, variable, from, to)"),
        ("output int(v, w, 0, 1)", 15, "a variable belongs here"),
        ("output diff(v, 2)", 16, "diff(v, s, 2)"),
        ("version 3\n@ a later syntax", 9, "upgrade piecompiler"),
    ],
)
def test_errors_point_to_the_fault(line, column, words):
    with pytest.raises(ModelError) as caught:
        parse_spec(HEAD + line, source="rod.pde")
    message, shown, caret = str(caught.value).split("\n")
    assert message.startswith(f"rod.pde, line 3, column {column}: ")
    assert words in message
    assert shown == "    " + line.split("\n")[0]
    assert caret.index("^") == 4 + column - 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no equation"),
        ("# nothing yet\n", "no equation"),
        ("v_t = v_ss", "space s in"),
        ("s in [0, 1]", "space s in"),
        ("x' = x +\ny' = y", "is the line above unfinished"),
        (b"x' = x", "expected text"),
    ],
)
def test_whole_texts(text, words):
    with pytest.raises(ModelError, match=words):
        parse_spec(text)


def test_python_is_not_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(ModelError):
        parse_expression(f'open("{marker}", "w").close()')
    assert not marker.exists()


NAMES = [f"a{i}" for i in range(40)]
OVERSIZED = [
    "s^1000000",
    "9^9^9",
    "1e999999999",
    "1e-999999999",
    "1" * 5000,
    "((s + 1)^60)^60",
    "((9^900)^900)^900",
    "*".join(["9^999"] * 2000),
    "+".join(f"1/(9^999 + {i})" for i in range(200)),
    "(" + "+".join(NAMES) + ")^20",
    "*".join(f"(1 + {name})" for name in NAMES),
    "2^(s + 10^9)",
    "2^((s + 10^5)^2)",
    "exp(10^9*log(9))",
    "exp(999*log(9^999))",
    "sin(exp(exp(exp(100))))",
    "floor(exp(999)^999)",
    "Gamma(10^9)",
    "sqrt(9^999*7^999*5^999 + 2)",
    "12^(999999999/1000000000)",
    "diff(f(s), s, 10^9)",
    "diff(diff(f(s), s, 15), s, 15)",
    "diff(" + "*".join(f"sin(s + {i})" for i in range(30)) + ", s, 20)",
    "at(s^200, s, 9^999)",
    "at(9^s, s, 10^9)",
    "int(9^s, s, 0, 10^9)",
    "at(" * 30 + "s" + ", s, s^2 + 1)" * 30,
    "(" * 10_000 + "s" + ")" * 10_000,
    "-" * 10_000 + "s",
    "s" + "^s" * 10_000,
    "s" + " " * 2_000_000,
]


@pytest.mark.parametrize("text", OVERSIZED, ids=lambda text: text[:30].strip())
def test_oversized_expressions_are_refused_at_once(text):
    start = time.process_time()
    with pytest.raises(ModelError, match="past the limit") as caught:
        parse_expression(text)
    assert time.process_time() - start < 2
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    "text",
    [
        "let a0 = t\n" + "".join(f"let a{i + 1} = sin(a{i}) + cos(a{i})\n" for i in range(60)),
        "parameter a0 = 9\n" + "".join(f"parameter a{i + 1} = a{i}*a{i}\n" for i in range(60)),
        "".join(f"x{i}' = 0\n" for i in range(1001)),
        "x" + "'" * 50 + " = 0",
        "x" + "_t" * 5000 + " = 0",
    ],
    ids=["definitions", "parameters", "states", "primes", "subscripts"],
)
def test_oversized_models(text):
    with pytest.raises(ModelError, match="past the limit"):
        parse_spec(text)


def test_oversized_file(tmp_path):
    path = tmp_path / "big.pde"
    path.write_bytes(b"#" * 8_000_001)
    with pytest.raises(ModelError, match="larger than the limit"):
        load_spec(path)


@pytest.mark.parametrize(
    "text",
    [
        "(s + 1)^60",
        "*".join(f"(s - {i}/7)" for i in range(60)),
        "(1 + s*" * 30 + "s" + ")" * 30,
        "6.626e-34*10^300",
        "exp(-20000*(s - 0.5)^2)",
        "2^0.333333333333",
    ],
    ids=lambda text: text[:30],
)
def test_large_but_real_expressions_are_read(text):
    assert parse_expression(text).subs("s", 0.5).is_positive is not None


def test_damaged_text_is_read_or_refused_with_a_position():
    text = HEAD + "x' = -x'(t - 1)/2 + int((s*v_s)_s, s, 0, 1)\noutput at(diff(v, s, 2), s, 1)^2"
    pieces = re.findall(r"[a-z]+|.|\n", text)
    spare = [*pieces, "{", "}", '"a"', "let ", "state ", "max", "0", "\\", "time "]
    generator, refusals = random.Random(1), []
    for _ in range(600):
        damaged = list(pieces)
        for _ in range(generator.randint(1, 2)):
            position = generator.randrange(len(damaged))
            damaged[position : position + generator.randint(0, 2)] = [generator.choice(spare)]
        try:
            parse_spec("".join(damaged))
        except ModelError as error:
            refusals.append(str(error))
    assert 300 < len(refusals) < 600
    assert all(re.match(r"<text>, line \d+, column \d+: ", message) for message in refusals)
