"""Compile everything ahead of time: for this user, or for all users of an installation."""

from pathlib import Path

from cranopt._compile import cache, dispatch, processors, workers
from cranopt._compile.waiting import clock
from cranopt.solving.rehearsals import REHEARSALS


def precompile() -> None:
    """Compile every method now, on all cores, so that no later solve or process has to.

    Without this, each part compiles when it is first used. Either way the code is kept on disk.
    """
    with clock().stopped():
        dispatch.compile_in_workers(list(REHEARSALS))
    for rehearse in REHEARSALS.values():
        rehearse()


def prepare_installation(*, portable: bool) -> Path:
    """Put all compiled code where each user of this installation finds it; return that folder.

    ``portable`` code runs on any processor that includes the baseline.
    """
    if portable and not processors.includes_baseline(processors.host_features()):
        raise ValueError(f"portable code is for {processors.BASELINE}, which this machine is not")
    cache.require_preparable()
    settings = processors.BASELINE_SETTINGS if portable else {}
    with clock().stopped():
        lines = workers.run_all(dispatch.REHEARSALS, list(REHEARSALS), settings)
    for name in sorted({line for line in lines if line.endswith(".code")}):
        if (code := cache.read(name)) is None:
            raise OSError(f"{name} could not be kept; free some disk, or set NUMBA_CACHE_DIR")
        cache.write_to(cache.PREPARED, name, code)
    return cache.PREPARED
