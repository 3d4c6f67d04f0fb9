"""Time and peak memory of `wearline fit` as the history grows, each size in a new process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from wearline.datafiles.history.reader import LIMIT_LINES

SIZES = (100, 250_000, 1_000_000)  # The first stands for the cost of starting.
COMMAND = [sys.executable, "-c", "from wearline.cli.main import main; main()", "fit", "--json"]
BATCH = 10_000  # A child's peak memory starts from this process's, so that is kept low.


def measure(rows: int, path: Path) -> tuple[float, float]:
    """Processor seconds and peak megabytes, for Weibull lives of which a third survive."""
    random = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("hours,status\n")
        for done in range(0, rows, BATCH):
            lives, ends = random.weibull(3, (2, min(BATCH, rows - done))) * [[4e4], [5e4]]
            file.writelines(
                f"{min(a, b):.1f},{'F' if a < b else 'S'}\n"
                for a, b in zip(lives, ends, strict=True)
            )
    with subprocess.Popen([*COMMAND, str(path)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    code = os.waitstatus_to_exitcode(status)
    print(f"{rows:>9,} rows: {seconds:5.1f} s, {megabytes:4.0f} MB, exit {code}")
    return seconds, megabytes


def main() -> None:
    """Print each size, and the growth between the last two."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lives.csv"
        start, small, large = np.array([measure(rows, path) for rows in SIZES])
        time, memory = (large - start) / (small - start)
        print(
            f"{SIZES[2] / SIZES[1]:g} x the rows: {time:.1f} x the time, {memory:.1f} x the memory"
        )
        measure(LIMIT_LINES + 1, path)


if __name__ == "__main__":
    main()
