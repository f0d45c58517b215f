"""`result.cause` tells apart what `termination` and `reason` do not."""

import pytest

import cranopt
from cranopt import AutoOptions, ExactOptions, random_problem, solve

SMALL = random_problem(rrhs=2, users=2, seed=0)
HARD = random_problem(rrhs=4, users=7, fronthaul_capacity=20, seed=0)
TWINS = SMALL.replace(channels=SMALL.channels[[0, 0]])


class Raising:
    def solve(self, program, cutoff, start):
        raise OSError("no licence")


@pytest.mark.parametrize(
    ("problem", "method", "arguments", "termination", "cause"),
    [
        (SMALL, "exact", {}, "converged", "converged"),
        (HARD, "fast", {}, "converged", "budget_spent"),
        (
            HARD,
            "auto",
            {"options": AutoOptions(proof_effort=1e-3)},
            "iteration_limit",
            "budget_spent",
        ),
        (HARD, "exact", {"node_limit": 5}, "node_limit", "node_limit"),
        (HARD, "exact", {"options": ExactOptions(memory_limit=100)}, "node_limit", "memory_limit"),
        (HARD, "exact", {"time_limit": 0}, "time_limit", "time_limit"),
        (HARD, "exact", {"callback": lambda _: True}, "interrupted", "interrupted"),
        (SMALL, "dbrb", {"backend": Raising(), "node_limit": 9}, "node_limit", "backend_error"),
        (
            SMALL.replace(min_rate=90, fronthaul_capacity=999),
            "exact",
            {},
            "converged",
            "unreachable_rate",
        ),
        (HARD.replace(fronthaul_capacity=1), "exact", {}, "converged", "fronthaul_overload"),
        (TWINS, "exact", {}, "converged", "conflicting_rates"),
    ],
)
def test_the_cause_is_named_and_saved(tmp_path, problem, method, arguments, termination, cause):
    result = solve(problem, method, **arguments)
    assert (result.termination, result.cause) == (termination, cause)
    cranopt.save(tmp_path / "result.npz", result)
    assert cranopt.load(tmp_path / "result.npz").cause is cranopt.Cause(cause)
