"""The compose file, without a Docker engine: its schema, and its own commands as processes."""

import copy
import graphlib
import re
import ssl
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np
import yaml

from harness import (
    OPERATOR_TOKEN,
    ROOT,
    environment,
    free_port,
    is_listening,
    require,
    specification,
    wait_until,
)
from ldptest._operator import Operator
from ldptest_client import Client
from ldptest_protocol.study import Study

FILE = ROOT / "docker-compose.yml"
COMPOSE = yaml.safe_load(FILE.read_text())
WIDE = {"categories": [str(index) for index in range(64)]}


def localise(text, service, folder, port):
    """What a container would see, with its mounts as folders and its network as loopback."""
    places = {}
    for mount in service["volumes"]:
        source, target = mount.split(":")[:2]
        places[target] = ROOT / source if source.startswith(".") else folder / source
        places[target].mkdir(exist_ok=True)
    text = re.sub(r"\b8000\b", str(port), text.replace("$$", "$"))
    text = text.replace("0.0.0.0", "127.0.0.1").replace("//aggregator:", "//127.0.0.1:")
    return re.sub(rf"(?<!\w)({'|'.join(places)})(?=/)", lambda found: str(places[found[1]]), text)


def launch(service, folder, port, command=None, **options):
    given = service.get("environment", {})
    settings = {name: localise(text, service, folder, port) for name, text in given.items()}
    words = [localise(word, service, folder, port) for word in command or service["command"]]
    return subprocess.Popen(words, env=environment(**settings), text=True, **options)


def is_healthy(service, folder, port):
    test = service["healthcheck"]["test"][1:]
    return launch(service, folder, port, test, stderr=subprocess.DEVNULL).wait() == 0


def up(services, last, folder, port):
    """Start each service once those that it depends on are ready. Gives what `last` prints."""
    processes = {}
    order = graphlib.TopologicalSorter({n: s.get("depends_on", ()) for n, s in services.items()})
    with ExitStack() as stack:
        for name in order.static_order():
            for needed, rule in services[name].get("depends_on", {}).items():
                if rule["condition"] == "service_healthy":
                    wait_until(lambda needed=needed: is_healthy(services[needed], folder, port))
                else:
                    assert processes[needed].wait(90) == 0
            process = launch(services[name], folder, port, stdout=subprocess.PIPE)
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
        return processes[last].communicate(timeout=90)[0]


@contextmanager
def balancer(folder, replica_ports, listen=None):
    """nginx with the example's own file, but for its addresses and folders. Gives its port."""
    require("nginx")
    text, port = (ROOT / "examples/nginx.conf").read_text(), free_port()
    for number, replica_port in enumerate(replica_ports, start=1):
        text = text.replace(f"replica-{number}:8000", f"127.0.0.1:{replica_port}")
    text = text.replace("/tmp/", f"{folder}/")
    if listen:
        text = text.replace("listen 0.0.0.0:8080;", listen.replace("443", "0.0.0.0:8080"))
    (folder / "nginx.conf").write_text(text.replace("0.0.0.0:8080", f"127.0.0.1:{port}"))
    command = [*COMPOSE["services"]["balancer"]["command"][:-1], folder / "nginx.conf"]
    # In one process and as one user, which may write to the test's folder.
    with subprocess.Popen([*command, "-g", "master_process off;"]) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port))
            yield port
        finally:
            process.kill()


def test_the_file_fits_the_compose_schema_and_names_only_what_it_defines():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, FILE], check=True)
    for service in COMPOSE["services"].values():
        assert set(service.get("depends_on", ())) <= set(COMPOSE["services"])
        named = {mount.split(":")[0] for mount in service["volumes"] if mount[0] != "."}
        assert named <= set(COMPOSE["volumes"])


def test_the_image_is_not_root_and_owns_its_volumes():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE) == ["10001"]
    owned = re.search(r"install -d -o ldptest -m 700 (.*)", dockerfile)[1].split()
    for service in COMPOSE["services"].values():
        for mount in service["volumes"] if "build" in service else ():
            assert mount[0] == "." or mount.split(":")[1] in owned


def test_the_services_own_commands_run_a_study(tmp_path):
    services = {name: s for name, s in COMPOSE["services"].items() if "profiles" not in s}
    printed = up(services, "result", tmp_path, free_port())
    assert "p-value" in printed and "5,912 (child 2,601, adult 3,311)" in printed


def test_the_web_profile_runs_a_study_of_simulated_visitors(aggregator, tmp_path):
    small = tmp_path / "study.toml"
    small.write_text((ROOT / "examples/web/study.toml").read_text().replace("600", "25"))
    text = re.sub(r"\b3000\b", str(free_port()), FILE.read_text())
    text = text.replace("//web-app:", "//127.0.0.1:").replace(
        "/examples/web/study.toml", str(small)
    )
    services = yaml.safe_load(text)["services"]
    services = {name: s for name, s in services.items() if s.get("profiles") == ["web"]}
    # The tests' aggregator stands in for the service that the test above starts.
    del services["web-create"]["depends_on"]["aggregator"]
    (tmp_path / "operator").mkdir()
    (tmp_path / "operator/token").write_text(OPERATOR_TOKEN)
    printed = up(services, "web-result", tmp_path, aggregator.port)
    assert all(group in printed for group in ("plain", "reassuring", "practical"))


def test_the_replicas_profile_finishes_a_study_although_a_replica_dies(postgres, tmp_path):
    services, ports = copy.deepcopy(COMPOSE["services"]), [free_port(), free_port()]
    assert launch(services["keys"], tmp_path, 0).wait() == 0
    # The tests' cluster stands in for the image, with the password that the image would read.
    file = services["postgres"]["environment"]["POSTGRES_PASSWORD_FILE"]
    password = Path(localise(file, services["postgres"], tmp_path, 0)).read_text().strip()
    postgres.run(f"CREATE USER replica PASSWORD '{password}'")
    name = postgres.new_database("OWNER replica").rpartition("/")[2]
    pgpass = tmp_path / "password/pgpass"
    pgpass.write_text(pgpass.read_text().replace(":ldptest:", ":replica:"))
    with ExitStack() as stack:
        replicas = []
        for service, port in zip(("replica-1", "replica-2"), ports, strict=True):
            settings = services[service]["environment"]
            settings["LDPTEST_DATABASE"] = settings["LDPTEST_DATABASE"].replace(
                "ldptest@postgres:5432/ldptest", f"replica@127.0.0.1:{postgres.port}/{name}"
            )
            replicas.append(stack.enter_context(launch(services[service], tmp_path, port)))
            stack.callback(replicas[-1].kill)
        for port in ports:
            wait_until(lambda port=port: is_healthy(services["replica-1"], tmp_path, port))
        url = f"http://127.0.0.1:{stack.enter_context(balancer(tmp_path, ports))}"
        token = (tmp_path / "operator/token").read_text().strip()
        operator = stack.enter_context(Operator(url, token))
        created = operator.create(Study.parse(specification(200_000, 200_000, domain=WIDE)))
        access = url, created.id, created.submit_token
        client = stack.enter_context(Client(*access, ledger=tmp_path / "ledger.db"))
        people = {"values": np.zeros(400_000, int), "group": np.repeat(["A", "B"], 200_000)}
        assert client.submit(**people, wait=False).sent == 200_000
        replicas[0].kill()
        assert client.submit(**people).sent == 200_000
        assert operator.result(created.id, wait=50).people == {"A": 200_000, "B": 200_000}


def test_the_documented_lines_put_the_aggregator_behind_tls(aggregator, tmp_path):
    page = (ROOT / "docs/operations.md").read_text()
    listen = re.search(r"```nginx\n(.*?)```", page, re.DOTALL)[1].replace("/etc/ldptest", ".")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run([require("openssl"), *f"{request} {files}".split()], cwd=tmp_path, check=True)
    trust = ssl.create_default_context(cafile=tmp_path / "certificate.pem")
    with balancer(tmp_path, [aggregator.port] * 2, listen) as port:
        assert httpx.get(
            f"https://127.0.0.1:{port}/healthz", verify=trust, trust_env=False
        ).is_success
