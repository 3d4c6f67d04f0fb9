import random
import sqlite3

import pytest

from store.drafts import accounted, alert, health, waiting
from wearline.store.records import Batch


@pytest.mark.parametrize("seed", range(3))
def test_every_seq_is_delivered_waiting_or_listed_and_no_alert_is_dropped(opened, seed):
    rng, alerts, seen = random.Random(seed), 0, []
    for _ in range(3):
        with opened(60_000) as store:
            for _ in range(40):
                drafts = [health(rng.choice("ab")) for _ in range(rng.randrange(30))]
                if rng.random() < 0.3:
                    drafts.append(alert(alerts))
                    alerts += 1
                delivered = [each for each in waiting(store) if rng.random() < 0.02]
                seen += delivered
                store.commit(Batch(drafts), {"mqtt": [each["seq"] for each in delivered]})
                rows = store.queued("mqtt", 0, 10**9)
                assert sum(len(row.payload) for row in rows) <= 60_000
                assert store.depth("mqtt") == len(rows)
            messages, seq = seen + waiting(store), store.seq
    assert accounted(messages) == list(range(1, seq + 1))
    assert sum(each["kind"] == "alert" for each in messages) == alerts


def test_a_long_outage_stays_bounded_and_keeps_each_assets_newest_health(opened, folder):
    with opened(50_000) as store:
        store.commit(Batch([health("quiet")]))
        for _ in range(200):
            store.commit(Batch([health()] * 40))
        (event,) = waiting(store, "messages_dropped")
        assert len(event["ranges"]) <= 3
        assert store.queued("mqtt", 0, 1)[0].asset == "quiet"
    assert (folder / "state.db").stat().st_size < 300_000


def test_alerts_outlast_the_cap_and_each_notice_is_small(opened):
    with opened(20_000) as store:
        for _ in range(4):
            store.commit(Batch([health(), alert()] * 400))
        assert len(waiting(store, "alert")) == 1600
        assert max(len(row.payload) for row in store.queued("mqtt", 0, 10**9)) < 10_000
        assert accounted(waiting(store)) == list(range(1, store.seq + 1))


def test_room_is_given_back_and_the_copy_leaves_out_the_backlog(opened, folder):
    with opened() as store:
        store.commit(Batch([health()] * 5000))
        store.keep_copy()
        assert (folder / "last-good.db").stat().st_size < 100_000
        assert (folder / "state.db").stat().st_size > 5_000_000
        store.commit(Batch(), {"mqtt": range(1, 5001)})
        store.commit(Batch([health()]))
        assert sum(each.stat().st_size for each in folder.glob("state.db*")) < 1_000_000


def test_only_the_oldest_health_goes_and_little_more_than_is_needed(opened):
    with opened() as store:
        store.commit(Batch([health("quiet"), *[health()] * 110]))
    with opened(100_000) as store:
        quiet, *rest = (each["seq"] for each in waiting(store, "health"))
        assert (quiet, rest) == (1, list(range(rest[0], 112)))
        assert 85_000 < sum(len(row.payload) for row in store.queued("mqtt", 0, 999)) < 92_000


def test_delivered_messages_no_longer_count_towards_the_cap(opened):
    with opened(50_000) as store:
        for _ in range(5):
            store.commit(Batch([health()] * 40), {"mqtt": range(store.seq + 1)})
        assert (store.seq, len(waiting(store, "health"))) == (200, 40)


def test_a_commit_that_fails_uses_no_seq_and_queues_nothing(opened):
    with opened() as store:
        with pytest.raises(sqlite3.IntegrityError):
            store.commit(Batch([health(), alert()], notes={"unfit": None}))
        assert (store.seq, store.depth("mqtt"), waiting(store)) == (0, 0, [])
