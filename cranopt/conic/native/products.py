"""Products with G and its transpose, from the plan: long rows in lanes, the rest entry by entry."""

from cranopt._compile.jit import kernel
from cranopt._compile.lanes import LANES, load, spread, store, total
from cranopt._support.arrays import Floats, unsigned
from cranopt.conic.native.arrow import Arrow, block_extent
from cranopt.conic.native.normal import Plan


@kernel
def subtract_product(arrow: Arrow, plan: Plan, x: Floats, out: Floats) -> None:
    """Subtract G x from ``out``, which is in slots."""
    size, values, lined_up = arrow.size, arrow.values, arrow.spare_row
    for entry in range(size["loose"]):
        out[plan.loose_slot[entry]] -= plan.loose_value[entry] * x[plan.loose_column[entry]]
    stride, end = size["stride"], size["border_at"]
    for block in range(size["blocks"]):
        first, width, place = block_extent(arrow, block)
        if plan.rows_end[block] > plan.dense_start[block]:
            store(lined_up, place & -LANES, spread(0.0))
            for index in range(width):
                lined_up[unsigned(place + index)] = x[unsigned(first + index)]
        for row in range(plan.dense_start[block], plan.rows_end[block]):
            product = spread(0.0)
            for at in range(place & -LANES, end, LANES):
                product += load(values, row * stride + at) * load(lined_up, at)
            out[plan.weight_of[unsigned(row)]] -= total(product)


@kernel
def add_transposed(arrow: Arrow, plan: Plan, base: Floats, z: Floats, out: Floats) -> None:
    """Set ``out`` to ``base`` + G'z, for z in slots."""
    size, values, lined_up = arrow.size, arrow.values, arrow.spare_row
    stride = size["stride"]
    for block in range(size["blocks"]):
        first, width, place = block_extent(arrow, block)
        for at in range(place & -LANES, size["border_at"], LANES):
            product = spread(0.0)
            for row in range(plan.dense_start[block], plan.rows_end[block]):
                product += z[plan.weight_of[unsigned(row)]] * load(values, row * stride + at)
            store(lined_up, at, product)
        for index in range(width):
            out[unsigned(first + index)] = (
                base[unsigned(first + index)] + lined_up[unsigned(place + index)]
            )
    for entry in range(size["loose"]):
        out[plan.loose_column[entry]] += plan.loose_value[entry] * z[plan.loose_slot[entry]]
