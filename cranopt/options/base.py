"""What the options of all methods share."""

from cranopt._support.frozen import Reconstructed


class Options(Reconstructed):
    """The base of each method's frozen dataclass of options."""
