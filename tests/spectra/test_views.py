"""Spectra, frequency responses, state-space export and their figures."""

import io
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._errors import ProgramError

matplotlib.use("Agg")

t, s = sp.symbols("t s")
v = sp.Function("v")(t, s)
w, u = sp.Function("w")(t), sp.Function("u")(t)


@pytest.fixture(scope="module")
def rod():
    """The temperature of one end is a disturbance, and the control heats the whole rod."""
    equations = [v.diff(t) - v.diff(s, 2) - u, v.diff(s).subs(s, 0), v.subs(s, 1) - w]
    return pc.Model(
        equations,
        time=t,
        space=(s, 0, 1),
        disturbances=[w],
        controls=[u],
        outputs=[sp.Integral(v, (s, 0, 1))],
        measurements=[v.subs(s, 0)],
    )


@pytest.fixture(scope="module")
def transport():
    equations = [v.diff(t) + v.diff(s), v.subs(s, 0) - w]
    return pc.Model(equations, time=t, space=(s, 0, 1), disturbances=[w], outputs=[v.subs(s, 1)])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def rod_response(frequencies):
    p = 1j * np.asarray(frequencies)
    from_w = np.array([np.tanh(np.sqrt(p)) / np.sqrt(p), 1 / np.cosh(np.sqrt(p))])
    return np.array([from_w, (1 - from_w) / p]).T


def test_spectrum_holds_only_true_eigenvalues(rod):
    few, many = pc.spectrum(rod), pc.spectrum(rod, size=90)
    assert 5 < len(few.eigenvalues) < len(many.eigenvalues) < 90
    modes = np.arange(len(many.eigenvalues)) + 0.5
    assert many.eigenvalues == pytest.approx(-((np.pi * modes) ** 2), rel=1e-6)
    assert "abscissa -2.467401" in repr(few)


def test_spurious_eigenvalues_are_left_out(transport):
    result = pc.spectrum(transport)
    assert (len(result.eigenvalues), result.abscissa) == (0, -np.inf)
    assert result.plot().axes[0].get_title() == "no resolved eigenvalue"


def test_frequency_response_of_every_channel(rod):
    result = pc.frequency_response(rod)
    assert (result.inputs, result.outputs) == (("w", "u"), ("z1", "y1"))
    assert result.response == pytest.approx(rod_response(result.frequencies), abs=1e-9)
    assert result.gain == pytest.approx(np.abs(result.response[:, 0, 0]))
    assert "from w, u to z1, y1" in repr(result)


def test_unresolved_frequencies_are_not_made_up(transport):
    with pytest.warns(pc.PieCompilerWarning, match="NaN at 1 of 4"):
        result = pc.frequency_response(transport, [0, 3, 150, 1e4])
    assert result.response[:3, 0, 0] == pytest.approx(np.exp(-1j * result.frequencies[:3]))
    assert np.isnan(result.gain[3])


@pytest.mark.parametrize("frequencies", [[], [1j], [np.inf], "1", [[1, 2]], [None]])
def test_bad_frequencies(rod, frequencies):
    with pytest.raises(ProgramError, match="frequencies"):
        pc.frequency_response(rod, frequencies)


def test_model_without_signals_has_no_response():
    free = pc.Model([v.diff(t) + v.diff(s), v.subs(s, 0)], time=t, space=(s, 0, 1))
    with pytest.raises(pc.ModelError, match="no disturbances or controls"):
        pc.frequency_response(free)


def test_state_space_has_the_same_response_and_names(rod):
    plant = pc.to_state_space(rod)
    assert (plant.input_labels, plant.output_labels) == (["w", "u"], ["z1", "y1"])
    assert plant(3j) == pytest.approx(rod_response([3])[0], abs=1e-9)


def test_state_space_says_what_to_install(rod, monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(pc.PieCompilerError, match="pip install control"):
        pc.to_state_space(rod)


def test_figures_show_the_results(rod):
    spectrum, response = pc.spectrum(rod), pc.frequency_response(rod)
    marks = [line for line in spectrum.plot().axes[0].lines if line.get_marker() == "x"]
    assert marks[0].get_xdata() == pytest.approx(spectrum.eigenvalues.real)
    decibels = 20 * np.log10(response.gain)
    assert response.plot().axes[0].lines[0].get_ydata() == pytest.approx(decibels)
    result = pc.simulate(rod, 1, inputs={w: t**2})
    titles = [axes.get_title() for axes in result.plot().axes[:4]]
    assert titles == ["v(t, s)", "outputs", "measurements", "inputs"]


def test_names_in_figures_stay_text():
    x, d = sp.Function("_cost")(t), sp.Function(r"$\oops{$")(t)
    odd = pc.Model([x.diff(t) + x - d], time=t, disturbances=[d], outputs=[x])
    shown = []
    for result in (pc.simulate(odd, 1, inputs={d: 1}), pc.frequency_response(odd)):
        figure = result.plot()
        figure.savefig(io.BytesIO(), format="png")
        legends = filter(None, (axes.get_legend() for axes in figure.axes))
        shown += [text.get_text() for legend in legends for text in legend.get_texts()]
    assert shown == ["_cost", "z1", r"$\oops{$"]
    assert figure.axes[0].get_title() == r"$\oops{$ → z1"


def test_heavy_libraries_load_only_on_use():
    program = (
        "import sys, piecompiler as pc, piecompiler._estimates;"
        "pc.simulate, pc.spectrum, pc.frequency_response, pc.to_state_space;"
        "print([m for m in ('matplotlib', 'control', 'scipy.special') if m in sys.modules])"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "[]"


def test_undamped_string_reads_as_marginal():
    equations = [v.diff(t, 2) - v.diff(s, 2) - w, v.subs(s, 0), v.subs(s, 1)]
    outputs = [sp.Integral(v, (s, 0, 1))]
    string = pc.Model(equations, time=t, space=(s, 0, 1), disturbances=[w], outputs=outputs)
    result = pc.spectrum(string)
    assert result.abscissa == 0
    assert not result.eigenvalues.real.any()
    assert result.eigenvalues[:4].imag / np.pi == pytest.approx([1, -1, 2, -2])
    # Resonances and notches alternate, because the input and the output act at the same place.
    phase = pc.frequency_response(string, np.linspace(1, 12, 900)).plot().axes[1].lines[0]
    assert set(np.round(phase.get_ydata())) == {0, -180}


@pytest.mark.parametrize("size", [12, 13])
def test_state_space_where_the_matrix_of_t_is_singular(size):
    equations = [v.diff(t, 2) - v.diff(s, 2) - w, v.subs(s, 0), v.subs(s, 1)]
    outputs = [v.diff(s).subs(s, 1)]
    string = pc.Model(equations, time=t, space=(s, 0, 1), disturbances=[w], outputs=outputs)
    plant = pc.to_state_space(string, size=size)
    assert plant.nstates < 2 * size
    assert plant(1 + 2j) == pytest.approx(-np.tanh(0.5 + 1j) / (1 + 2j), abs=1e-9)


def test_differentiator_has_no_state_space_form():
    zero, one = pc.PIOperator(P=0), pc.PIOperator(P=1)
    with pytest.raises(pc.ModelError, match="derivative of an input"):
        pc.to_state_space(pc.PIE.from_operators(zero, one, Tw=one, C1=one))


def test_no_listed_eigenvalue_is_further_right_than_the_abscissa_allows():
    """The eigenvalues of a drill string climb towards a vertical line."""
    drill = pc.parse("""
        space s in [0, 2000]
        M_t = 947240*v_s; 0.093415*v_t = M_s
        M(t, 0) = 2000*v(t, 0); 89*v_t(t, 2000) = -M(t, 2000) - 50*v(t, 2000)
    """)
    modes = pc.spectrum(drill)
    assert modes.eigenvalues.real.max() - modes.abscissa <= modes.error < 1e-4
