"""What the figures show, read back from their axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import piecompiler as pc
from piecompiler._presentation.plots import bode_figure, gain_figure, simulation_figure

OMEGA = np.geomspace(0.01, 100, 201)


@pytest.fixture(autouse=True)
def _without_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def test_each_channel_has_its_decibels_and_degrees():
    lag, delay = 10 / (1 + 1j * OMEGA), np.exp(-0.1j * OMEGA)
    response = np.moveaxis([[lag, delay], [0 * lag, 1 / lag]], 2, 0)
    axes = bode_figure(OMEGA, response, ("w", "u"), ("z", "y")).axes
    assert [top.get_title() for top in axes[::2]] == ["w → z", "u → z", "w → y", "u → y"]
    corner = [panel.lines[0].get_ydata()[100] for panel in axes]
    assert corner == pytest.approx(
        [16.9897, -45, 0, -5.72958, np.nan, np.nan, -16.9897, 45], abs=1e-4, nan_ok=True
    )
    assert axes[3].lines[0].get_ydata()[-1] == pytest.approx(-np.degrees(10))
    assert np.ptp(axes[2].get_ylim()) > 10
    assert [text.get_text() for text in axes[4].texts] == ["no response"]
    assert axes[0].get_ylabel() == "magnitude (dB)"
    assert axes[-1].get_xlabel() == "frequency (rad per unit of time)"


def test_many_channels_become_one_singular_value():
    names = ["a", "b", "c", "d"]
    (axes,) = bode_figure(OMEGA, np.full((len(OMEGA), 4, 4), 25j), names, names).axes
    assert axes.lines[0].get_ydata() == pytest.approx(40)


def heat_map(rate, **groups):
    time, space = np.linspace(0, 10, 401), np.linspace(0, 1, 11)
    field = np.outer(np.exp(rate * time), np.sin(np.pi * space))
    signals = {name: {name: values(time)} for name, values in groups.items()}
    return simulation_figure(time, space, ("t", "s"), {"v": field}, signals).axes


def coloured_share(axes):
    (image,) = axes.images
    return np.mean(image.norm(image.get_array()[5]) > 0.525)


@pytest.mark.parametrize("rate", [-20, -0.3, 3, 50])
def test_a_heat_map_is_not_blank(rate):
    assert coloured_share(heat_map(rate)[0]) > 0.3


def test_a_shortened_axis_says_so_and_hides_no_motion():
    field, inputs, _ = heat_map(-20, inputs=np.sin)
    assert np.log(100) / 20 < field.get_xlim()[1] < 0.5
    assert field.get_xlabel() == "t (then steady to 1%, until 10)"
    assert (inputs.get_xlim(), inputs.get_xlabel()) == ((0, 10), "t")
    assert "too few samples" in heat_map(-500)[0].get_xlabel()


def test_a_point_without_a_bound_has_no_height():
    lag = pc.parse("parameter a; disturbance w; x' = -a*x + w; output x")
    (axes,) = pc.sweep("hinf-norm", lag, {"a": [-1, 1, 2]}).plot().axes
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "o"] == [[1, 2]]
    (band,) = axes.collections[0].get_paths()
    assert band.get_extents().extents == pytest.approx([-2, 0, 0, 1])


def test_many_gains_get_a_row_for_each_control():
    curves = {(u, v): OMEGA for u in ("left", "right") for v in "abc"}
    rows = gain_figure(OMEGA, "s", curves, {}, is_feedback=True).axes
    assert [axes.get_ylabel() for axes in rows] == ["gain of left", "gain of right"]
    assert rows[1].get_legend().get_texts()[0].get_text() == "a → right"
