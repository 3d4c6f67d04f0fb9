"""What the broker would not take, remembered from one connection to the next.

Refused messages stay in the outbox. A topic's messages are sent in order, so one number says which
of them are held: all up to the last that was refused. Now and then one is offered again, and if it
is taken the rest follow.
"""

import time
from collections import deque
from dataclasses import dataclass, field

import structlog

from wearline.outputs.mqtt.topics import Addressed
from wearline_drivers.backoff import Backoff

RETRY_S = (1.0, 60.0)
FATAL_RETRY_S = (30.0, 900.0)  # Each of these tries may cost the connection.
STRIKES = 2  # Connections lost with only this message under way. One may be chance.
SAMPLES = 16  # Offered in turn, so that one bad message does not speak for its topic.
FORBIDDEN = "not authorized"  # Said of a topic, so its other messages need not be tried.
FATAL = "it drops the connection, perhaps because of their size"

log = structlog.get_logger()


@dataclass(slots=True)
class Hold:
    """One topic's refused messages."""

    reason: str
    backoff: Backoff
    due_s: float
    last_seq: int = 0
    samples: deque[int] = field(default_factory=lambda: deque(maxlen=SAMPLES))
    fatal_bytes: int | None = None
    """The smallest payload over which the broker dropped the connection."""


class Refusals:
    """Decides which messages wait, which go alone, and when to try again."""

    def __init__(self) -> None:
        self.holds: dict[str, Hold] = {}
        self.suspects: dict[int, int] = {}
        """Strikes against each message that was under way when a connection ended."""

    @property
    def problem(self) -> str | None:
        """What the broker refuses at present, in words."""
        if not self.holds:
            return None
        topic, hold = next(iter(self.holds.items()))
        others = f" and {len(self.holds) - 1} more" if len(self.holds) > 1 else ""
        return f"the broker refuses messages on {topic}{others}: {hold.reason}"

    def withholds(self, row: Addressed) -> bool:
        """Whether `row` has to wait for its topic's next try."""
        hold = self.holds.get(row.topic)
        if hold and hold.reason == FORBIDDEN:
            self.suspects.pop(row.seq, None)
            self.refused(row, FORBIDDEN)
            return True
        if hold is None or row.seq in self.suspects:
            return False
        if row.seq <= hold.last_seq:
            return True
        # Or each new health of that size would cost connections of its own.
        if row.kind == "health" and hold.fatal_bytes and len(row.payload) >= hold.fatal_bytes:
            self.refused(row, FATAL)
            return True
        return False

    def refused(self, row: Addressed, reason: str) -> None:
        """Hold `row`. Each reason is logged once while it lasts."""
        hold = self.holds.get(row.topic)
        if hold is None or (reason == FATAL and hold.reason != FATAL):
            if all(each.reason != reason for each in self.holds.values()):
                log.warning(
                    f"the broker refuses messages on {row.topic}: {reason}. They are kept; "
                    "check its access rules and limits"
                )
            backoff = Backoff(*(FATAL_RETRY_S if reason == FATAL else RETRY_S))
            due_s = time.monotonic() + backoff.next_s()
            hold = self.holds.setdefault(row.topic, Hold(reason, backoff, due_s))
            hold.reason, hold.backoff, hold.due_s = reason, backoff, due_s
        hold.last_seq = max(hold.last_seq, row.seq)
        if row.seq not in hold.samples:
            hold.samples.append(row.seq)
        if reason == FATAL:
            hold.fatal_bytes = min(len(row.payload), hold.fatal_bytes or len(row.payload))

    def interrupted(self, rows: list[Addressed]) -> None:
        """Note that the connection ended while these awaited their answer."""
        for row in rows:
            self.suspects[row.seq] = self.suspects.get(row.seq, 0) + (len(rows) == 1)
            hold = self.holds.get(row.topic)
            known = hold and hold.fatal_bytes and row.seq in hold.samples
            if known or self.suspects[row.seq] >= STRIKES:
                del self.suspects[row.seq]
                self.refused(row, FATAL)

    def due(self) -> list[tuple[str, Hold]]:
        """The topics to try now. Each gets a later time for its next try."""
        now_s = time.monotonic()
        due = [(topic, hold) for topic, hold in self.holds.items() if hold.due_s <= now_s]
        for _, hold in due:
            hold.due_s = now_s + hold.backoff.next_s()
            hold.samples.rotate()
        return due

    def release(self, topic: str) -> None:
        """Let the topic's messages go again."""
        if self.holds.pop(topic, None) and not self.holds:
            log.info("the broker takes refused messages again")
