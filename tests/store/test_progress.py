"""Each output has its own progress through the one outbox."""

import random

import pytest
from structlog.testing import capture_logs

from store.drafts import alert, health, waiting
from wearline.store.records import Batch


def alerts(message):
    return message.kind == "alert"


def everything(message):
    return True


def seqs(store, output):
    found = [each["seq"] for each in waiting(store, output=output)]
    assert store.depth(output) == len(found)
    return found


def listed(messages, kind):
    ranges = [span for each in messages if each["kind"] == kind for span in each["ranges"]]
    return [seq for first, last in ranges for seq in range(first, last + 1)]


def test_each_output_keeps_its_own_place_across_a_restart(opened):
    with opened(pager=alerts) as store:
        store.commit(Batch([health(), alert(), alert(), health(), alert()]))
        store.commit(Batch(), {"mqtt": [1, 2, 5], "pager": [3, 5]})
        assert (seqs(store, "mqtt"), seqs(store, "pager")) == ([3, 4], [2])
    with opened(pager=alerts) as store:
        assert (seqs(store, "mqtt"), seqs(store, "pager")) == ([3, 4], [2])


def test_an_output_added_later_gets_only_what_comes_later(opened):
    with opened() as store:
        store.commit(Batch([alert()]))
        store.configure(10**8, {"pager": alerts})
        store.commit(Batch([alert()]))
        assert (seqs(store, "mqtt"), seqs(store, "pager")) == ([1, 2], [2])


def test_a_removed_output_is_forgotten_aloud_and_takes_nothing_from_the_others(opened):
    with opened(pager=alerts, pager2=alerts) as store:
        store.commit(Batch([alert(), alert()]))
        store.commit(Batch(), {"mqtt": [1]})
    with capture_logs() as logs, opened(pager2=alerts) as store:
        assert [seqs(store, each) for each in ("mqtt", "pager", "pager2")] == [[2], [], [1, 2]]
    assert [each["event"] for each in logs] == [
        "pager is no longer configured: 2 messages for it are dropped"
    ]


def test_a_dead_output_costs_the_broker_nothing_and_the_cap_holds(opened):
    received = []
    with opened(50_000, dead=everything) as store:
        for _ in range(40):
            store.commit(Batch([*[health()] * 10, alert()]))
            received += (fresh := waiting(store))
            store.commit(Batch(), {"mqtt": [each["seq"] for each in fresh]})
            assert sum(len(row.payload) for row in store.queued("dead", 0, 10**9)) <= 50_000
        assert [each["seq"] for each in received] == list(range(1, store.seq + 1))
        assert not listed(received, "messages_dropped")
        assert len(waiting(store, "alert", "dead")) == 40
        (notice,) = waiting(store, "output_messages_dropped", "dead")
        assert "for dead" in notice["message"]


@pytest.mark.parametrize("seed", range(3))
def test_each_output_is_told_of_just_the_messages_that_it_missed(opened, seed):
    rng, seen = random.Random(seed), {"mqtt": [], "slow": []}
    with opened(30_000, slow=everything) as store:
        for _ in range(60):
            delivered = {}
            for output, messages in seen.items():
                share = rng.choice([0, 0, 0.2, 1])
                taken = [each for each in waiting(store, output=output) if rng.random() < share]
                messages += taken
                delivered[output] = [each["seq"] for each in taken]
            store.commit(Batch([health()] * rng.randrange(25)), delivered)
        broker, slow = (seen[each] + waiting(store, output=each) for each in seen)
        for_broker = [each["seq"] for each in broker] + listed(broker, "messages_dropped")
        assert sorted(for_broker) == list(range(1, store.seq + 1))
    for_slow = [each["seq"] for each in slow] + listed(slow, "output_messages_dropped")
    assert len(for_slow) == len(set(for_slow))
    assert {each["seq"] for each in broker if each["kind"] == "health"} <= set(for_slow)


def test_alerts_rescued_from_a_damaged_file_wait_for_the_same_outputs(opened, folder):
    with opened(pager=alerts) as store:
        store.commit(Batch([alert(), alert()]))
        store.commit(Batch(), {"mqtt": [1], "pager": [2]})
    (folder / "last-good.db").unlink()
    content = (folder / "state.db").read_bytes()
    (folder / "state.db").write_bytes(content.replace(b"stream" + store.stream.encode(), bytes(14)))
    with opened(pager=alerts) as store:
        assert (seqs(store, "mqtt"), seqs(store, "pager")) == ([2, 3], [1])
