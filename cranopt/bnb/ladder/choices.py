"""The sets of RRHs that each user may choose in a box of uplink powers, and their rates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import kernel
from cranopt._compile.lanes import padded
from cranopt._support.arrays import Floats, Integers
from cranopt.bnb.exact.reduction import OUTWARD
from cranopt.bnb.ladder.box import UplinkBox
from cranopt.bnb.ladder.gains import Receivers, gain_of, measure_shares
from cranopt.formulation.network import OFF, ON, Radio


class Choices(NamedTuple):
    """One list: user k's choices run from ``start[k]`` to ``start[k + 1]``."""

    start: Integers
    members: Integers
    rate_low: Floats
    rate_high: Floats
    gain_low: Floats
    gain_high: Floats
    share_high: Floats

    @classmethod
    def allocate(cls, radio: Radio) -> Choices:
        """Return room for every set of every user."""
        users, rrhs = radio.link_norm.shape
        most = padded(users) << rrhs
        return cls(np.zeros(users + 1, np.int64), np.zeros(most, np.int64), *np.zeros((5, most)))


@kernel
def list_choices(radio: Radio, receivers: Receivers, choices: Choices, box: UplinkBox) -> bool:
    """List what each user may choose. Return False if one has nothing."""
    users, rrhs = box.links.shape
    awake, width, count = 0, padded(users), 0
    for rrh in range(rrhs):
        awake |= (box.rrhs[rrh] != OFF) << rrh
    up = 1.0 + measure_shares(radio, receivers, box.uplink_low, awake)
    for at in range((awake + 1) * width):
        choices.share_high[at] = receivers.share[at] * up
    down = max(0.0, 1.0 - measure_shares(radio, receivers, box.uplink_high, awake))

    for user in range(users):
        needed, usable, alone = 0, 0, 0.0
        for rrh in range(rrhs):
            needed |= (box.links[user, rrh] == ON) << rrh
            usable |= (box.links[user, rrh] != OFF) << rrh
            alone += radio.link_norm[user, rrh] ** 2 * OUTWARD
        low, high = box.uplink_low[user], box.uplink_high[user]
        least_sinr = math.expm1(box.rate_low[user]) / OUTWARD
        most_sinr = math.expm1(box.rate_high[user]) * OUTWARD
        for members in range(awake + 1):
            if members & ~(usable & awake) or needed & ~members:
                continue
            gain_high = min(alone, gain_of(choices.share_high[members * width + user], low))
            if high * gain_high < least_sinr:
                continue
            gain_low = gain_of(receivers.share[members * width + user] * down, high)
            gain_low = gain_low if gain_low <= gain_high else 0.0
            if low * gain_low > most_sinr:
                continue
            choices.members[count] = members
            choices.gain_low[count], choices.gain_high[count] = gain_low, gain_high
            choices.rate_low[count] = box.rate_low[user]
            choices.rate_high[count] = box.rate_high[user]
            if low * gain_low > least_sinr:
                choices.rate_low[count] = math.log1p(low * gain_low) / OUTWARD
            if high * gain_high < most_sinr:
                choices.rate_high[count] = math.log1p(high * gain_high) * OUTWARD
            count += 1
        if count == choices.start[user]:
            return False
        choices.start[user + 1] = count
    return True
