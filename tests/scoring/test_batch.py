"""Many draws at once, given links, and links that carry almost nothing."""

import numpy as np
import pytest

from cranopt import InputWarning, check, check_batch
from tests.examples import hand_design, hand_problem

pytestmark = pytest.mark.filterwarnings("error::cranopt.InputWarning")
PROBLEM, DESIGN = hand_problem(), hand_design()
BEAMS = 0.99 * DESIGN.beamformers
NOISY = BEAMS + 1e-3 * (np.arange(2) < PROBLEM.antennas[:, None])
DRAWS = np.stack([PROBLEM.channels * gain for gain in (1, 2, 3)])


@pytest.mark.parametrize("objective", ["energy_efficiency", "sum_rate", "min_power"])
def test_links_that_carry_almost_nothing(objective):
    with pytest.warns(InputWarning, match="4 of the 6 links carry almost nothing") as caught:
        assert check(PROBLEM, NOISY, objective=objective).design.links.all()
    advised = float(str(caught[0].message).split("link_threshold to ")[1].split(",")[0])
    clean = check(PROBLEM, BEAMS, objective=objective)
    for remedy in ({"link_threshold": advised}, {"links": DESIGN.links}):
        report = check(PROBLEM, NOISY, objective=objective, **remedy)
        assert report.feasible
        assert report.objective == pytest.approx(clean.objective, rel=5e-3)
        assert report.dropped_links == ((0, 1), (0, 2), (1, 0), (1, 2))


def test_weak_links_that_cost_nothing_pass_in_silence():
    free = hand_problem(fronthaul_capacity=np.inf)
    assert check(free, NOISY, objective="sum_rate").design.links.all()


def test_given_links_count_even_without_a_beam():
    assert not check(PROBLEM, BEAMS).design.active[2]
    assert check(PROBLEM, BEAMS, links=[[1, 0, 1], [0, 1, 0]]).design.active[2]
    with pytest.raises(ValueError, match="a Design has its own"):
        check(PROBLEM, DESIGN, links=DESIGN.links)
    with pytest.raises(ValueError, match="links must have shape"):
        check(PROBLEM, BEAMS, links=[1, 0])


def test_a_batch_equals_its_checks():
    problems = [PROBLEM.replace(channels=draw) for draw in DRAWS]
    expected = [check(each, NOISY, links=DESIGN.links).objective for each in problems]
    assert len(set(expected)) == 3
    for links in (DESIGN.links, [DESIGN.links] * 3):
        reports = check_batch(PROBLEM, np.stack([NOISY] * 3), channels=DRAWS, links=links)
        assert [each.objective for each in reports] == expected
    assert [each.design for each in check_batch(problems, [DESIGN] * 3)] == [DESIGN] * 3


def test_a_batch_warns_once_and_names_a_draw():
    with pytest.warns(InputWarning, match="in 2 of 3 draws, such as draw 1, 4 of") as caught:
        check_batch(PROBLEM, [BEAMS, NOISY, NOISY], channels=DRAWS)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("designs", "options", "words"),
    [
        ([BEAMS] * 2, {"channels": DRAWS}, "designs has 2 draws, but the channels have 3"),
        ([BEAMS] * 3, {"channels": DRAWS, "links": [DESIGN.links] * 2}, "links has 2 draws"),
        ([BEAMS] * 2, {"channels": DRAWS[0]}, "channels must have the axes"),
        ([BEAMS] * 3, {"channels": np.ma.masked_equal(DRAWS, 0)}, "masked"),
        ([BEAMS], {}, "with channels beside it"),
        (DESIGN, {"channels": DRAWS}, "one for each draw"),
    ],
)
def test_bad_batches(designs, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        check_batch(PROBLEM, designs, **options)
