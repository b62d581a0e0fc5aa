import pickle

import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._operators.constants import decimal, sign
from piecompiler._operators.substitution import replaced

z = sp.Symbol("z")
TINY = sp.exp(-300)


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        (0, 0),
        (sp.Rational(2, 3), sp.Rational(2, 3)),
        (7, 1),
        (sp.pi, 1),
        (sp.pi / 4, sp.pi / 4),
        (1 + TINY, 1),
        (1 - TINY, 1 - TINY),
        (sp.sin(1) ** 2 + sp.cos(1) ** 2, 1),
    ],
)
def test_exact_values(argument, value):
    assert (pc.sat(argument), pc.sat(-argument)) == (value, -value)
    assert replaced(pc.sat(z), {z: sp.S(argument)}) == value


def test_numbers_and_arrays():
    points = np.linspace(-2, 2, 17)
    assert sp.lambdify(z, pc.sat(2 * z))(points) == pytest.approx(np.clip(2 * points, -1, 1))
    assert [sp.lambdify(z, pc.sat(z), "math")(x) for x in (-3, 0.5, 3)] == [-1, 0.5, 1]
    assert float(pc.sat(z).evalf(subs={z: -3})) == -1
    assert abs(pc.sat(sp.pi / 4, evaluate=False).evalf(40) - sp.pi / 4) < 1e-38


def test_it_is_odd_prints_and_pickles():
    assert pc.sat(1 - z) + pc.sat(z - 1) == 0
    assert str(pc.sat(z)) == "sat(z)"
    assert sp.latex(pc.sat(z)).startswith(r"\operatorname{sat}")
    assert pickle.loads(pickle.dumps(pc.sat(z))) == pc.sat(z)


def test_a_constant_is_enclosed_or_refused():
    assert decimal(pc.sat(-sp.pi, evaluate=False), 20) == -1
    assert sign(pc.sat(1 - TINY, evaluate=False) - 1) == -1
    with pytest.raises(pc.ModelError, match="not known to be real"):
        sign(pc.sat(sp.asin(2)))
