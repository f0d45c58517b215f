"""Change a good point at random, by more than a descent would undo in one move."""

from cranopt._compile.jit import inline, kernel
from cranopt.formulation.network import FREE, Network
from cranopt.formulation.objectives import GEOMETRIC_MEAN, WEIGHTED_SUM
from cranopt.local.fast.linking import ANYTHING, add_strongest, mend_links, put_to_sleep, set_link
from cranopt.local.fast.starts import start_afresh
from cranopt.local.fast.state import NO_RRH, LinkSearch, count_links, count_loads, draw

# In percent: that a kick begins again, that it switches an RRH, and that where no more may wake;
# that two users trade places, that a user keeps its role, and that new links are drawn at random.
_RESTART_CHANCE, _SWITCH_CHANCE, _FULL_SWITCH_CHANCE = 20, 25, 50
_EXCHANGE_CHANCE, _SAME_ROLE_CHANCE, _SHUFFLE_CHANCE = 20, 20, 35
_EVEN_CHANCE = 50
_MOST_KICKED = 3
# The RRH to sleep is the least used of a few, and a neighbour the nearest: one draw for so many.
_RRHS_PER_DRAW, _USERS_PER_DRAW = 8, 6
# A user leads if it has this share of the highest rate. One who is made to lead gets the second.
_LEADING_SHARE, _PROMOTED_SHARE = 0.2, 0.8
# In a geometric mean nobody falls silent, so a new leader must outdo the old one.
_FAIR_PROMOTION = 2.0
# A user with more links than this has only a few of them changed.
_MOST_RELINKED = 8


@kernel
def _restart(network: Network, search: LinkSearch) -> None:
    """Begin again with a few random users beside those who must be served."""
    state, wanted = search.state, search.solver.wanted
    for user in range(len(wanted)):
        wanted[user] = search.required[user]
    for _ in range(1 + draw(state, _MOST_KICKED)):
        wanted[draw(state, len(wanted))] = 1.0
    start_afresh(network, search, 1 + draw(state, 1 + draw(state, len(search.gated))), True)


@kernel
def _wake_for_nearest(network: Network, search: LinkSearch, rrh: int) -> int:
    """Link a sleeping RRH to the user who hears it best, and return that user, or -1."""
    strongest, nearest, links = -1.0, -1, search.trial.links
    for user in range(len(links)):
        if search.choices[user, rrh] == FREE and network.radio.link_norm[user, rrh] > strongest:
            strongest, nearest = network.radio.link_norm[user, rrh], user
    if nearest >= 0:
        search.state["woken"] = rrh
        set_link(network, search, nearest, rrh, 1)
        if count_links(links[nearest]) > network.counts.links_per_user[nearest]:
            weakest = rrh
            for other in search.by_strength[nearest]:
                if links[nearest, other] and other != rrh:
                    weakest = other
            set_link(network, search, nearest, weakest, 0)
    return nearest


@inline
def _neighbour(network: Network, search: LinkSearch, centre: int) -> int:
    """Return the stronger of a few users at the centre's strongest RRH."""
    users, norm = len(search.required), network.radio.link_norm
    rrh, user = search.by_strength[centre, 0], draw(search.state, users)
    for _ in range(users // _USERS_PER_DRAW):
        other = draw(search.state, users)
        if other != centre and (user == centre or norm[other, rrh] > norm[user, rrh]):
            user = other
    return user


@kernel
def _relink(network: Network, search: LinkSearch, user: int, promotes: bool) -> None:
    """Give a user new links: no more than it has if it is to lead, and else no fewer."""
    state, links, rrhs = search.state, search.trial.links[user], len(search.gated)
    linked = count_links(links)
    for rrh in range(rrhs):
        is_dropped = linked <= _MOST_RELINKED or draw(state, linked) < _MOST_KICKED
        if links[rrh] and search.choices[user, rrh] == FREE and is_dropped:
            set_link(network, search, user, rrh, 0)
    linked -= count_links(links)
    count = max(1, 1 + draw(state, max(2, linked)) if promotes else linked + draw(state, 3))
    shuffles = draw(state, 100) < _SHUFFLE_CHANCE
    for _ in range(count):
        linked = count_links(links)
        rrh = search.by_strength[user, draw(state, min(rrhs, count + linked + 2))]
        is_open = search.choices[user, rrh] == FREE and not links[rrh]
        if shuffles and is_open and linked < network.counts.links_per_user[user]:
            set_link(network, search, user, rrh, 1)
        else:
            insists = linked == 0 and (promotes or search.required[user])
            add_strongest(network, search, user, NO_RRH, False, ANYTHING * insists)


@kernel
def _kick_users(network: Network, search: LinkSearch, centre: int) -> None:
    """Change the roles and the links of a user and a few of its neighbours."""
    state, rates, wanted = search.state, search.trial.rates, search.solver.wanted
    highest, has_roles = 0.0, network.ratio.utility == WEIGHTED_SUM
    for user in range(len(wanted)):
        highest = max(highest, rates[user])
    if rates[centre] <= 1e-9 * highest and not search.required[centre] and draw(state, 2):
        # An unserved user stands no chance against the others, unless they begin again.
        for user in range(len(wanted)):
            wanted[user] = network.min_rate[user]
    for turn in range(1 + draw(state, _MOST_KICKED)):
        user = _neighbour(network, search, centre) if turn else centre
        least = network.min_rate[user]
        promotes = rates[user] < least + _LEADING_SHARE * (highest - least) + 1e-12
        if draw(state, 100) < (_SAME_ROLE_CHANCE if has_roles else _EVEN_CHANCE):
            promotes = not promotes
        rate = _PROMOTED_SHARE * highest * promotes if has_roles else rates[user]
        if network.ratio.utility == GEOMETRIC_MEAN and promotes and draw(state, 2):
            rate = _FAIR_PROMOTION * highest
        wanted[user] = max(least, rate)
        if state["has_choices"] and not state["is_shared"]:
            _relink(network, search, user, promotes)


@kernel
def _exchange_users(network: Network, search: LinkSearch, user: int) -> bool:
    """Let a user and a neighbour trade their rates, and their links as far as they may.

    Return whether they differ enough for that to matter.
    """
    other, trial, wanted = _neighbour(network, search, user), search.trial, search.solver.wanted
    if min(trial.rates[user], trial.rates[other]) >= _PROMOTED_SHARE * max(
        trial.rates[user], trial.rates[other]
    ):
        return False
    for taker, giver in ((user, other), (other, user)):
        wanted[taker] = max(trial.rates[giver], network.min_rate[taker])
    most = min(network.counts.links_per_user[user], network.counts.links_per_user[other])
    if max(count_links(trial.links[user]), count_links(trial.links[other])) <= most:
        for rrh in range(len(search.gated)):
            if search.choices[user, rrh] == search.choices[other, rrh]:
                link = trial.links[user, rrh]
                set_link(network, search, user, rrh, trial.links[other, rrh])
                set_link(network, search, other, rrh, link)
    for each in (user, other):
        if search.required[each] and count_links(trial.links[each]) == 0:
            add_strongest(network, search, each, NO_RRH, False, ANYTHING)
    return True


@kernel
def kick(network: Network, search: LinkSearch) -> None:
    """Kick the trial: begin again, switch RRHs, exchange two users, or change a few."""
    state, rrhs = search.state, len(search.gated)
    if state["has_spare_users"] and draw(state, 100) < _RESTART_CHANCE:
        _restart(network, search)
        return
    awake = count_loads(network.min_rate, search.trial, search.trial_loads)
    chance = _FULL_SWITCH_CHANCE if awake == network.counts.active_rrhs < rrhs else _SWITCH_CHANCE
    if state["is_shared"]:
        chance = _FULL_SWITCH_CHANCE if state["users_compete"] else 100
    centre = draw(state, len(search.required))
    if state["has_choices"] and draw(state, 100) < chance:
        centre = -1
        for _ in range(1 + draw(state, 2 * _MOST_KICKED) if state["is_shared"] else 1):
            rrh = draw(state, rrhs)
            for _ in range(rrhs // _RRHS_PER_DRAW):
                other = draw(state, rrhs)
                if 0 < search.trial_loads.users[other] < search.trial_loads.users[rrh]:
                    rrh = other
            if search.trial_loads.users[rrh] > 0:
                put_to_sleep(network, search, rrh, draw(state, 2) == 0)
            else:
                centre = _wake_for_nearest(network, search, rrh)
        if state["is_shared"] or awake == network.counts.active_rrhs:
            centre = -1
    elif draw(state, 100) < _EXCHANGE_CHANCE and _exchange_users(network, search, centre):
        centre = -1
    if centre >= 0:
        _kick_users(network, search, centre)
    mend_links(network, search, False)
