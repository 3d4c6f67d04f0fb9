import subprocess
import sys
from pathlib import Path

from support.ports import BLOCK, free_port

COUNT = 3 * BLOCK


def test_no_port_is_given_twice_within_a_process_or_between_two():
    ours = [free_port() for _ in range(COUNT)]
    script = f"from support.ports import free_port; print(*(free_port() for _ in range({COUNT})))"
    theirs = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    assert len({*ours, *map(int, theirs.split())}) == 2 * COUNT
