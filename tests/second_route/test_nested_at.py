"""An `at` inside an `at` of the same variable, which SymPy cannot tell from the outer one alone."""

import pytest
from sympy.core.cache import clear_cache

from tests.second_route import families
from tests.second_route.checks import check_draws
from tests.second_route.spellings import TextWriter


class NestingWriter(TextWriter):
    sets_a_variable_twice = True


@pytest.fixture(autouse=True)
def _fresh_cache():
    clear_cache()
    yield
    clear_cache()


@pytest.mark.filterwarnings("ignore::piecompiler.PieCompilerWarning")
@pytest.mark.parametrize("family", [families.point_values, families.delayed_pdes])
def test_the_inner_value_is_set_first(family):
    check_draws(family, NestingWriter, 8)
