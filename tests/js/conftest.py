import subprocess

import pytest

from javascript import NODES, Node


@pytest.fixture(scope="session")
def node():
    with Node() as running:
        yield running


@pytest.fixture(scope="session", params=NODES)
def node_program(request):
    program = NODES[request.param]
    version = subprocess.check_output([program, "--version"], text=True) if program else "v0"
    if int(version[1:].split(".")[0]) < 20:
        pytest.skip("the system has no Node 20 or later")
    return program


@pytest.fixture(scope="session")
def any_node(node_program):
    with Node(node_program) as running:
        yield running
