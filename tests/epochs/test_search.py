import numpy as np

from ausgleich.epochs.misfit import Misfit
from ausgleich.epochs.search import Explanation, Search


def test_a_part_that_two_groups_leave_in_place_is_stable():
    count = 30
    points = np.arange(count)
    shifts = np.where(points < 8, 20.0, 0.0)[:, None]
    misfit = Misfit.of(np.eye(count) - 1 / count, shifts, np.ones((count, 1), dtype=bool))
    apart = np.abs(points[:, None] - points) * 1.0
    search = Search(misfit, np.full(count, 10.0), apart, shifts, floating=True)
    (reading,) = search._readings(Explanation((), (points < 14, points < 8), 0.0))
    assert reading.moved == set(range(8))
