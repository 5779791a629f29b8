"""The compose file, without a Docker engine: its schema, and its own commands as processes."""

import graphlib
import re
import subprocess
import sys
from contextlib import ExitStack

import yaml

from harness import ROOT, environment, free_port, wait_until

FILE = ROOT / "docker-compose.yml"
COMPOSE = yaml.safe_load(FILE.read_text())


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
    port, processes = free_port(), {}

    def launch(service, command, **options):
        settings = {
            k: localise(v, service, tmp_path, port) for k, v in service["environment"].items()
        }
        words = [localise(word, service, tmp_path, port) for word in command]
        return subprocess.Popen(words, env=environment(**settings), text=True, **options)

    def is_healthy(service):
        test = service["healthcheck"]["test"][1:]
        return launch(service, test, stderr=subprocess.DEVNULL).wait() == 0

    order = graphlib.TopologicalSorter({n: s.get("depends_on", ()) for n, s in services.items()})
    with ExitStack() as stack:
        for name in order.static_order():
            for needed, rule in services[name].get("depends_on", {}).items():
                if rule["condition"] == "service_healthy":
                    wait_until(lambda needed=needed: is_healthy(services[needed]))
                else:
                    assert processes[needed].wait(90) == 0
            process = launch(services[name], services[name]["command"], stdout=subprocess.PIPE)
            processes[name] = stack.enter_context(process)
            stack.callback(process.kill)
        printed, _ = processes["result"].communicate(timeout=90)
    assert "p-value" in printed and "5,912 (child 2,601, adult 3,311)" in printed
