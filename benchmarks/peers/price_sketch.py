"""The prototype of the price search, in C++, from the optional folder ../shared/sketches."""

import re
import shutil
import subprocess

import pytest

from cranopt.formulation.network import normalise
from tests.cases import SHARED

_SOURCE = SHARED / "sketches" / "prices.cpp"
needs_price_sketch = pytest.mark.skipif(
    not (_SOURCE.is_file() and shutil.which("g++")),
    reason="needs g++ and ../shared/sketches/prices.cpp",
)


def build(folder):
    program = folder / "prices"
    subprocess.run(
        ["g++", "-O3", "-march=native", "-ffast-math", _SOURCE, "-o", program], check=True
    )
    return program


def prove(program, problem, efficiency, gap, limit):
    """Return its seconds, and whether it proved this gap over this efficiency within the limit."""
    network = normalise(problem)
    ratio, path = network.ratio, program.with_suffix(".txt")
    numbers = [*problem.channels.shape, efficiency, network.capacity[0], network.min_rate[0]]
    numbers += [ratio.base_power, ratio.wake_power[0], ratio.link_power[0], ratio.amplitude_cost[0]]
    path.write_text(" ".join(map(str, [*numbers, *network.radio.channel.view(float).ravel()])))
    output = subprocess.check_output([program, path, str(gap), str(limit)], text=True)
    return float(re.search(r"([\d.]+)s$", output.strip())[1]), "PROVED" in output
