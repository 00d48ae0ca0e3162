import json
import os
import sys

import pytest

from .programs import Program, listener


@pytest.fixture
def program(start):
    def program(line, prefix=()):
        return Program(start(line, python=(*prefix, sys.executable) if prefix else None))

    return program


@pytest.fixture
def virtual(start):
    """The options for the profile ``virtual``, over ipc sockets, which also cross network namespaces."""
    antennas = {"array": 2, "terminal": 1}
    options = "--config virtual"
    for end, count in antennas.items():
        for side in ("tx", "rx"):
            endpoints = [f"ipc://{start.scratch}/{end[0]}{side}{antenna}" for antenna in range(count)]
            options += f" --set {end}.{side}_endpoints={json.dumps(endpoints, separators=(',', ':'))}"
    return options


@pytest.fixture
def udp():
    with listener() as opened:
        yield opened


@pytest.fixture
def pipes(tmp_path):
    """The named pipes ``in`` and ``out``. Each is open both ways, so that it outlasts a program that is killed."""
    for name in ("in", "out"):
        os.mkfifo(tmp_path / name)
    with open(tmp_path / "in", "r+b", buffering=0) as typed, open(tmp_path / "out", "r+b", buffering=0) as delivered:
        yield typed, delivered
