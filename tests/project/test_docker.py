"""What can be checked of docker/ without running it."""

import argparse
import importlib
import re

import pytest
import yaml

from tests.support import ROOT

COMPOSE = yaml.safe_load((ROOT / "docker" / "compose.yml").read_text())
SERVICES = COMPOSE["services"]


@pytest.mark.parametrize("service", sorted(SERVICES.keys() - {"kafka"}))
def test_riskfuse_takes_each_services_options(service):
    name, *words = SERVICES[service]["command"].split()
    parser = argparse.ArgumentParser()
    importlib.import_module(f"riskfuse.cli.commands.{name}").add_arguments(parser)
    assert parser.parse_known_args(words)[1] == []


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
