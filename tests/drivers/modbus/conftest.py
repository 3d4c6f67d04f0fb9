import pytest

from support.bus import Bus


@pytest.fixture(params=["tcp", "rtu+tcp", "rtu"])
async def bus(request, tmp_path, no_leaked_tasks, caplog):
    async with Bus(request.param, tmp_path) as running:
        yield running
    assert {asked.function for asked in running.asked} <= {1, 2, 3, 4}
    assert not caplog.get_records("call")
