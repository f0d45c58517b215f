"""The look of each method: one colour, marker and dash in every picture, distinct in grey too."""

import zlib
from collections.abc import Iterable
from typing import Any

_DOT_DASH, _LONG_DASH = (0, (3, 1, 1, 1, 1, 1)), (0, (7, 2))
OURS = {
    "exact": ("#000000", "o", "-"),
    "auto": ("#332288", "p", "-"),
    "fast": ("#0072B2", "s", "--"),
    "dbrb": ("#555555", "h", _LONG_DASH),
    "penalty": ("#D55E00", "^", "-."),
    "l0": ("#009E73", "D", ":"),
    "wmmse": ("#CC79A7", "v", _LONG_DASH),
    "group_sparse": ("#E69F00", "<", _DOT_DASH),
    "zero_forcing": ("#56B4E9", ">", _DOT_DASH),
    "regularized_zf": ("#882255", "x", "-."),
    "max_ratio": ("#999933", "+", ":"),
}
_OTHERS = (
    ("#CC3311", "*", "--"),
    ("#117733", "P", "-."),
    ("#AA4499", "X", _LONG_DASH),
    ("#8C510A", "d", ":"),
    ("#44AA99", "1", _DOT_DASH),
    ("#EE3377", "2", "-"),
    ("#6699CC", "3", "--"),
    ("#777777", "4", "-."),
)


def method_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the arguments of ``Axes.plot`` for each label.

    A label that is a method's name has that method's look, or else the first that starts with
    the name, such as "l0 (Alg. 3)". Any other chooses by its text, among the looks still free.
    """
    labels = list(labels)
    looks: dict[str, tuple[Any, ...]] = {label: OURS[label] for label in labels if label in OURS}
    for label in (label for label in labels if label not in looks):
        first = zlib.crc32(label.encode(errors="replace")) % len(_OTHERS)
        wanted = [OURS.get(label.replace(",", " ").partition(" ")[0]), *_OTHERS[first:], *_OTHERS]
        free = [look for look in wanted if look is not None and look not in looks.values()]
        looks[label] = free[0] if free else _OTHERS[len(looks) % len(_OTHERS)]
    return {
        label: dict(zip(("color", "marker", "linestyle"), looks[label], strict=True))
        | {"markerfacecolor": "none"}
        for label in labels
    }
