"""deploy/, as far as it can be checked without a container engine or a cluster."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from stream_rhup.cli import grammar, settings
from stream_rhup.options.commands import Connections
from stream_rhup.options.declare import declared_in, refuse_unknown
from stream_rhup.service.status import QueryStatus, SinkStatus, Status
from stream_rhup.web.metrics import exposition
from stream_rhup_connectors.kafka.client import Endpoint
from tests.conftest import unavailable
from tests.support.data import ROOT, json_lines, orders
from tests.support.kafka import Topic
from tests.support.process import cli

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def tool(name, *arguments):
    if not shutil.which(name):
        unavailable(f"this test needs {name}")
    done = subprocess.run([name, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def options_of(arguments, environment):
    """Through the parsers that the command itself uses."""
    name, plain, flags = grammar.parse(arguments)
    groups = grammar.COMMANDS[name].groups
    names = [variable.removeprefix("STREAM_RHUP_").lower() for variable in environment]
    refuse_unknown(
        [name for name in names if not name.startswith("kafka_")], declared_in(groups), "env"
    )
    options = settings.gather(groups, flags, environment)
    for group in groups:
        group.read(options)
    Endpoint.read(plain[0] if plain else options["source"], Connections.read(options))
    return options


def test_the_config_loads_as_it_is_and_with_all_its_examples():
    text = (DEPLOY / "config.toml").read_text()
    Path("all.toml").write_text(re.sub(r"(?m)^#(?=\w)", "", text))
    assert options_of(["run", "--config", str(DEPLOY / "config.toml")], {})["window"] == "28d"
    password = {"STREAM_RHUP_KAFKA_SASL_PASSWORD": "hush"}
    assert options_of(["run", "--config", "all.toml"], password)["group_by"] == "store"


def test_the_kubernetes_pod_has_options_that_load():
    config, _, workers = yaml.safe_load_all((DEPLOY / "kubernetes/stream-rhup.yaml").read_text())
    (container,) = workers["spec"]["template"]["spec"]["containers"]
    Path("config.toml").write_text(config["data"]["config.toml"])
    arguments = [word.removeprefix("/etc/stream-rhup/") for word in container["args"]]
    options = options_of(arguments, {variable["name"]: "hush" for variable in container["env"]})
    assert options["http_token"] == "hush"
    assert options["http"].endswith(f":{container['ports'][0]['containerPort']}")


def test_the_compose_file_is_valid():
    compose = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if (
        compose[0] == "docker"
        and subprocess.run(["sh", "-c", "docker compose version"], capture_output=True).returncode
    ):
        unavailable("this test needs docker-compose, or Docker's Compose plugin")
    listed = tool(*compose, "-f", DEPLOY / "compose.yaml", "config", "--services")
    assert set(SERVICES) <= set(listed.split())
    service = SERVICES["stream-rhup"]
    assert options_of(service["command"], service["environment"])["http_no_auth"]


def test_the_commands_of_the_compose_file_make_snapshots(kafka, start):
    trends = Topic(kafka)
    trends.create()

    def local(text):
        text = text.replace("kafka://kafka:9092/trends", trends.url)
        return text.replace("kafka://kafka:9092/", f"{trends.url}-").replace("0.0.0.0:8080", "0")

    for service in (SERVICES["shop"], SERVICES["stream-rhup"]):
        environment = {name: local(text) for name, text in service.get("environment", {}).items()}
        process = start(list(map(local, service["command"])), env=environment)
    process.until(lambda: any(snapshot["patterns"] for snapshot in trends.messages()))


@pytest.mark.slow
def test_the_images_warm_up_leaves_nothing_to_compile_and_it_has_every_connector():
    dockerfile, env = (DEPLOY / "Dockerfile").read_text(), {"STREAM_RHUP_CACHE": "kernels"}
    for line in re.findall(r"(?m)^RUN (.*bin/stream-rhup .*)", dockerfile):
        line = line.replace("/tmp/", "").replace("/opt/stream-rhup", sys.prefix)
        subprocess.run(
            line.replace("/src", str(ROOT)), shell=True, check=True, env=os.environ | env
        )
    warmed = set(Path("kernels").rglob("*"))
    done = cli("run - --every 20 --top-k 3 --to -", input=json_lines(orders(900)), env=env)
    assert any(snapshot["stats"]["incremental"] for snapshot in done.lines)
    shop = ROOT / "examples" / "shop.csv"
    cli("run --window 28d --every 1d --alert-on bundles,trending", shop, env=env)
    cli("mine --min-utility 1% --contains Matcha --output spmf", shop, env=env)
    assert set() < warmed == set(Path("kernels").rglob("*"))
    assert re.search(r"/src\[(.*)\]", dockerfile)[1] == "apprise,avro,aws,sql"


def test_the_prometheus_rules_are_valid_and_name_real_metrics():
    assert "10 rules found" in tool(
        "promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"
    )
    served = exposition(
        Status(lag=0, queries={"": QueryStatus()}, fates={"late": 0}, sinks=[SinkStatus("a")])
    ).decode()
    used = set(re.findall(r"stream_rhup_\w+", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert set() < used <= set(re.findall(r"(?m)^stream_rhup_\w+", served))


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_the_systemd_unit_is_valid():
    unit = (DEPLOY / "systemd/stream-rhup.service").read_text()
    Path("unit.service").write_text(unit.replace("/opt/stream-rhup", sys.prefix))
    assert "unit.service" not in tool("systemd-analyze", "verify", "./unit.service")
    _, *arguments = re.search(r"ExecStart=(.*)", unit)[1].split()
    assert options_of([word.replace("/etc/stream-rhup", str(DEPLOY)) for word in arguments], {})
