"""Fill a program in place: columns in blocks, then linear rows, then cones.

A row is written as the affine expression ``constant + sum(factor * x[column])`` that must lie in
the cone, so its entries of G are the negated factors. The caller allocates a large enough program.
"""

from cranopt._compile.jit import inline
from cranopt.conic.program import ConeProgram


@inline
def clear(program: ConeProgram) -> None:
    """Empty the program."""
    used = program.used
    used["columns"] = used["rows"] = used["linear_rows"] = 0
    used["cones"] = used["entries"] = used["blocks"] = 0


@inline
def add_column(program: ConeProgram, cost: float, lower: float, upper: float) -> int:
    """Append a column and return its index."""
    column: int = program.used["columns"]
    program.cost[column] = cost
    program.lower_limit[column] = lower
    program.upper_limit[column] = upper
    program.used["columns"] = column + 1
    return column


@inline
def end_block(program: ConeProgram) -> None:
    """Declare the columns since the last block to be one block."""
    used = program.used
    if used["columns"] > program.block_start[used["blocks"]]:
        used["blocks"] += 1
        program.block_start[used["blocks"]] = used["columns"]


@inline
def add_term(program: ConeProgram, column: int, factor: float) -> None:
    """Add ``factor * x[column]`` to the open row. A column appears once in a row."""
    at = program.used["entries"]
    program.entry_column[at] = column
    program.entry_value[at] = -factor
    program.used["entries"] = at + 1


@inline
def end_row(program: ConeProgram, constant: float) -> int:
    """Close the open row and return its index."""
    row: int = program.used["rows"]
    program.offset[row] = constant
    program.row_start[row + 1] = program.used["entries"]
    program.used["rows"] = row + 1
    return row


@inline
def end_linear_rows(program: ConeProgram) -> None:
    """Declare all rows so far to be plain inequalities."""
    program.used["linear_rows"] = program.used["rows"]
    program.cone_start[0] = program.used["rows"]


@inline
def end_cone(program: ConeProgram) -> None:
    """Declare the rows since the last cone to be one second-order cone."""
    program.used["cones"] += 1
    program.cone_start[program.used["cones"]] = program.used["rows"]
