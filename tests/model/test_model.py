"""The methods of `Model`."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from sympy import Eq, Integral, Rational

import piecompiler
from piecompiler._errors import ModelError
from piecompiler._model import Model, load, parse
from piecompiler._operators.pie import origin_of
from piecompiler._wrapping import inner, wrap

t, s, k, h = sp.symbols("t s k h")
V, X, U = (sp.Function(name) for name in "vxu")
v, x, u, w = V(t, s), X(t), U(t), sp.Function("w")(t)


def rod(reaction=k, end=1):
    equations = [Eq(v.diff(t), v.diff(s, 2) + reaction * v + w), V(t, 0), Eq(V(t, end), u)]
    output = Integral(v, (s, 0, end))
    return Model(equations, time=t, space=(s, 0, end), disturbances=w, controls=u, outputs=output)


def test_attributes_are_exact_and_fixed():
    model = rod(0.1 * k)
    assert model.equations[0] == Eq(v.diff(t), v.diff(s, 2) + k * v / 10 + w)
    assert model.equations[1] == Eq(V(t, 0), 0)
    assert (model.states, model.parameters, model.controls) == ((v,), {k}, (u,))
    with pytest.raises(AttributeError, match="immutable"):
        model.time = s


def test_subs_takes_symbols_and_names():
    assert rod().subs({k: 0.5}) == rod().subs({"k": Rational(1, 2)}) == rod(Rational(1, 2))
    assert rod(end=h).subs({h: 2}) == rod(end=2) != rod()
    with pytest.raises(ModelError, match="no parameter c; its parameters are: k"):
        rod().subs({"c": 1})


def test_a_derivative_at_a_symbolic_end():
    def insulated(end):
        equations = [Eq(v.diff(t), v.diff(s, 2)), V(t, 0), v.diff(s).subs(s, end)]
        return Model(equations, time=t, space=(s, 0, end), outputs=[V(t, end)])

    assert insulated(h).subs({h: 2}) == insulated(2)
    assert insulated(h).to_pie().subs({h: 2}) == insulated(2).to_pie()


def test_subs_leaves_a_dummy_of_the_same_name_alone():
    model = Model(Eq(x.diff(t), k * x + Integral(X(t - k), (k, 0, 1))), time=t)
    assert model.subs({k: 2}) == Model(Eq(x.diff(t), 2 * x + Integral(X(t - h), (h, 0, 1))), time=t)


def test_subs_checks_the_values():
    delayed = Model(Eq(x.diff(t), -X(t - h) / k), time=t)
    assert delayed.subs({h: 0}).to_pie().T.shape == ((1, 0), (1, 0))
    with pytest.raises(ModelError, match="time advance"):
        delayed.subs({h: -1})
    with pytest.raises(ModelError, match="not finite"):
        delayed.subs({k: 0})


def test_unbound_parameters_are_shown_in_a_term():
    inner(rod(1)).require_values()
    with pytest.raises(ModelError, match=r"parameter k, as in k\*v\(t, s\)"):
        inner(rod()).require_values()


def test_pickle():
    copy = pickle.loads(pickle.dumps(rod()))
    assert (copy, copy.to_pie()) == (rod(), rod().to_pie())


def test_augment_moves_a_boundary_input_into_the_state():
    model = rod().augment()
    pie = model.to_pie()
    assert not rod().to_pie().Tu.is_zero
    assert pie.Tu.is_zero
    assert (pie.state, model.disturbances) == ((u, v.diff(s, 2)), (w,))
    assert model.equations[-1] == Eq(u.diff(t), model.controls[0])
    assert rod().augment([w]).states == (w, v)
    with pytest.raises(ModelError, match="not an input"):
        rod().augment([x])


def test_closing_a_loop_reuses_the_line_of_a_delayed_control():
    plant = Model(Eq(x.diff(t), x + U(t - 2)), time=t, controls=[u], outputs=[u])
    pie = plant.to_pie()
    law = -3 * x + Integral(pie.s * origin_of(pie).rows[1], (pie.s, 0, 1))
    closed = wrap(Model, inner(plant).closed([law]))
    assert closed.controls == ()
    assert origin_of(closed.to_pie()).rows == origin_of(pie).rows
    number, history = closed.to_pie().T.apply(1, s)
    control = -3 * number + sp.integrate(s * history, (s, 0, 1))
    assert history.subs(s, 0) == control == closed.to_pie().C1.apply(1, s)[0]


def test_closing_a_loop_puts_the_law_in_place():
    closed = wrap(
        Model,
        inner(Model(Eq(x.diff(t), x + u), time=t, controls=[u], outputs=[u])).closed([-3 * x]),
    )
    assert closed == Model(Eq(x.diff(t), -2 * x), time=t, outputs=[-3 * x])


def test_rounding_is_consistent_and_reported():
    compiled, notes = inner(rod(sp.pi**2, end=sp.pi / 2)).rounded()
    model = wrap(Model, compiled)
    end = model.space[2]
    assert notes == ["pi was rounded to 3.1415926535897932385"]
    assert end.is_Rational
    assert model == rod((2 * end) ** 2, end=end)
    assert inner(model).rounded() == (inner(model), [])


def test_rewrites_show_each_pass():
    model = Model(Eq(x.diff(t, 2), -X(t - 1)), time=t)
    stages = model.rewrites()
    assert list(stages) == ["time order", "interior points", "delays", "mass", "cauchy"]
    assert [len(stages[name].states) for name in ("time order", "delays")] == [2, 3]


def test_display():
    assert "v(t, 1) = u(t)" in repr(rod())
    assert r"v{\left(t,1 \right)} &= u{\left(t \right)}" in sp.latex(rod())
    assert sp.latex(rod()) in rod()._repr_latex_()


def test_files_and_their_errors(tmp_path):
    path = tmp_path / "rod.pde"
    path.write_text(rod().to_text())
    assert load(path) == rod()
    assert load(path, {"k": 2}) == rod(2)
    text = rod().to_text().replace("v(t, 0)", "v(t, 7)")
    line = next(i for i, content in enumerate(text.splitlines(), 1) if "v(t, 7)" in content)
    with pytest.raises(ModelError, match=f"line {line}: .*outside the interval"):
        parse(text)


def test_the_pie_does_not_depend_on_the_hash_seed():
    script = """
import sympy as sp
from piecompiler._model import Model
t, s = sp.symbols("t s")
a, b = (sp.Function(name) for name in "ab")
f, g = a(t, s), b(t, s)
print(Model([
    f.diff(t, 2) + g.diff(t) - f.diff(s, 2) + a(t - 1, 0.5) + b(t - 1, 0.25) + b(t - 0.5, 1),
    g.diff(t) - g.diff(s, 2), a(t, 0), a(t, 1), b(t, 0) - b(t, 1),
    g.diff(s).subs(s, 0) - g.diff(s).subs(s, 1),
], time=t, space=(s, 0, 1)).to_pie())
"""
    root = str(Path(piecompiler.__file__).parents[1])
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": root},
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_a_file_name_given_to_parse_points_to_load():
    with pytest.raises(ModelError, match=r"load\('rod.pde'\)"):
        parse("rod.pde")


def test_labels_stay_with_their_signals():
    text = (
        'parameter k; control u; x\' = -k*x + u; output z2 = 5*x, x, z1 = u; measurement "=y" = x'
    )
    model = parse(text)
    for same in (
        wrap(Model, inner(model.subs({"k": sp.pi})).rounded()[0]),
        pickle.loads(pickle.dumps(model)),
    ):
        assert 'output z2 = 5*x\noutput x\noutput z1 = u\nmeasurement "=y" = x' in same.to_text()
    assert "z2 = 5*x(t)" in repr(model)
    named = Model(Eq(x.diff(t), -x), time=t, outputs={"level": x})
    assert "output level = x" in named.to_text()
    assert named == Model(Eq(x.diff(t), -x), time=t, outputs=[x])
