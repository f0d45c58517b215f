"""The tuned constants of a proof. ``python -m tools.ablation`` shows what each buys."""

import math
from typing import NamedTuple


class ProofSettings(NamedTuple):
    """Work is in the estimated operations of a search. The budget of `auto` is 1e10 of them.

    Attributes
    ----------
    shortest_turn, longest_turn, turn_share
        A turn lasts this share of the work so far, within these limits. The upper is per thread.
    progress_exponent, least_share
        How steeply a search's share of the work falls as it trails, and how far; see `scheduler`.
    tiny_links, tiny_head_start
        Up to so many links, the first search has this work to itself. It nearly always suffices,
        so that no other search has to be compiled.
    error_factor
        Channel errors lengthen that head start by this factor.
    tiny_effort
        The share of its effort that `exact` gives `fast` at ``tiny_links``, and less on fewer.
    best_first_memory
        The memory of a search that goes best first, in multiples of that of one that dives.
    least_shared_memory
        With fewer bytes, a second search starts only if the first can go no further.
    design_delay
        The searches' work before any goes to better designs.
    least_design_ratio, most_design_ratio, wide_gap
        The work on designs for each operation of the searches. Within a budget it rises with the
        square of the gap, to its most at ``wide_gap``.
    hopeless_gap, trial_share
        The searches leave the rest of a budget unspent if this share of it has not lowered a bound
        that is so far above the design.
    design_cost
        An operation of `fast` takes as long as so many of a search.
    refines
        Whether the links that a search finds promising each get a descent.
    dive_share, dive_at_unit_gap
        A dive lasts this share of the nodes so far, and at most the second over the squared gap.
    dive_reserve
        The share of the memory that is kept for going depth first once the rest is full.
    kept_share, least_dive_gain
        Such a dive leaves this share of a box's gap for later, if the rules heed a threshold. It
        repeats the work of the last, so it lowers the bound by at least the second share.
    least_design_gain
        A candidate is checked if it beats the best design by this share of ``rel_gap``.
    task_share, least_task, most_task
        The tasks on a cluster together get this share of a search's work so far, and each of them
        an amount within these limits. Longer ones cost less to send, but stray from best first.
    """

    shortest_turn: float = 1e8
    longest_turn: float = 2e9
    turn_share: float = 0.05
    progress_exponent: float = 2.0
    least_share: float = 0.01
    tiny_links: int = 12
    tiny_head_start: float = 2e9
    error_factor: float = 10.0
    tiny_effort: float = 0.4
    best_first_memory: float = 5.7
    least_shared_memory: float = 1e6
    design_delay: float = 2e9
    least_design_ratio: float = 0.02
    most_design_ratio: float = 1.0
    wide_gap: float = 0.1
    hopeless_gap: float = 1.0
    trial_share: float = 0.15
    design_cost: float = 3.5
    refines: bool = True
    dive_share: float = 0.1
    dive_at_unit_gap: float = 4.0
    dive_reserve: float = 0.25
    kept_share: float = 0.8
    least_dive_gain: float = 0.025
    least_design_gain: float = 0.01
    task_share: float = 0.2
    least_task: float = 5e8
    most_task: float = 1e10


SETTINGS = ProofSettings()
OFF = {
    "turn_share": 0.0,
    "progress_exponent": math.inf,
    "least_share": 1.0,
    "tiny_head_start": 0.0,
    "error_factor": 1.0,
    "best_first_memory": 1.0,
    "least_shared_memory": 0.0,
    "design_delay": 0.0,
    "least_design_ratio": 0.0,
    "most_design_ratio": 0.0,
    "hopeless_gap": math.inf,
    "dive_share": 0.0,
    "dive_at_unit_gap": math.inf,
    "kept_share": 0.0,
    "least_dive_gain": 0.0,
    "least_design_gain": 0.0,
}
