"""What the options of all methods share."""

from typing import Any


class Options:
    """Unpickles through the constructor, so that a field added since then gets its default."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)
