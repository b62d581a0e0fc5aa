"""Random models in random spellings: the PIE must have the solutions that the terms have."""

import pytest

from tests.second_route import families
from tests.second_route.checks import check_draws
from tests.second_route.spellings import WRITERS

# Odd spellings draw cautions, which change nothing in what is read.
pytestmark = pytest.mark.filterwarnings("ignore::piecompiler.PieCompilerWarning")

DRAWS = {
    families.point_values: 9,
    families.domain_terms: 9,
    families.conditions: 12,
    families.masses: 9,
    families.second_order_in_time: 11,
    families.delayed_odes: 6,
    families.delayed_pdes: 6,
}


@pytest.mark.parametrize("language", WRITERS)
@pytest.mark.parametrize("family", DRAWS, ids=lambda family: family.__name__)
def test_the_pie_says_what_the_terms_say(family, language):
    check_draws(family, WRITERS[language], DRAWS[family])


@pytest.mark.parametrize("language", WRITERS)
def test_an_end_of_the_interval_may_be_a_parameter(language):
    check_draws(families.point_values, WRITERS[language], 7, symbolic_end=True)
