"""The rivals that the paper and the textbooks compare with."""

from cranopt.formulation.blocks import refuse_huge_programs
from cranopt.formulation.method import Method
from cranopt.local.baselines.group_sparse import group_sparse
from cranopt.local.baselines.precoders import max_ratio, regularized_zf, zero_forcing
from cranopt.local.baselines.wmmse import wmmse
from cranopt.model.support import EVERYTHING, Support
from cranopt.options.baselines import GroupSparseOptions, PrecoderOptions, WmmseOptions

_COUNTS = frozenset({"max_links_per_user", "max_users_per_rrh", "max_active_rrhs"})


def _but_for(declined: frozenset[str]) -> Support:
    return Support(EVERYTHING.handles - declined, declines=declined)


METHODS = {
    "wmmse": Method(
        wmmse, WmmseOptions, _but_for(_COUNTS | {"max_rate"}), refuse=refuse_huge_programs
    ),
    "group_sparse": Method(
        group_sparse, GroupSparseOptions, _but_for(_COUNTS), refuse=refuse_huge_programs
    ),
    "zero_forcing": Method(zero_forcing, PrecoderOptions, EVERYTHING),
    "regularized_zf": Method(regularized_zf, PrecoderOptions, EVERYTHING),
    "max_ratio": Method(max_ratio, PrecoderOptions, EVERYTHING),
}
