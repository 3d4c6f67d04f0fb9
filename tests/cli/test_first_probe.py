"""The probe of a file that names devices, and as yet no signal or asset."""

import subprocess
import tomllib

import pytest

from support import until
from support.agent import COMMAND, wearline
from support.opcua import shared_server


@pytest.fixture(scope="module")
def recorder_address(tmp_path_factory):
    said = tmp_path_factory.mktemp("recorder") / "said"
    command = [*COMMAND, "simulate", "--protocol", "wits", "--port", "0"]
    with said.open("w") as out, subprocess.Popen(command, stdout=out) as rig:
        try:
            until(lambda: "0141" in said.read_text())
            yield tomllib.loads(said.read_text())["devices"]["recorder"]["url"].partition("//")[2]
        finally:
            rig.terminate()


def configure(folder, controller, recorder, wait="30s"):
    (folder / "a.toml").write_text(f"""
agent = {{ id = "desk", state_dir = "state" }}
devices.controller = {{ driver = "opcua", url = "opc.tcp://{controller}", timeout = "{wait}" }}
devices.recorder = {{ driver = "wits", url = "tcp://{recorder}", max_age = "{wait}" }}
""")
    return folder / "a.toml"


def test_nodes_and_items_are_listed_before_any_signal_is_named(tmp_path, recorder_address):
    file = configure(tmp_path, f"127.0.0.1:{shared_server().port}", recorder_address)
    said = wearline("check", "-c", file, "--browse", "controller").stdout
    assert "run and replay need an [assets.NAME]" in said
    assert "Turbine: a folder or object" in said
    assert "(rotary speed)" in said
    assert "assets: missing" in wearline("check", "-c", file, status=2).stderr


def test_with_the_ports_swapped_both_hints_point_to_the_port(tmp_path, recorder_address):
    file = configure(tmp_path, recorder_address, f"127.0.0.1:{shared_server().port}", "1s")
    *_, controller, recorder = wearline(
        "check", "-c", file, "--probe", status=1
    ).stdout.splitlines()
    assert "check that the port is the OPC UA server's" in controller
    assert "; check that this is the recorder's WITS port" in recorder
