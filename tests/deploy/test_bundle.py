import os
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_the_bundle_installs_and_upgrades_with_no_index(tmp_path):
    """Making the bundle needs the package index, as `make test` itself does."""
    version = "{}.{}".format(*sys.version_info)
    making = {**os.environ, "PYTHON": sys.executable, "OUT": str(tmp_path), "EXTRAS": ""}
    made = subprocess.run(
        [DEPLOY / "bundle.sh", platform.machine(), version],
        env=making,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    subprocess.run(["tar", "-xzf", made.stdout.strip(), "-C", tmp_path], check=True)
    root = tmp_path / "root"
    offline = {
        "PATH": "/usr/bin:/bin",
        "PYTHON": sys.executable,
        "ROOT": str(root),
        "HOME": str(tmp_path),
    }
    config, current = root / "etc/wearline/wearline.toml", root / "opt/wearline/current"

    def install():
        subprocess.run([next(tmp_path.glob("*/install.sh"))], env=offline, check=True)
        return current.resolve()

    first = install()
    assert any(first.glob("lib/*/site-packages/scipy/fft/__pycache__/*.pyc"))
    edited = config.read_text().replace("gateway-1", "mine")
    edited = edited.replace("[mqtt]\n", '[mqtt]\nusername = "me"\npassword_env = "SECRET"\n')
    assert "SECRET" in edited
    config.write_text(edited)
    config.with_name("environment").write_text("SECRET=ab$cd9 e\n")
    assert install() != first == current.with_name("previous").resolve()
    assert config.read_text() == edited
    demo = subprocess.run(
        [root / "usr/local/bin/wearline", "demo", "--duration", "8s"],
        env=offline,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "ALARM" in demo.stderr


def wheel(folder, name, *requires):
    folder.mkdir(exist_ok=True)
    path = folder / f"{name}-1-py3-none-any.whl"
    lines = ["Metadata-Version: 2.1", f"Name: {name}", "Version: 1", "Provides-Extra: more"]
    lines += [f"Requires-Dist: {each}" for each in requires]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{name}-1.dist-info/METADATA", "\n".join(lines))
        archive.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0")
    return path


def gather(tmp_path, requires, extras):
    """Gather for a gateway that is unlike this computer, from an index in a folder."""
    index = tmp_path / "index"
    wheel(index, "client", 'old; python_version < "3.9"', 'arm; extra == "more"')
    wheel(index, "arm", 'port; platform_machine == "riscv64"', 'new; python_version >= "3.9"')
    for name in ("pip", "old", "new", "port"):
        wheel(index, name)
    root = wheel(tmp_path / "wheels", "agent", *requires)
    return subprocess.run(
        [sys.executable, DEPLOY / "gather_wheels.py", "riscv64", "3.8", root, extras],
        env={**os.environ, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(index)},
        capture_output=True,
        text=True,
    )


def test_a_bundle_holds_what_the_gateway_needs_and_not_what_this_computer_would(tmp_path):
    done = gather(tmp_path, ['client[more]; extra == "more"'], "more")
    assert done.returncode == 0, done.stderr
    held = {each.name.partition("-")[0] for each in (tmp_path / "wheels").iterdir()}
    assert held == {"agent", "pip", "client", "old", "arm", "port"}


@pytest.mark.parametrize(
    ("requires", "extras", "words"),
    [(["absent"], "", "absent"), (["agent>1"], "", "agent>1 is needed"), ([], "mor", "has mor")],
)
def test_a_bundle_that_would_not_be_whole_is_not_made(tmp_path, requires, extras, words):
    done = gather(tmp_path, requires, extras)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (1, True, False)
