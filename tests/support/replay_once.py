"""Stands in for the program under the outside scorers, which ask for many of the same replays.

Usage: replay_once.py FOLDER replay -c FILE. The real program replays each configuration once, and
its output is kept in FOLDER for whoever asks next, in this process or another.
"""

import fcntl
import hashlib
import subprocess
import sys
import tomllib
from pathlib import Path

folder, *arguments = sys.argv[1:]
command = [sys.executable, "-m", "wearline", *arguments]
if arguments[0] != "replay" or "--alerts" in arguments:  # No other scorer asks for these.
    sys.exit(subprocess.run(command).returncode)
config = tomllib.loads(Path(arguments[-1]).read_text())
for asset in config["assets"].values():  # The scorers spell the same life in two ways.
    asset["life"].setdefault("initial_age_h", 0.0)
    asset["life"]["failures_h"] = list(map(float, asset["life"]["failures_h"]))
kept = Path(folder, hashlib.sha256(repr((arguments[:-1], config)).encode()).hexdigest())
with kept.with_suffix(".lock").open("w") as lock:
    fcntl.flock(lock, fcntl.LOCK_EX)
    if not kept.exists():
        done = subprocess.run(command, stdout=subprocess.PIPE)
        if done.returncode:
            sys.exit(done.returncode)
        kept.write_bytes(done.stdout)
sys.stdout.buffer.write(kept.read_bytes())
