import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ppistat.core import selection
from ppistat.core.blocks import total

NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, -0.0, 1.0, 2.0])


@given(
    st.lists(NUMBERS, min_size=1, max_size=80),
    st.lists(NUMBERS, max_size=4),
    st.sampled_from([0, 5, 100]),
)
def test_order_statistics_are_exact_within_any_budget(values, cuts, budget):
    pieces = [np.sort(piece) for piece in np.array_split(np.array(values), 3)]
    ordered = selection.OrderStatistics(lambda f: total(map(f, pieces)), np.unique(cuts), budget)
    assert ordered.select(np.arange(1, len(values) + 1)).tolist() == sorted(values)
