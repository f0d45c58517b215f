import math
import pickle

import numpy as np
import pytest

from cranopt import History, Progress, Status
from tests.examples import hand_design, hand_result


@pytest.mark.parametrize(
    ("objective", "bound", "gap"),
    [
        (0.25, 0.5, 1.0),
        (4.0, 3.0, 0.25),
        (0.0, 0.0, 0.0),
        (0.0, 1.0, math.inf),
        (None, 1.0, math.inf),
        (None, -math.inf, math.inf),
    ],
)
def test_gap(objective, bound, gap):
    assert Progress(0, 0.0, objective, bound).gap == gap
    assert hand_result(objective=objective, bound=bound).gap == gap


def test_an_rrh_is_active_when_it_has_a_link():
    assert hand_design().active.tolist() == [True, True, False]


@pytest.mark.parametrize(
    "change", [{"rates": [1.0]}, {"links": [[1, 0], [0, 1]]}, {"beamformers": np.ones((2, 6))}]
)
def test_a_design_names_a_wrong_shape(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))} must"):
        hand_design(**change)


def test_history():
    np.testing.assert_equal(hand_result().history.objective, [math.nan, 0.16])
    assert len(History.from_progress([])) == 0
    with pytest.raises(ValueError, match="bound"):
        History([0], [0.0], [1.0], [])


def test_a_pickled_result_is_equal_and_still_frozen():
    result = pickle.loads(pickle.dumps(hand_result()))
    assert result == hand_result() != hand_result(design=None)
    assert result.status is Status.FEASIBLE
    assert not result.design.beamformers.flags.writeable
    assert not result.history.extras["open_boxes"].flags.writeable
    with pytest.raises(TypeError):
        result.options["limit"] = 1
