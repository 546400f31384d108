"""URLs, passwords and TLS, against a broker that checks them."""

import os
import shutil
import subprocess

import pytest

from tests.fleet.broker import Metrics, wait_for_metric
from tests.support.peers import need
from tests.support.program import free_port, refusal, wait_until

SECRET = "c0rrect horse/#@"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two authorities; from the first, a certificate for localhost and one for a client."""
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *more):
        command = [need("openssl"), "req", "-x509", "-newkey", "ec", "-nodes", "-days", "2"]
        command += ["-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"]
        command += ["-keyout", f"{name}.key", "-out", f"{name}.pem", *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    certify("ca")
    certify("other")
    issued = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    certify("localhost", *issued, "-addext", "subjectAltName=DNS:localhost")
    certify("client", *issued)
    command = [need("mosquitto_passwd"), "-c", "-b", folder / "users", "m1", SECRET]
    subprocess.run(command, check=True, capture_output=True)
    (folder / "password").write_text(SECRET + "\r\n")
    return folder


@pytest.fixture
def tls_broker(make_broker, keys):
    def start(*settings):
        files = (f"certfile {keys}/localhost.pem", f"keyfile {keys}/localhost.key")
        broker = make_broker(f"cafile {keys}/ca.pem", *files, *settings).start()
        broker.url = f"mqtts://m1@localhost:{broker.port}/plant/m1"
        return broker

    return start


def assert_publishes(server):
    text = wait_for_metric(server, "mqtt_delivered_samples_total").answer.text
    result = server.stop()
    assert "none lost" in result.stderr
    assert "horse" not in text + result.stdout + result.stderr


def assert_kept_out(server, words):
    wait_until(lambda: "cannot connect" in server.stderr, "the warning")
    assert Metrics(server).total("mqtt_connections_total") == 0
    said = server.stop().stderr
    assert words in said
    assert "horse" not in said


def test_a_password_from_a_file_over_tls(tls_broker, keys, serve):
    broker = tls_broker(f"password_file {keys}/users")
    flags = ("--mqtt", broker.url, "--mqtt-ca", keys / "ca.pem")
    server = serve("sim:gsh", *flags, "--mqtt-password-file", keys / "password")
    wait_for_metric(server, "mqtt_connected")
    broker.stop()
    broker.start()
    wait_for_metric(server, "mqtt_connections_total", lambda count: count == 2)
    assert_publishes(server)


def test_a_password_from_the_environment_and_the_systems_authorities(tls_broker, keys, serve):
    flags = ("sim:gsh", "--mqtt", tls_broker(f"password_file {keys}/users").url)
    store = {"SSL_CERT_FILE": keys / "ca.pem"}
    assert_publishes(serve(*flags, BUSGAUGE_MQTT_PASSWORD=SECRET, **store))
    wrong = serve(*flags, BUSGAUGE_MQTT_PASSWORD="wrong horse", **store)
    assert_kept_out(wrong, "check the user and the password")


def test_everything_from_systemds_credentials(tls_broker, keys, serve, tmp_path):
    broker = tls_broker(f"password_file {keys}/users", "require_certificate true")
    files = {"password": "password", "ca": "ca.pem", "cert": "client.pem", "key": "client.key"}
    for credential, file in files.items():
        shutil.copy(keys / file, tmp_path / f"mqtt-{credential}")
    assert_publishes(serve("sim:gsh", "--mqtt", broker.url, CREDENTIALS_DIRECTORY=tmp_path))


def test_the_units_stand_ins_count_as_no_credentials(tls_broker, keys, serve, tmp_path):
    for credential in ("password", "ca", "cert", "key"):
        (tmp_path / f"mqtt-{credential}").write_text("\n")
    url = tls_broker("allow_anonymous true").url.replace("m1@", "")
    variables = {"CREDENTIALS_DIRECTORY": tmp_path, "SSL_CERT_FILE": keys / "ca.pem"}
    assert_publishes(serve("sim:gsh", "--mqtt", url, **variables))


def test_a_client_certificate(tls_broker, keys, serve):
    broker = tls_broker("require_certificate true", "use_identity_as_username true")
    flags, store = ("sim:gsh", "--mqtt", broker.url), {"SSL_CERT_FILE": keys / "ca.pem"}
    cert = ("--mqtt-cert", keys / "client.pem")
    assert_publishes(serve(*flags, *cert, "--mqtt-key", keys / "client.key", **store))
    assert_kept_out(serve(*flags, **store), "--mqtt-cert")
    assert_kept_out(serve(*flags, *cert, "--mqtt-key", keys / "other.key", **store), "key")


def test_the_broker_is_verified(tls_broker, keys, serve):
    url = tls_broker("allow_anonymous true").url
    stranger = serve("sim:gsh", "--mqtt", url, SSL_CERT_FILE=keys / "other.pem")
    assert_kept_out(stranger, "its certificate is not trusted")
    # --mqtt-ca takes the place of the system's store.
    other = ("--mqtt", url, "--mqtt-ca", keys / "other.pem")
    assert_kept_out(serve("sim:gsh", *other, SSL_CERT_FILE=keys / "ca.pem"), "not trusted")
    by_address = ("--mqtt", url.replace("localhost", "127.0.0.1"), "--mqtt-ca", keys / "ca.pem")
    assert_kept_out(serve("sim:gsh", *by_address), "for another host name")
    assert_kept_out(serve("sim:gsh", "--mqtt", url.replace("mqtts", "mqtt")), "write mqtts://")


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtt://m1:horse@HERE", "--mqtt-password-file"),
        ("mqtts://m1:ho/horse@HERE/plant", "--mqtt-password-file"),
        ("m1:horse@HERE", "mqtt[s]://"),
        ("mqtt://localhost:horse", "port"),
        ("mqtt://HERE/plant?password=horse", "no query"),
        ("mqtt://localhost:0", "port"),
        ("mqtt://localhost:65536", "port"),
        ("mqtt://", "host"),
        ("mqtt://[::1", "host"),
        ("mqtt://@HERE", "user"),
        ("mqtt://HERE/plant/+", "prefix"),
        ("mqtt://HERE/$SYS", "prefix"),
        ("mqtt://HERE/a\x1bb", "prefix"),
        pytest.param("mqtt://HERE/" + "x" * 256, "prefix", id="long"),
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url, words):
    url = url.replace("HERE", f"127.0.0.1:{free_port()}")
    sentence = refusal("serve", "sim:gsh", "--listen", 0, "--mqtt", url, status=2)
    assert words in sentence
    assert "horse" not in sentence


def test_flags_that_cannot_work_are_refused(tmp_path):
    def refused(*flags, status=2, **options):
        return refusal("serve", "sim:gsh", "--listen", 0, *flags, status=status, **options)

    place = f"127.0.0.1:{free_port()}"
    plain, tls = ("--mqtt", f"mqtt://{place}"), ("--mqtt", f"mqtts://m1@{place}")
    file = tmp_path / "file"
    file.write_text("m1\nhorse\n")
    assert "needs --mqtt URL" in refused("--mqtt-ca", file)
    assert "write mqtts://" in refused(*plain, "--mqtt-ca", file)
    assert "go together" in refused(*tls, "--mqtt-cert", file)
    assert "No such file" in refused(*tls, "--mqtt-ca", tmp_path / "none", status=1)
    assert "--mqtt-backlog" in refused(*tls, "--mqtt-backlog", 1)
    assert "no user" in refused(*plain, env=os.environ | {"BUSGAUGE_MQTT_PASSWORD": "horse"})
    assert "one line" in refused(*tls, "--mqtt-password-file", file, status=1)
    assert "horse" not in refused(*tls, "--mqtt-password-file", "horse", status=1)
    assert "horse" not in refused(*tls, "--mqtt-password=horse")
