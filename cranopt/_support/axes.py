"""The names and the order of the axes of channels and beamformers."""


class Axes(tuple[str, ...]):
    """Names of axes in their order. They print as ``[user, rrh]``."""

    def __str__(self) -> str:
        return f"[{', '.join(self)}]"


LINK_AXES = Axes(("user", "rrh"))
CHANNEL_AXES = Axes((*LINK_AXES, "antenna"))
DRAW_AXES = Axes(("draw", *CHANNEL_AXES))
