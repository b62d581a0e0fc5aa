"""The intertwining example stays below the paper's table."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "intertwining.py"


@pytest.mark.parametrize("name", ["E1", "E2", "E3"])
def test_errors_are_far_below_the_published_ones(name):
    example = runpy.run_path(str(SCRIPT))
    assert (np.abs(example["errors"](name)) < 1e-2 * np.abs(example["PUBLISHED"][name])).all()
