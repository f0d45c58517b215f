"""The processors for which code is compiled: this one, and a baseline that most others include."""

import llvmlite.binding as llvm

# Intel's processors since 2013 and AMD's since 2015.
BASELINE = "x86-64-v3"
BASELINE_SETTINGS = {"NUMBA_CPU_NAME": BASELINE, "NUMBA_CPU_FEATURES": ""}
_BASELINE_FEATURES = (
    *("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
)


def includes_baseline(features: str) -> bool:
    """Return whether LLVM's list of a processor's features has all those of the baseline."""
    return {f"+{each}" for each in _BASELINE_FEATURES} <= set(features.split(","))


def host_features() -> str:
    """Return LLVM's list of this machine's features."""
    return str(llvm.get_host_cpu_features().flatten())


def able_to_run(processor: tuple[str, str, str]) -> list[tuple[str, str, str]]:
    """Return those whose code a (platform, name, features) runs, the fastest first."""
    platform, _, features = processor
    return [processor, (platform, BASELINE, "")] if includes_baseline(features) else [processor]
