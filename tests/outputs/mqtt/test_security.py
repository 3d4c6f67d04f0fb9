"""Brokers are verified, logins work, and secrets stay secret."""

import ssl
import subprocess
from datetime import UTC, datetime

import pytest
import trustme

from support import need
from support.agent import Running, hours_only, wearline
from support.broker import Mosquitto, Subscriber
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity
from wearline.settings.loader import load
from wearline.settings.mqtt import MqttSettings
from wearline_drivers import DeviceError, InputError

SECRET = "s3crét word"
NO_PLC = "tcp://127.0.0.1:1"
CA = trustme.CA()


def tls_broker(folder, host="127.0.0.1", extra="", **validity):
    CA.cert_pem.write_to_path(folder / "ca.pem")
    CA.issue_cert(host, **validity).private_key_and_cert_chain_pem.write_to_path(folder / "b.pem")
    files = f"cafile {folder}/ca.pem\ncertfile {folder}/b.pem\nkeyfile {folder}/b.pem\n"
    return Mosquitto(folder, f"allow_anonymous true\n{files}{extra}")


async def publish(broker, scheme="mqtts", **keys):
    settings = MqttSettings(url=f"{scheme}://127.0.0.1:{broker.port}", **keys)
    session = await connect(settings, settings.brokers[0], Identity("probe"))
    assert await session.publish("t", b"x", False) is None
    await session.close()


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        ({"host": "other.example"}, "another host"),
        ({"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, "expired"),
    ],
)
async def test_a_bad_certificate_is_refused(tmp_path, certificate, cause):
    with tls_broker(tmp_path, **certificate) as broker, pytest.raises(DeviceError, match=cause):
        await publish(broker, ca_file=tmp_path / "ca.pem")


@pytest.mark.parametrize(("scheme", "remedy"), [("mqtts", "ca_file"), ("mqtt", "mqtts://")])
async def test_a_private_broker_without_its_ca_gives_the_remedy(tmp_path, scheme, remedy):
    with tls_broker(tmp_path) as broker, pytest.raises(DeviceError, match=remedy):
        await publish(broker, scheme)


@pytest.fixture
def strict_python(monkeypatch):
    """Gives any Python the default of 3.13."""
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


async def test_an_authority_made_as_mosquitto_advises_is_trusted(tmp_path, strict_python):
    def openssl(arguments):
        command = [need("openssl", "openssl"), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    openssl(f"req -new -x509 -extensions v3_ca {key} -subj /CN=site -keyout ca.key -out ca.crt")
    openssl(f"req -new {key} -subj /CN=broker -keyout b.key -out b.csr")
    openssl("x509 -req -in b.csr -CA ca.crt -CAkey ca.key -set_serial 1 -extfile names -out b.crt")
    files = f"certfile {tmp_path}/b.crt\nkeyfile {tmp_path}/b.key\n"
    CA.cert_pem.write_to_path(tmp_path / "other.crt")
    with Mosquitto(tmp_path, f"allow_anonymous true\n{files}") as broker:
        await publish(broker, ca_file=tmp_path / "ca.crt")
        with pytest.raises(DeviceError, match="ca_file must hold the authority"):
            await publish(broker, ca_file=tmp_path / "other.crt")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
async def test_mutual_tls_works_with_files_as_windows_saves_them(tmp_path, encoding):
    ours = CA.issue_cert("rig")
    files = {name: tmp_path / name for name in ("ca_file", "cert_file", "key_file")}
    files["ca_file"].write_bytes(ssl.PEM_cert_to_DER_cert(CA.cert_pem.bytes().decode()))
    for name, blob in ("cert_file", ours.cert_chain_pems[0]), ("key_file", ours.private_key_pem):
        files[name].write_text(blob.bytes().decode(), encoding, newline="\r\n")
    with tls_broker(tmp_path, extra="require_certificate true\n") as broker:
        await publish(broker, **files)
        with pytest.raises(DeviceError, match="cert_file"):
            await publish(broker, ca_file=files["ca_file"])


def test_a_password_can_be_corrected_and_is_never_shown(tmp_path):
    users, password = tmp_path / "users", tmp_path / "password.txt"
    subprocess.run(
        [need("mosquitto_passwd", "mosquitto"), "-c", "-b", users, "rig", SECRET], check=True
    )
    password.write_text(f"{SECRET}!\n")
    keys = 'username = "rig"\npassword_file = "password.txt"'
    with (
        Mosquitto(tmp_path, f"password_file {users}\n") as broker,
        Subscriber(broker.port, "wearline/#", "-u", "rig", "-P", SECRET) as subscriber,
        Running(tmp_path, hours_only(broker.url, NO_PLC, mqtt=keys)) as agent,
    ):
        agent.logs("refused the login")
        password.write_text(f"{SECRET}\r\n", "utf-16")
        subscriber.wait("status", online=True)
        agent.stop()
    assert agent.log.count("unencrypted") == 1
    checks = [wearline("check", "-c", agent.config, *options) for options in ([], ["--json"])]
    assert "s3cr" not in f"{agent.log}{checks}{load(agent.config)}{subscriber.received}"


def test_a_login_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("BROKER_USER", "rig")
    monkeypatch.setenv("BROKER_PASSWORD", SECRET)
    settings = MqttSettings(
        url="mqtt://127.0.0.1", username_env="BROKER_USER", password_env="BROKER_PASSWORD"
    )
    assert settings.login() == ("rig", SECRET)
    assert SECRET not in f"{settings!r}{settings.model_dump()}"


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (f'password = "{SECRET}"', "password: .*password_file"),
        (f'password_file = "{SECRET}"', "password_file: cannot read"),
        (f'password_env = "{SECRET}"', "password_env: .*not set"),
        ('password_file = "secret"', "username: missing"),
        ('username_file = "empty"', "username_file: "),
        ('username = "a"\nusername_env = "B"', "username_env: give either"),
        ('ca_file = "absent"', "ca_file: "),
        ('ca_file = "empty"', "ca_file: "),
        ('ca_file = "secret"', "ca_file: .*no certificate"),
        ('key_file = "secret"', "cert_file: missing"),
        ('cert_file = "cert"', "key_file: "),
        ('cert_file = "cert"\nkey_file = "secret"', "key_file: "),
        ('cert_file = "cert"\nkey_file = "absent"', "key_file: "),
    ],
)
def test_bad_credentials_name_their_key_and_not_the_secret(tmp_path, keys, complaint):
    (tmp_path / "secret").write_text(SECRET)
    (tmp_path / "empty").touch()
    CA.cert_pem.write_to_path(tmp_path / "cert")
    config = tmp_path / "agent.toml"
    config.write_text(hours_only("mqtts://127.0.0.1", NO_PLC, mqtt=keys))
    with pytest.raises(InputError, match=rf"mqtt\.{complaint}") as caught:
        load(config)
    assert "s3cr" not in str(caught.value)
