"""What the figures show, read back from their axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from piecompiler._presentation.plots import bode_figure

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
