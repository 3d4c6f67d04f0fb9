"""Time in which the gateway saw nothing is not taken for a standstill."""

import pytest

from support import gateway
from support.gateway import Gateway


def test_a_clock_that_is_put_right_by_ten_years_leaves_the_utilisation(tmp_path, monkeypatch):
    rig = Gateway(tmp_path)
    rig.run(48)
    monkeypatch.setattr(gateway, "START_S", gateway.START_S + 10 * 365.25 * 86400)
    rig.restart()
    rig.run(48)
    assert rig.health["utilisation"] == pytest.approx(1, abs=0.03)


def test_a_plc_that_is_down_leaves_the_utilisation(tmp_path):
    rig = Gateway(tmp_path)
    rig.run(48)
    for _ in range(200):
        rig.go_down(1)
        rig.pipeline.publish(["pump"], rig.now)
    assert rig.health["utilisation"] == pytest.approx(1, abs=0.03)
