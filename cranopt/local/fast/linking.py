"""Change the trial's links, and keep them within the counts of users and of links."""

from cranopt._compile.jit import inline, kernel
from cranopt.formulation.network import FREE, Network
from cranopt.local.fast.state import NO_RRH, LinkSearch, count_links, count_loads
from cranopt.local.fast.workspace import KEEP

# What speaks against an RRH, from least to most. A caller says how much it will put up with.
ASLEEP, NO_CAPACITY, ONE_TOO_MANY, NO_PLACE, AVOIDED, ANYTHING = 1, 2, 4, 8, 16, 32


@inline
def set_link(network: Network, search: LinkSearch, user: int, rrh: int, link: int) -> None:
    """Set one link of the trial, and its loads."""
    change = link - search.trial.links[user, rrh]
    search.trial.links[user, rrh] = link
    search.trial_loads.users[rrh] += change
    search.trial_loads.least_load[rrh] += change * network.min_rate[user]


@kernel
def add_strongest(
    network: Network, search: LinkSearch, user: int, avoid: int, may_wake: bool, tolerated: int
) -> None:
    """Link a user to the strongest of the RRHs with the least against them, if tolerated."""
    links, loads, counts = search.trial.links[user], search.trial_loads, network.counts
    if count_links(links) >= counts.links_per_user[user]:
        return
    least, chosen = tolerated + 1, NO_RRH
    for rrh in search.by_strength[user]:
        if search.choices[user, rrh] == FREE and not links[rrh]:
            against = AVOIDED * (rrh == avoid)
            against += NO_PLACE * (loads.users[rrh] >= counts.users_per_rrh[rrh])
            if loads.least_load[rrh] + network.min_rate[user] > network.capacity[rrh]:
                against += NO_CAPACITY
            if loads.users[rrh] == 0 and not may_wake:
                against += ASLEEP if counts.active_rrhs == len(links) else ONE_TOO_MANY
            if against < least:
                least, chosen = against, rrh
            if against == 0:
                break
    if chosen != NO_RRH:
        set_link(network, search, user, chosen, 1)


@kernel
def take_option(search: LinkSearch, user: int, option: int) -> None:
    """Give a user of the trial the links of one of its options."""
    for rrh in range(search.trial.links.shape[1]):
        search.trial.links[user, rrh] = search.options.links[user, option, rrh]
    search.solver.wanted[user] = search.options.rate[user, option]


@kernel
def put_to_sleep(network: Network, search: LinkSearch, rrh: int, may_wake: bool) -> None:
    """Take an RRH's users off it. Unless links are shared, each gets another in its place."""
    count_loads(network.min_rate, search.trial, search.trial_loads)
    for user in range(len(search.required)):
        if search.trial.links[user, rrh] and search.choices[user, rrh] == FREE:
            set_link(network, search, user, rrh, 0)
            search.solver.wanted[user] = search.trial.rates[user]
            if not search.state["is_shared"]:
                is_lost = search.required[user] and count_links(search.trial.links[user]) == 0
                add_strongest(network, search, user, rrh, may_wake, ANYTHING * is_lost)


@inline
def _has_places(network: Network, search: LinkSearch, user: int, option: int) -> bool:
    for rrh in range(len(search.gated)):
        is_full = search.trial_loads.users[rrh] >= network.counts.users_per_rrh[rrh]
        if is_full and search.options.links[user, option, rrh] > search.trial.links[user, rrh]:
            return False
    return search.options.wakes[user, option] == NO_RRH  # type: ignore[no-any-return]


@inline
def _take_spare_link(network: Network, search: LinkSearch, user: int, avoid: int) -> None:
    """Give a user the place of a link that another can do without, on its strongest such RRH."""
    links, wanted = search.trial.links, search.solver.wanted
    for rrh in search.by_strength[user]:
        for other in range(len(links)):
            is_free = search.choices[user, rrh] == search.choices[other, rrh] == FREE
            if rrh == avoid or not (is_free and links[other, rrh]):
                continue
            if count_links(links[other]) > search.required[other]:
                set_link(network, search, other, rrh, 0)
                set_link(network, search, user, rrh, 1)
                wanted[other] = (
                    search.trial.rates[other] if wanted[other] == KEEP else wanted[other]
                )
                return


@inline
def _reseat(network: Network, search: LinkSearch, user: int, avoid: int) -> None:
    """Link a user who has none. One who must be served displaces a link before it wakes an RRH."""
    links = search.trial.links[user]
    if search.required[user]:
        add_strongest(network, search, user, avoid, False, ONE_TOO_MANY - 1)
        if count_links(links) == 0:
            _take_spare_link(network, search, user, avoid)
    if count_links(links) == 0:
        add_strongest(network, search, user, avoid, False, NO_PLACE - 1)


@kernel
def _evict(network: Network, search: LinkSearch, rrh: int, is_ranked: bool) -> bool:
    """Take the user who loses least off an RRH. Return whether there was one to take."""
    options, links, wanted = search.options, search.trial.links, search.solver.wanted
    best, best_user, best_option, most, victim = -1e300, -1, -1, -1, -1
    for user in range(len(wanted)):
        if not links[user, rrh] or search.choices[user, rrh] != FREE:
            continue
        # Without estimates: one who can do without it, and who has not just moved.
        spare = count_links(links[user]) - search.required[user]
        claim = spare + len(search.gated) * (2 * (spare > 0) + 3 * (wanted[user] == KEEP))
        if claim > most:
            most, victim = claim, user
        if is_ranked and wanted[user] == KEEP:
            for option in range(options.listed[user]):
                is_better = (
                    options.gain[user, option] > best and not options.links[user, option, rrh]
                )
                if is_better and _has_places(network, search, user, option):
                    best, best_user, best_option = options.gain[user, option], user, option
    if best_user >= 0:
        take_option(search, best_user, best_option)
        count_loads(network.min_rate, search.trial, search.trial_loads)
    elif victim >= 0:
        set_link(network, search, victim, rrh, 0)
        wanted[victim] = search.trial.rates[victim] if wanted[victim] == KEEP else wanted[victim]
        if count_links(links[victim]) == 0:
            _reseat(network, search, victim, rrh)
    return victim >= 0


@kernel
def mend_links(network: Network, search: LinkSearch, is_ranked: bool) -> None:
    """Share the trial's links if they are to be shared, and leave no RRH with too many users."""
    if not (search.state["is_shared"] or search.state["limits_users"]):
        return
    links, loads = search.trial.links, search.trial_loads
    count_loads(network.min_rate, search.trial, loads)
    for rrh in range(links.shape[1]):
        if search.state["is_shared"]:
            for user in range(len(links)):
                links[user, rrh] = loads.users[rrh] > 0
        else:
            while loads.users[rrh] > network.counts.users_per_rrh[rrh]:
                if not _evict(network, search, rrh, is_ranked):
                    break
