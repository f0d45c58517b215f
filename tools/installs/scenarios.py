"""Each way to install. A scenario takes an empty folder, and returns what it saw."""

import os
import shutil
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools import wheel as tools_wheel
from tools.installs.platforms import PLATFORMS, download_wheels
from tools.installs.sandbox import Sandbox, expect, run

CHECKOUT = Path(__file__).parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OLDEST_PYTHON, NEWEST_PYTHON = "3.11", "3.15"
_USERS_EXTRAS = ("clarabel", "dask", "hdf5", "plot", "tables")

_SOLVE = """
import logging, cranopt

notices = []
logging.getLogger("cranopt").addFilter(notices.append)
result = cranopt.solve(cranopt.random_problem(seed=0), "{}")
assert cranopt.check(result.problem, result.design).feasible
print(result.status, result.bound, "compiled" if notices else "cached")
"""
_EVERY_DEPENDENCY = """
import importlib.util, numba, numpy, sys
from dask.distributed import Client
import cranopt

problem = cranopt.random_problem(rrhs=2, users=2, seed=0)
for backend in ("scs", "clarabel", *["ecos"] * (sys.version_info < (3, 13))):
    assert cranopt.solve(problem, "exact", backend=backend).status == "optimal", backend
result = cranopt.solve(problem)
cranopt.save("result.npz", result)
assert cranopt.load("result.npz") == result
if importlib.util.find_spec("h5py"):
    with __import__("h5py").File("H.h5", "w") as file:
        file["H"] = problem.channels
    assert (cranopt.load_channels("H.h5", axes="user,rrh,antenna") == problem.channels).all()
local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
with Client(processes=False, n_workers=1, **local) as client:
    study = cranopt.sweep(draws=3, methods=["fast"], client=client, progress=False)
study.rows.save("rows.parquet")
print("Python", sys.version.split()[0], "NumPy", numpy.__version__, "Numba", numba.__version__)
"""


def _build(folder, kind, source=CHECKOUT):
    run(sys.executable, "-m", "build", f"--{kind}", "--outdir", folder / "dist", source)
    return max((folder / "dist").iterdir(), key=lambda path: path.stat().st_mtime)


def _main_job(sandbox, *flags):
    output = sandbox.run("cranopt", "demo", *flags)
    expect("optimal" in output, f"the demo proved nothing:\n{output}")


def _solve(sandbox, method="auto"):
    return sandbox.run("python", "-c", _SOLVE.format(method)).split()


def _interpreter(folder, version):
    """Return a Python of this version: the one on the PATH, or else conda-forge's."""
    if version == "{}.{}".format(*sys.version_info):
        return sys.executable
    if shutil.which("micromamba") is None:
        expect(shutil.which(f"python{version}"), f"install python{version} or micromamba")
        return f"python{version}"
    place = folder / "python"
    run("micromamba", "create", "-y", "-p", place, "-c", "conda-forge", f"python={version}")
    return place / "bin" / "python"


def wheel(folder):
    """Install a wheel without extras."""
    sandbox = Sandbox(folder, sys.executable)
    sandbox.install(_build(folder, "wheel"))
    _main_job(sandbox)
    expect(_solve(sandbox)[::2] == ["optimal", "cached"], "a later process compiled again")
    refusal = sandbox.run("cranopt", "demo", "--plot", "demo.png", status=2)
    expect("cranopt[plot]" in refusal, f"the missing extra is not named:\n{refusal}")
    return "the demo runs, a later process compiles nothing, and a missing extra is named"


def sdist(folder):
    """Install a source distribution, and then take away the right to write there."""
    sandbox = Sandbox(folder, sys.executable)
    sandbox.install(_build(folder, "sdist"))
    sandbox.make_read_only()
    _main_job(sandbox)
    expect(not any(sandbox.venv.rglob("*.code")), "the install was written to")
    expect(_solve(sandbox)[::2] == ["optimal", "cached"], "a later process compiled again")
    return "the demo runs from a read-only install, with its cache in the home folder"


def prepared(folder):
    """Install the wheel that carries compiled code, and take away the right to write there."""
    sandbox = Sandbox(folder, sys.executable)
    sandbox.install(tools_wheel.build(folder / "dist"), *tools_wheel.pins())
    sandbox.make_read_only()
    expect(_solve(sandbox)[::2] == ["optimal", "cached"], "the prepared wheel compiled")
    _main_job(sandbox)
    return "the prepared wheel proves an optimum without compiling"


def git(folder):
    """Install the last commit by its URL, and let three processes compile at once."""
    sandbox = Sandbox(folder, sys.executable)
    sandbox.install(f"git+{CHECKOUT.as_uri()}")
    with ThreadPoolExecutor(3) as pool:
        outcomes = list(pool.map(_solve, [sandbox] * 3))
    later = _solve(sandbox)
    expect(later[::2] == ["optimal", "cached"], f"a later process gave {later}")
    expect(outcomes == [[*later[:2], "compiled"]] * 3, f"the processes gave {outcomes}")
    return "three processes compile at once, agree, and leave a cache that works"


def upgrade(folder):
    """Upgrade to a release in which only a callee of the cached kernels differs."""
    sandbox = Sandbox(folder, sys.executable)
    sandbox.install(_build(folder, "wheel"))
    expect([_solve(sandbox, "fast")[2] for _ in range(2)] == ["compiled", "cached"], "no cache")
    source = folder / "next"
    shutil.copytree(CHECKOUT / "cranopt", source / "cranopt", ignore=tools_wheel.LEFTOVERS)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    with (source / "cranopt" / "formulation" / "objectives.py").open("a") as file:
        file.write("LEAST, GEOMETRIC_MEAN = GEOMETRIC_MEAN, LEAST\n")
    # The same version and the same times: the worst case for a cache.
    files = list(sandbox.venv.glob("lib/*/site-packages/cranopt/**/*.py"))
    times = [path.stat() for path in files]
    sandbox.install("--force-reinstall", "--no-deps", _build(folder, "wheel", source))
    for path, old in zip(files, times, strict=True):
        os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))
    expect(_solve(sandbox, "fast")[2] == "compiled", "the upgrade ran stale code")
    return "an upgrade compiles again, even with the version and the files' times unchanged"


def _with_extras(folder, version, extras, *pins):
    sandbox = Sandbox(folder, _interpreter(folder, version))
    sandbox.install(f"{_build(folder, 'wheel')}[{','.join(extras)}]", *pins)
    _main_job(sandbox, "--plot", "demo.png")
    refusal = sandbox.run("cranopt", "solve", status=2)
    expect("Missing argument" in refusal, f"a missing file is not named:\n{refusal}")
    return sandbox.run("python", "-c", _EVERY_DEPENDENCY).splitlines()[-1]


def oldest(folder):
    """Install the oldest Python, with the oldest allowed version of each dependency."""
    extras = (each for name in _USERS_EXTRAS for each in PROJECT["optional-dependencies"][name])
    pins = [each.replace(">=", "==", 1) for each in (*PROJECT["dependencies"], *extras)]
    return _with_extras(folder, OLDEST_PYTHON, _USERS_EXTRAS, *pins)


def newest(folder):
    """Install the newest Python, with the newest version of each dependency."""
    # h5py has no wheel for it yet. The test suite runs on the newest h5py.
    return _with_extras(folder, NEWEST_PYTHON, sorted(set(_USERS_EXTRAS) - {"hdf5"}))


def platforms(folder):
    """Find a wheel of every dependency for other systems and processors."""
    for platform in PLATFORMS.values():
        download_wheels(folder, PROJECT["dependencies"], platform)
    return f"no compiler is needed on {', '.join(PLATFORMS)}"


SCENARIOS = {
    each.__name__: each
    for each in (wheel, prepared, sdist, git, upgrade, oldest, newest, platforms)
}
