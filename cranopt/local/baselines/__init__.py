"""The rivals that the paper and the textbooks compare with."""

from cranopt.formulation.blocks import refuse_huge_programs
from cranopt.formulation.method import Method
from cranopt.local.baselines.group_sparse import group_sparse
from cranopt.local.baselines.precoders import max_ratio, regularized_zf, zero_forcing
from cranopt.local.baselines.wmmse import wmmse
from cranopt.model.support import BASIC_ONLY
from cranopt.options.baselines import GroupSparseOptions, PrecoderOptions, WmmseOptions

METHODS = {
    "wmmse": Method(wmmse, WmmseOptions, BASIC_ONLY, refuse=refuse_huge_programs),
    "group_sparse": Method(
        group_sparse, GroupSparseOptions, BASIC_ONLY, refuse=refuse_huge_programs
    ),
    "zero_forcing": Method(zero_forcing, PrecoderOptions, BASIC_ONLY),
    "regularized_zf": Method(regularized_zf, PrecoderOptions, BASIC_ONLY),
    "max_ratio": Method(max_ratio, PrecoderOptions, BASIC_ONLY),
}
