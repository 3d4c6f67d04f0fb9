import re
from pathlib import Path

import pytest
import trustme

from support.broker import Mosquitto

EXAMPLE = Path(__file__).parents[2] / "deploy/mosquitto"


@pytest.fixture
def example_broker(tmp_path):
    """mosquitto with the shipped files. The certificates of `rig` and `viewer` lie beside it."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("broker", "rig", "viewer"):
        issued = authority.issue_cert("127.0.0.1", common_name=name)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    (tmp_path / "acl").write_text((EXAMPLE / "acl").read_text())
    example = (EXAMPLE / "mosquitto.conf").read_text().replace("listener 8883", "")
    with Mosquitto(tmp_path, re.sub("/(etc|var/lib)/mosquitto", str(tmp_path), example)) as broker:
        yield broker
