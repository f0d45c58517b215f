"""The tuned constants of the price search. None can make a bound invalid."""

from typing import NamedTuple


class PriceSettings(NamedTuple):
    """They were tuned on random networks. U is the bound on N - t D, and z an interference power.

    A pair holds the values without and with prices on the links.
    """

    # The unit of U, and of the costs and scales below, is this share of N for each user.
    unit_per_user: float = 0.3
    # Links have prices where most users may have at most so few links, or need no rate among so
    # many RRHs that can sleep, up to a number of links.
    few_links: int = 2
    many_rrhs: int = 6
    most_link_prices: int = 1000
    # With more users than that many RRHs, they also have prices in a proof to a gap this wide.
    wide_gap: float = 0.08
    # Whether the sum of SINR / (1 + SINR) has a price for staying below the antennas awake.
    prices_rank: bool = True

    # A child scales its parent's price of z by the fall of z's mean, to this power.
    rescaling_exponent: float = 0.8
    # A fresh start: the price of z times z's mean; any other price times its budget; and the weight
    # on the upper end of z. It gets at least so many rounds of steps.
    cold_interference: float = 0.5
    cold_other: float = 0.1
    cold_high_share: float = 0.1
    cold_rounds: int = 3
    # A box starts afresh if its beams cost less than this for the mean user, where 0.4 is usual,
    # or if its best split scores below this share of the tolerance, as the prices have stalled.
    least_beam_cost: float = 0.06
    least_score: float = 0.15

    # The tolerance on U is this share of a box's gap, which counts up to the second.
    tolerance_share: float = 0.45
    widest_gap: float = 0.3
    # Its shares for the root t, and for the step's quadratic program.
    root_tolerance: float = 0.2
    step_tolerance: float = 0.05
    most_secants: int = 4
    # Rounds of steps end once a split scores this share of the tolerance, or any after a few.
    most_steps: int = 12
    most_rounds: int = 12
    score_per_tolerance: float = 0.1
    rounds_for_a_score: int = 3
    # It must also score this share of the last step's gain.
    score_per_gain: float = 0.2

    # A model gets so many more sets of each user, from those this near to the best. An end of z
    # with less than this weight uses the other end's set for the Hessian.
    new_sets: int = 3
    set_window: float = 0.5
    least_share: float = 0.3
    # A price moves on the scale of itself plus these, over what the price is paid on. U curves
    # ever more as the price of a power falls, so one step takes at most this share of it.
    interference_scale: float = 0.85
    antenna_scale: float = 0.03
    budget_scale: float = 0.5
    rank_scale: float = 0.125
    largest_fall: float = 0.9
    # A step is shortened by this factor, down to this length, until it gains enough of what the
    # model predicts.
    shortening: float = 0.35
    shortest_step: float = 0.1
    enough_gain: float = 0.05
    # That needs a prediction of this share of the tolerance, and multiplies the damping.
    least_promise: float = 0.1
    damping_if_shortened: float = 2.0
    # No price rises by more than so many times its scale.
    longest_step: float = 20.0
    # A box's first damping, at a gap of 1. It falls with this power of the gap, to the narrowest.
    first_damping: float = 4.0
    damping_exponent: float = 0.6
    narrowest_gap: float = 1e-3
    # Its factor after a full step with an ample gain, and its factor and increase after a failure.
    ample_gain: float = 0.6
    damping_if_ample: float = 0.25
    least_damping: float = 1e-6
    damping_if_failed: float = 6.0
    added_damping: float = 0.05

    # The score of z counts this share of the overstated rate. It grows as the root of the
    # logarithmic width over the usual one, and has a little for sheer width.
    overstated_weight: float = 0.25
    usual_width: float = 6.0
    score_per_width: float = 1e-7
    # An overstated nat is worth its slope, and so many times the price of the rank.
    rank_weight: float = 2.0
    # z is cut at this share of its logarithmic width. The cut follows the mixture's mean z by the
    # first factor below, and lies at that share while the mean is at the second.
    interference_cut: float = 0.47
    cut_slope: float = 0.4
    usual_place: float = 0.7
    # It is this one among priced links, for a user with one link or with large errors.
    low_cut: float = 0.33
    # An amplitude is cut no nearer to an end than this share of its width.
    amplitude_border: float = 0.2
    # The score of a free scale's noise counts this share of the draw that is hidden. With linear
    # amplifiers, no other split uncovers it.
    hidden_draw_weight: float = 0.2
    # A link or an RRH scores its weight times its cost times the variance of its state. An RRH's
    # has a floor, and counts a share of the use of its links beyond its own state.
    link_weight: float = 1.35
    rrh_weights: tuple[float, float] = (80.0, 2.4)
    least_rrh_variance: float = 0.025
    unpaid_use_weight: float = 0.25
    # What a link or an RRH costs under a limit on a count, and what anything costs at least.
    counted_cost: float = 1.0
    least_cost: float = 1e-3

    def overridden(self, own: NamedTuple) -> "PriceSettings":
        """Return these settings with the values of another record's fields of the same names."""
        shared = {name: value for name, value in own._asdict().items() if name in self._fields}
        return self._replace(**shared)


SETTINGS = PriceSettings()
# The values at which a rule does nothing.
OFF = {
    "most_link_prices": 0,
    "wide_gap": 1e9,
    "prices_rank": False,
    "rescaling_exponent": 0.0,
    "cold_rounds": 1,
    "least_beam_cost": 0.0,
    "least_score": 0.0,
    "rounds_for_a_score": 0,
    "score_per_gain": 0.0,
    "cut_slope": 0.0,
    "low_cut": 0.47,
    "amplitude_border": 0.5,
    "set_window": 1e9,
    "least_share": 0.0,
    "shortest_step": 0.9,
    "enough_gain": 0.0,
    "damping_exponent": 0.0,
    "overstated_weight": 0.0,
    "rank_weight": 0.0,
    "unpaid_use_weight": 0.0,
}
