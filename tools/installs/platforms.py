"""Whether every dependency has a wheel on the platforms that cannot be run here."""

import sys
from typing import NamedTuple

from packaging.requirements import Requirement

from tools.installs.sandbox import run


class Platform(NamedTuple):
    """A target of pip, and what its markers see."""

    tags: tuple[str, ...]
    system: str
    machine: str


PYTHON = "3.12"
_ARM_TAGS = "manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64"
PLATFORMS = {
    "Linux with glibc 2.17": Platform(("manylinux2014_x86_64",), "linux", "x86_64"),
    "Linux on Arm": Platform(_ARM_TAGS, "linux", "aarch64"),
    "Intel Macs": Platform(("macosx_12_0_x86_64",), "darwin", "x86_64"),
    "Arm Macs": Platform(("macosx_14_0_arm64",), "darwin", "arm64"),
    "Windows": Platform(("win_amd64",), "win32", "AMD64"),
}


def download_wheels(folder, requirements, platform):
    """Fail unless pip finds wheels alone. It would read the markers for this machine."""
    environment = {
        "python_version": PYTHON,
        "sys_platform": platform.system,
        "platform_machine": platform.machine,
    }
    names = [
        f"{each.name}{each.specifier}"
        for each in map(Requirement, requirements)
        if not each.marker or each.marker.evaluate(environment)
    ]
    target = ["--python-version", PYTHON, *(f"--platform={tag}" for tag in platform.tags)]
    run(
        sys.executable,
        "-m",
        "pip",
        "download",
        "-d",
        folder,
        "--only-binary=:all:",
        *target,
        *names,
    )
