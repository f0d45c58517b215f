"""List each user's neighbouring sets of links, with their estimated gains.

The gains of neighbouring sets share most of their work: the first rows of a `Receiver`, or all but
a few changes of rank one to a `Gram`.
"""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.formulation.network import FREE, ON, Network
from cranopt.local.fast.algebra import WORK
from cranopt.local.fast.estimates import value_of
from cranopt.local.fast.gram import changed_gain, factorise, toggle_rrh, undo_toggles
from cranopt.local.fast.receiver import antennas_of, append_links, append_rrh, listen_to
from cranopt.local.fast.state import NO_RRH, LinkSearch, Options, count_links

# How many RRHs a user may add. One with many links may add more of those that are awake.
_AWAKE_CANDIDATES, _ASLEEP_CANDIDATES = 6, 2
# With more links than this, a user swaps only for the RRHs that are the best to add.
_MOST_SWAPPED, _BEST_ADDITIONS = 8, 4
# Up to this work a `Receiver` is used in any case, since it loses less to rounding.
_SMALL_WORK = 2000


@kernel
def _note_option(
    network: Network, search: LinkSearch, user: int, gain: float, base: float
) -> float:
    """Keep ``options.trial`` if it is new and allowed, and return its value.

    A full table loses its worst option.
    """
    options, links = search.options, search.current.links[user]
    differences, count, wakes = 0, 0, NO_RRH
    for rrh in range(len(links)):
        differences += options.trial[rrh] != links[rrh]
        count += options.trial[rrh]
        if options.trial[rrh] and search.loads.users[rrh] == 0 and search.gated[rrh]:
            wakes = rrh
    if (
        differences == 0
        or not search.required[user] <= count <= network.counts.links_per_user[user]
    ):
        return -math.inf
    value, rate = value_of(network, search, user, options.trial, gain)
    slot = options.listed[user]
    if slot < options.gain.shape[1]:
        options.listed[user] += 1
    else:
        slot = 0
        for other in range(options.gain.shape[1]):
            if options.gain[user, other] < options.gain[user, slot]:
                slot = other
        if value - base < options.gain[user, slot]:
            return value
    for rrh in range(len(links)):
        options.links[user, slot, rrh] = options.trial[rrh]
    options.rate[user, slot], options.gain[user, slot] = rate, value - base
    options.wakes[user, slot] = wakes
    search.solver.channels.meter[WORK] += 30 + 4 * len(links)
    return value


@kernel
def _sort_in(options: Options, index: int, value: float) -> None:
    """Move one of the RRHs nearby ahead of the earlier ones whose addition brings less."""
    rrh = options.nearby[index]
    while index > 0 and options.nearby_value[index - 1] < value:
        options.nearby[index] = options.nearby[index - 1]
        options.nearby_value[index] = options.nearby_value[index - 1]
        index -= 1
    options.nearby[index], options.nearby_value[index] = rrh, value


@inline
def _list_nearby(search: LinkSearch, user: int, linked: int) -> int:
    """List the strongest RRHs that the user could add: a few awake, and fewer asleep."""
    awake = asleep = 0
    for rrh in search.by_strength[user]:
        if search.choices[user, rrh] == FREE and not search.current.links[user, rrh]:
            is_awake = search.loads.users[rrh] > 0 or not search.gated[rrh]
            if awake < max(_AWAKE_CANDIDATES, linked) if is_awake else asleep < _ASLEEP_CANDIDATES:
                search.options.nearby[awake + asleep] = rrh
                awake, asleep = awake + is_awake, asleep + (not is_awake)
    return awake + asleep


@kernel
def _rank_by_receiver(
    network: Network, search: LinkSearch, user: int, additions: int, swaps: int
) -> float:
    """List the sets with one link added, dropped or swapped. Return the present set's value."""
    channels, receiver, trial = search.solver.channels, search.solver.receiver, search.options.trial
    rrhs, start = len(trial), channels.antenna_start
    listen_to(receiver, search.current.uplink_power, user)
    count = kept = append_links(channels, receiver, user, trial, 0, 0)
    base = value_of(network, search, user, trial, receiver.gain[count])[0]
    # Dropping the last link first lets each set keep the rows before the dropped one.
    for dropped in range(rrhs, -1, -1):
        if dropped < rrhs:
            kept -= trial[dropped] * (start[dropped + 1] - start[dropped])
            if not trial[dropped] or search.choices[user, dropped] == ON:
                continue
            trial[dropped] = 0
            count = append_links(channels, receiver, user, trial, dropped + 1, kept)
            _note_option(network, search, user, receiver.gain[count], base)
        for index in range(swaps if dropped < rrhs else additions):
            added = search.options.nearby[index]
            trial[added] = 1
            more = append_rrh(channels, receiver, user, added, count)
            value = _note_option(network, search, user, receiver.gain[more], base)
            trial[added] = 0
            if dropped == rrhs:
                _sort_in(search.options, index, value)
        if dropped < rrhs:
            trial[dropped] = 1
    return base


@kernel
def _rank_greedy_sets(
    network: Network, search: LinkSearch, user: int, nearby: int, most_links: int, base: float
) -> None:
    """From no links, add whichever awake RRH raises the gain most, and list each set on the way."""
    channels, receiver, options = search.solver.channels, search.solver.receiver, search.options
    trial, start = options.trial, channels.antenna_start
    for rrh in range(len(trial)):
        trial[rrh] = search.choices[user, rrh] == ON
        if search.current.links[user, rrh] and not trial[rrh]:
            options.nearby[nearby], nearby = rrh, nearby + 1
    count = append_links(channels, receiver, user, trial, 0, 0)
    for _ in range(most_links):
        best, chosen = 0.0, NO_RRH
        for added in options.nearby[:nearby]:
            fits = count + start[added + 1] - start[added] <= len(receiver.antenna)
            if fits and not trial[added] and search.loads.users[added]:
                gain = receiver.gain[append_rrh(channels, receiver, user, added, count)]
                if gain > best:
                    best, chosen = gain, added
        if chosen == NO_RRH:
            return
        trial[chosen], count = 1, append_rrh(channels, receiver, user, chosen, count)
        _note_option(network, search, user, receiver.gain[count], base)


@kernel
def _rank_by_gram(
    network: Network, search: LinkSearch, user: int, additions: int, swaps: int
) -> float:
    """As `_rank_by_receiver`."""
    channels, gram, trial = search.solver.channels, search.solver.gram, search.options.trial
    factorise(channels, gram, trial, search.current.uplink_power)
    undo_toggles(gram)
    base = value_of(network, search, user, trial, changed_gain(gram, user))[0]
    for dropped in range(NO_RRH, len(trial)):
        if dropped != NO_RRH:
            if not trial[dropped] or search.choices[user, dropped] == ON:
                continue
            trial[dropped] = 0
        for index in range(-1, additions if dropped == NO_RRH else swaps):
            undo_toggles(gram)
            if index >= 0:
                trial[search.options.nearby[index]] = 1
                toggle_rrh(channels, gram, search.options.nearby[index], 1.0)
            if dropped != NO_RRH:
                toggle_rrh(channels, gram, dropped, -1.0)
            gain = changed_gain(gram, user) if count_links(trial) else 0.0
            value = _note_option(network, search, user, gain, base)
            if index >= 0:
                trial[search.options.nearby[index]] = 0
                if dropped == NO_RRH:
                    _sort_in(search.options, index, value)
        if dropped != NO_RRH:
            trial[dropped] = 1
    return base


@kernel
def rank_options(network: Network, search: LinkSearch, user: int) -> None:
    """List a user's links with one added, dropped or swapped, the best of each size, and none."""
    solver, options, start = search.solver, search.options, network.radio.antenna_start
    trial, sources, widest = options.trial, len(solver.gram.power), 0
    for rrh in range(len(trial)):
        trial[rrh] = search.current.links[user, rrh]
        widest = max(widest, start[rrh + 1] - start[rrh])
    linked, antennas = count_links(trial), antennas_of(solver.channels, trial)
    nearby, most_links = _list_nearby(search, user, linked), network.counts.links_per_user[user]
    additions = nearby if linked < most_links else 0
    swaps = min(nearby, _BEST_ADDITIONS) if linked > _MOST_SWAPPED and additions else nearby
    # The operations of the two forms, per lane.
    by_receiver, by_gram = linked * antennas**2 / 3, sources * (1.5 * sources + 6 * antennas)
    most = min(antennas + widest, len(solver.channels.diagonal))
    if most <= len(solver.receiver.antenna) and by_receiver < max(by_gram, _SMALL_WORK):
        base = _rank_by_receiver(network, search, user, additions, swaps)
        if linked <= _MOST_SWAPPED and len(trial) > 2:
            _rank_greedy_sets(network, search, user, nearby, min(linked + 3, most_links), base)
    else:
        base = _rank_by_gram(network, search, user, additions, swaps)
    if linked > 1 and not search.required[user]:
        for rrh in range(len(trial)):
            trial[rrh] = search.choices[user, rrh] == ON
        _note_option(network, search, user, 0.0, base)
