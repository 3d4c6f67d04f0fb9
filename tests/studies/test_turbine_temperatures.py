"""The temperatures of a real turbine, through `replay`."""

import json

from wearline.settings.loader import load
from wearline.studies.replay import Replay

TEMPERATURES = ["gen_bearing1_c", "gen_bearing2_c", "gear_bearing_c", "gear_oil_c"]


def test_a_year_raises_the_gearboxs_drift_once_and_nothing_of_the_generator(data, tmp_path):
    columns = ["power_kw", "gen_rpm", "ambient_c", *TEMPERATURES]
    text = (
        '[agent]\nid = "a"\n[devices.scada]\ndriver = "table"\ntime_column = "time"\n'
        f'path = "{data / "turbines/R80711.csv.gz"}"\n'
    )
    text += "".join(f'signals.{name} = {{ column = "{name}" }}\n' for name in columns)
    for asset, names in {"generator": TEMPERATURES[:2], "gearbox": TEMPERATURES[2:]}.items():
        text += (
            f'[assets.{asset}]\nrunning = {{ signal = "scada.power_kw", above = 50 }}\n'
            'power = "scada.power_kw"\nspeed = "scada.gen_rpm"\nambient = "scada.ambient_c"\n'
            f"temperatures = {json.dumps([f'scada.{name}' for name in names])}\n"
        )
    (tmp_path / "agent.toml").write_text(text)
    steps = Replay(load(tmp_path / "agent.toml"), healths=False).steps()
    messages = [json.loads(each) for payloads in steps for each in payloads]
    (alert,) = [each for each in messages if each["type"] == "alert"]
    assert (alert["asset"], alert["level"]) == ("gearbox", "warning")
    assert "2017-05-15" < alert["time"] < "2017-10"
    assert [each["kind"] for each in messages if each["asset"] == "generator"] == [
        "baseline_learnt"
    ]
