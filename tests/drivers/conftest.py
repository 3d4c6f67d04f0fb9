"""The drivers' tests run on an event loop whose clock leaves out the machine's own stalls.

They give a device a timeout of a fraction of a second, so that a silence is soon over. On a busy
machine this process, and the device within it, may be kept from running for longer than that.
This clock counts in full only the time for which the loop waited and nothing came. It never runs
ahead of the real one.
"""

import asyncio
import selectors
import time

LONGEST_STEP_S = 0.002  # Between two looks at the clock, while the loop is at work.


class PatientSelector(selectors.DefaultSelector):
    def __init__(self):
        super().__init__()
        self._now_s = self._looked_s = time.monotonic()

    def now_s(self, waited_s=0.0):
        before_s, self._looked_s = self._looked_s, time.monotonic()
        self._now_s += min(self._looked_s - before_s, waited_s + LONGEST_STEP_S)
        return self._now_s

    def select(self, timeout=None):
        if ready := super().select(0):
            return ready
        ready = super().select(timeout)
        # What has come may have come at once, so it must not use up a deadline.
        self.now_s((timeout or 0.0) / (2 if ready else 1))
        return ready


class PatientLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        selector = PatientSelector()
        self.time = selector.now_s
        super().__init__(selector)


def pytest_asyncio_loop_factories():
    return {"patient": PatientLoop}
