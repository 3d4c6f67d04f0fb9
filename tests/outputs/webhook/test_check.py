"""`wearline check` on a webhook: its keys, its secrets and its certificate."""

import json
import ssl
import subprocess
import sys
from pathlib import Path

import pytest
import trustme
from typer.testing import CliRunner

from support.cli import output
from support.receiver import SECRET, Receiver
from wearline.cli.main import app
from wearline.settings.loader import load
from wearline.settings.notify import TEMPLATE_FIELDS, NotifySettings
from wearline_drivers import InputError

URL = f"https://hooks.example/{SECRET}"
ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "url: missing"),
        *(
            ({"url": url}, "url: should give one address")
            for url in ("", SECRET, f"ftp://h/{SECRET}", f"https://h:{SECRET}", f"{URL}\nX: y")
        ),
        ({"url": [URL]}, "url: should be"),
        ({"url_file": URL}, "url_file: cannot read"),
        ({"url_env": URL}, "url_env: the environment variable"),
        ({"url": URL, "url_env": "A"}, "url_env: give either"),
        ({"url": URL, "token": SECRET}, "token: a token does not belong"),
        ({"url": URL, "token_header": f"X: {SECRET}"}, "token_header: should be a name"),
        ({"url": f"http://h/{SECRET}", "ca_file": "ca"}, "ca_file: has no effect"),
        ({"url": URL, "heartbeat": "0s"}, "heartbeat: too short"),
        ({"url": URL, "format": "irc"}, "format: should be 'json'"),
        ({"url": URL, "template": '{"a": $hi}'}, "template: not valid JSON at its line 1"),
        ({"url": URL, "template": '["$hi", NaN]'}, "template: not valid JSON"),
        ({"url": URL, "template": '"$mesage"'}, "template: no field $mesage; did you mean message"),
        ({"url": URL, "template": '"5 $ $hi"'}, "template: a $ begins"),
        ({"url": URL, "template": '{"$hi": "$hi"}'}, "template: a field may stand"),
        ({"url": URL, "template": "{message}", "format": "ntfy"}, "template: names no field"),
        ({"url": URL, "template": "[" * 99 + "]" * 99}, "template: nested"),
    ],
)
def test_a_mistake_is_named_by_its_key_without_the_secret(config, keys, said):
    with pytest.raises(InputError) as error:
        load(config(**keys))
    assert f"notify.crew.{said}" in str(error.value) and SECRET not in str(error.value)


def test_only_send_test_posts_and_nothing_shows_the_secrets(config, receiver, monkeypatch):
    monkeypatch.setenv("TOKEN", f"tk_{SECRET}")
    file = config(url_file="url", token_env="TOKEN")
    (file.parent / "url").write_text(f" \r\n{receiver.url} \r\n", "utf-16")
    said = output("check", "-c", file, "--probe") + output("check", "-c", file, "--probe", "--json")
    assert "notify.crew: connects" in said and not receiver.requests
    said += output("check", "-c", file, "--probe", "--send-test")
    (test,) = receiver.requests
    assert json.loads(test.body)["kind"] == "test" and "took the test" in said
    assert test.headers["authorization"] == f"Bearer tk_{SECRET}"
    loaded = load(config(url=receiver.url))
    said += f"{loaded} {loaded.config.notify['crew'].address()} {loaded.config.model_dump()}"
    assert SECRET not in said and f":{receiver.port}" not in said


def test_a_login_in_the_address_and_a_named_header_are_sent(config, receiver, monkeypatch):
    monkeypatch.setenv("TOKEN", "key")
    url = receiver.url.replace("//", "//me:p%40ss@")
    output("check", "-c", config(url=url, token_env="TOKEN", token_header="X-Key"), "--send-test")
    headers = receiver.requests[0].headers
    assert (headers["authorization"], headers["x-key"]) == ("Basic bWU6cEBzcw==", "key")


@pytest.mark.parametrize(
    ("host", "keys", "said"),
    [
        ("127.0.0.1", {"ca_file": "ca.pem"}, "took the test"),
        ("127.0.0.1", {}, "FAILED: its certificate is not trusted"),
        ("127.0.0.1", {"ca_file": "other.pem"}, "FAILED: its certificate does not verify against"),
        ("other.example", {"ca_file": "ca.pem"}, "FAILED: its certificate is for another host"),
    ],
)
def test_only_a_verified_receiver_is_posted_to(config, tmp_path, host, keys, said):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(host).configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with Receiver(context) as receiver:
        file = config(url=receiver.url, **keys)
        done = CliRunner().invoke(app, ["check", "-c", str(file), "--send-test"])
    assert said in done.stdout and "127.0.0.1" not in done.stdout
    assert (done.exit_code, len(receiver.requests)) == ((1, 0) if "FAILED" in said else (0, 1))


def test_the_http_library_is_not_loaded_without_a_webhook():
    script = (
        "import sys, pathlib, wearline.outputs.contract as c, wearline.settings.loader as s;"
        "c.configured_outputs(s.load(pathlib.Path(sys.argv[1])).config);"
        "sys.exit('h11' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, ROOT / "config/hours-only.toml"], check=True)


def test_the_manual_names_every_key_and_field():
    page = (ROOT / "docs/notifications.md").read_text()
    names = [*NotifySettings.model_fields, *(f"${each}" for each in TEMPLATE_FIELDS)]
    assert [name for name in names if f"`{name}`" not in page] == []
