"""Downloads every wheel that a gateway needs to install a wheel, or fails. `bundle.sh` runs it.

Usage: gather_wheels.py ARCH PYTHON_VERSION WHEEL EXTRAS

pip judges a marker such as `python_version < "3.12"` by the computer that it runs on, whatever it
is told to download for. So the requirements are followed here, with the gateway's markers, until
a wheel beside WHEEL meets each one.
"""

import subprocess
import sys
import zipfile
from importlib.metadata import Distribution, PathDistribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

GLIBCS = ("2014", "_2_24", "_2_26", "_2_27", "_2_28", "_2_31")


def markers_of(arch: str, version: str) -> dict[str, str]:
    """The gateway's markers. A version with no patch level is taken as the first of its series."""
    major, minor, patch = f"{version}.0.0".split(".")[:3]
    return {
        "implementation_name": "cpython",
        "implementation_version": f"{major}.{minor}.{patch}",
        "os_name": "posix",
        "platform_machine": arch,
        "platform_python_implementation": "CPython",
        "platform_system": "Linux",
        "python_full_version": f"{major}.{minor}.{patch}",
        "python_version": f"{major}.{minor}",
        "sys_platform": "linux",
    }


def wheels_in(folder: Path) -> dict[str, Distribution]:
    """The wheels in a folder, by their projects' names."""
    return {
        parse_wheel_filename(wheel.name)[0]: PathDistribution(inner)
        for wheel in folder.glob("*.whl")
        for inner in zipfile.Path(wheel).iterdir()
        if inner.name.endswith(".dist-info")
    }


def download(wanted: list[Requirement], folder: Path, arch: str, version: str) -> None:
    """Download one wheel for each requirement, and nothing that it requires in turn."""
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
    command += ["--only-binary=:all:", f"--python-version={version}", f"--dest={folder}"]
    command += [f"--constraint={Path(__file__).with_name('constraints.txt')}"]
    command += [f"--platform=manylinux{glibc}_{arch}" for glibc in GLIBCS]
    if subprocess.call([*command, *(f"{each.name}{each.specifier}" for each in wanted)]):
        sys.exit(f"error: no bundle was made for {arch} with Python {version}; see pip's reason")


def gather(arch: str, version: str, wheel: Path, extras: str) -> None:
    """Fill the wheel's folder. pip comes along, since a gateway's Python often has none."""
    folder, markers = wheel.parent, markers_of(arch, version)
    project = parse_wheel_filename(wheel.name)[0]
    offered = wheels_in(folder)[project].metadata.get_all("Provides-Extra", [])
    root = Requirement(f"{project}[{extras}]")
    if unknown := root.extras - set(offered):
        sys.exit(f"error: EXTRAS has {min(unknown)}; choose from {', '.join(offered)}")
    wanted, met = {root, Requirement("pip")}, set[Requirement]()
    while wanted:
        met |= wanted
        wheels = wheels_in(folder)
        if missing := [each for each in wanted if canonicalize_name(each.name) not in wheels]:
            download(missing, folder, arch, version)
            wheels = wheels_in(folder)
        further = set()
        for each in wanted:
            found = wheels[canonicalize_name(each.name)]
            if not each.specifier.contains(found.version, prereleases=True):
                sys.exit(f"error: {each} is needed, not {found.version}; see constraints.txt")
            further |= {
                needed
                for needed in map(Requirement, found.requires or ())
                for extra in ("", *each.extras)
                if not needed.marker or needed.marker.evaluate(markers | {"extra": extra})
            }
        wanted = further - met


if __name__ == "__main__":
    gather(sys.argv[1], sys.argv[2], Path(sys.argv[3]), sys.argv[4])
