"""What can be checked of docker/ without running it."""

import argparse
import importlib
import re

import pytest
import yaml

from riskfuse.cli.main import main
from tests.support import ROOT

COMPOSE = yaml.safe_load((ROOT / "docker" / "compose.yml").read_text())
SERVICES = COMPOSE["services"]


@pytest.mark.parametrize("service", sorted(SERVICES.keys() - {"kafka"}))
def test_riskfuse_takes_each_services_options(service):
    name, *words = SERVICES[service]["command"].split()
    parser = argparse.ArgumentParser()
    importlib.import_module(f"riskfuse.cli.commands.{name}").add_arguments(parser)
    assert parser.parse_known_args(words)[1] == []


def test_one_build_renews_every_service():
    assert len({SERVICES[name]["image"] for name in SERVICES.keys() - {"kafka"}}) == 1
    assert SERVICES["token"]["build"] == SERVICES["topics"]["build"]


def test_no_worker_starts_until_there_is_a_tokens_file(tmp_path):
    def status_of(service):
        command = SERVICES[service]["command"].replace("/etc/riskfuse", str(tmp_path))
        return main(command.split())

    assert [status_of(it) for it in ("token-check", "token", "token-check")] == [2, 0, 0]
    gates = [it["depends_on"]["token-check"] for it in SERVICES.values() if "restart" in it]
    assert gates == [{"condition": "service_completed_successfully"}] * 2


def test_every_port_is_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_every_volume_is_declared():
    mounts = [mount for service in SERVICES.values() for mount in service["volumes"]]
    assert {mount.split(":")[0] for mount in mounts} == COMPOSE["volumes"].keys()


def test_what_the_image_copies_is_there_and_not_ignored():
    lines = re.findall(r"^COPY (?!--)(.+) \S+$", (ROOT / "docker" / "Dockerfile").read_text(), re.M)
    copied = " ".join(lines).split()
    kept = re.findall(r"^!(.+)$", (ROOT / "docker" / "Dockerfile.dockerignore").read_text(), re.M)
    assert sorted(copied) == sorted(kept)
    assert [name for name in copied if not (ROOT / name).exists()] == []
