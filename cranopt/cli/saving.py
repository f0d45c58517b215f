"""Write a command's files, and spare those that it reads."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cranopt._support.atomic import as_path
from cranopt.cli.exits import print_error
from cranopt.cli.terminal import make_console, printable

ItemT = TypeVar("ItemT")


def is_one_of(output: Path, *inputs: Path) -> bool:
    """Whether writing to `output` would replace one of these files."""
    output = as_path(output)
    return output.exists() and any(output.samefile(as_path(each)) for each in inputs)


def written(
    kind: str, write: Callable[[Path, ItemT], None], path: Path, item: ItemT, *, quiet: bool
) -> bool:
    """Write a file, say how that went, and return whether it worked."""
    try:
        write(path, item)
    except OSError as error:
        print_error(error, f"the {kind} was not saved: ")
        return False
    if not quiet:
        make_console(stderr=True).print(printable(f"Saved the {kind} to {path}"), soft_wrap=True)
    return True
