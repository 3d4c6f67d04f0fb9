"""`replay --alerts` of a turbine's year, against `replay` at the first release.

It needs the git history, and WEARLINE_DATA for the record. Each time is the CPU of the whole
command, from its start.
"""

import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "8180951"
LEAST_SPEED_UP = 5.0
ROOT = Path(__file__).parents[1]
DEVICE = """
agent.id = "turbine"
[devices.scada]
driver = "table"
path = {path}
time_column = "time"
signals.rpm.column = "gen_rpm"
signals.torque.column = "torque_nm"
signals.front.column = "gen_bearing1_c"
signals.rear.column = "gen_bearing2_c"
[assets.generator]
speed = "scada.rpm"
torque = "scada.torque"
"""
LIFE = """
load = { reference_torque = 5000, reference_speed_rpm = 1500 }
life.failures_h = [41200, 52800, 47100, 45000]
"""
# The first release has no `temperatures`. As indicators they are in alert for most of the year,
# which is the most work that a row can be.
INDICATORS = 'indicators = ["scada.front", "scada.rear"]\n'
ASSETS = {
    "Age and load": LIFE,
    "Age, load and two indicators": LIFE + INDICATORS,
    "Two indicators alone": INDICATORS,
}


def first_release(folder: Path) -> Path:
    """Unpack the first release's source within `folder`."""
    archive, released = folder / "old.tar", folder / "old"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE], check=True)
    with tarfile.open(archive) as files:
        files.extractall(released, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", released], check=True)
    return released


def replay(source: Path, config: Path, *flags: str) -> tuple[float, list[dict]]:
    """The CPU seconds of one replay by the program in `source`, and its alerts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryFile() as output:
        subprocess.run(
            [sys.executable, "-m", "wearline", "replay", "-c", config, *flags],
            env={**os.environ, "PYTHONPATH": f"{source}/agent{os.pathsep}{source}/drivers"},
            stdout=output,
            stderr=subprocess.DEVNULL,
            check=True,
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        output.seek(0)
        alerts = [each for each in map(json.loads, output) if each["type"] == "alert"]
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return cpu_s, [each | {"stream": "", "seq": 0} for each in alerts]


def main() -> None:
    data = os.environ.get("WEARLINE_DATA") or sys.exit("set WEARLINE_DATA to the data sets' folder")
    record, missed = Path(data, "turbines", "R80711.csv.gz").resolve(), []
    with tempfile.TemporaryDirectory() as folder:
        released, config = first_release(Path(folder)), Path(folder, "a.toml")
        for name, asset in ASSETS.items():
            config.write_text(DEVICE.format(path=json.dumps(str(record))) + asset)
            old_s, _ = replay(released, config)
            short_s, short = replay(ROOT, config, "--alerts")
            full_s, full = replay(ROOT, config)
            print(
                f"{name}: {old_s:.1f} s at the release, and {short_s:.1f} s with --alerts, which "
                f"is {old_s / short_s:.1f} times as fast. In full it takes {full_s:.1f} s, and its "
                f"{len(full)} alerts are {'the same' if short == full else 'DIFFERENT'}."
            )
            if short != full or old_s / short_s < LEAST_SPEED_UP:
                missed.append(name)
    if missed:
        sys.exit(f"over the budget: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
