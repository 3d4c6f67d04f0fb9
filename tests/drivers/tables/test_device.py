import pytest

from wearline_drivers import DeviceError, InputError, Reading
from wearline_drivers.tables.device import TableSettings


def device(tmp_path, text, **keys):
    (tmp_path / "log.csv").write_text(text)
    signals = {"hours": {"column": "hours", "scale": 0.5}}
    return TableSettings(path=tmp_path / "log.csv", signals=signals, **keys)


def test_a_bad_cell_is_a_reading_with_a_reason(tmp_path):
    rows = device(tmp_path, "n,Hours\n1,10\n2,\n3,err\n4,12\n").rows()
    readings = [row.readings["hours"] for row in rows]
    assert [reading.value for reading in readings] == [5, None, None, 6]
    assert "line 4" in readings[2].problem


@pytest.mark.parametrize(
    "time", ["1970-01-14 00:00", "1970-01-14T01:00+01:00", "14/01/1970", "14 Jan 1970", "1123200"]
)
def test_times_are_read_in_common_spellings(tmp_path, time):
    (row,) = device(tmp_path, f"when,hours\n{time},1\n", time_column="when").rows()
    assert row.time == 13 * 86400


def test_the_order_of_day_and_month_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="day or the month"):
        device(tmp_path, "when,hours\n03/04/2020,1\n", time_column="when").rows()


async def test_a_live_table_plays_each_row_then_says_it_has_ended(tmp_path):
    source = device(tmp_path, "hours\n2\n4\n").open()
    assert [await source.read(), await source.read()] == [{"hours": Reading(v)} for v in (1, 2)]
    with pytest.raises(DeviceError, match="has ended"):
        await source.read()
    await source.close()
