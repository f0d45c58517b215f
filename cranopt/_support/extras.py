"""Import a package that only an extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Return the module, or raise an ImportError that gives the command to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}, which did not load ({error}); "
            f"install it with: pip install 'cranopt[{extra}]'",
            name=package,
        ) from error
