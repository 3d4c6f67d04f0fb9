"""IMS test 2, and what is promised of it."""

ASSET = """
[devices.daq.channels]
bearing1 = { index = 0, scale = 32.768, unit = "g" }
[assets.bearing-1.life]
failures_h = [345, 345, 1053]
survivors_h = [345, 345, 1053, 1053, 1053]
"""


def assert_warned_in_time(alerts):
    assert 86 <= alerts[0]["age_h"] <= 122
    assert min(alert["age_h"] for alert in alerts if alert["level"] == "alarm") < 162
    assert len(alerts) <= 6
    assert [alert["alert_seq"] for alert in alerts] == list(range(1, len(alerts) + 1))
