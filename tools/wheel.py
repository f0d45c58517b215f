"""Build a wheel that carries compiled code: `python -m tools.wheel [FOLDER]`."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
LEFTOVERS = shutil.ignore_patterns("__pycache__", "prepared")


def pins():
    """Return the requirements under which the wheel's code fits."""
    return [f"{package}=={version(package)}" for package in ("numba", "llvmlite")]


def build(folder):
    """Compile a copy of the package for the baseline processor, and return its wheel."""
    with tempfile.TemporaryDirectory(prefix="cranopt-wheel-") as source:
        shutil.copytree(CHECKOUT / "cranopt", Path(source, "cranopt"), ignore=LEFTOVERS)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(CHECKOUT / name, source)
        for step in (
            ["cranopt", "precompile", "--portable"],
            ["build", "--wheel", "--outdir", Path(folder).absolute()],
        ):
            environment = os.environ | {"PYTHONPATH": source}
            subprocess.run([sys.executable, "-m", *step], cwd=source, env=environment, check=True)
    return max(Path(folder).glob("cranopt-*.whl"), key=lambda path: path.stat().st_mtime)


if __name__ == "__main__":
    wheel = build(sys.argv[1] if len(sys.argv) > 1 else CHECKOUT / "dist")
    python = "{}.{}".format(*sys.version_info)
    print(f"\nOn Python {python}, this compiles nothing:\n    pip install {wheel}", *pins())
