"""What a new user does first. These use the committed tree, and a package index."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import zipfile
from contextlib import ExitStack, contextmanager

import pytest
import requests
from packaging.utils import canonicalize_name

from .support.api import Api
from .support.docs import blocks, shell
from .support.package import locked
from .support.servers import ROOT, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def clone(tmp_path):
    shell(f"git clone --quiet '{ROOT}' clone", tmp_path)
    return tmp_path / "clone"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_the_main_job(clone, tmp_path, source):
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        shell("python -m build", clone)  # the wheel is built from the source distribution
        (requirement,) = clone.glob("dist/*.whl")
        with zipfile.ZipFile(requirement) as wheel:
            assert "flask_refreshauth/py.typed" in wheel.namelist()
            assert all(name.lower().startswith("flask_refreshauth") for name in wheel.namelist())
    (tmp_path / "app.py").write_text(blocks("README.md", "python")[0])
    shutil.copy(ROOT / "tests/support/main_job.py", tmp_path)
    shell(f"python -m venv venv && venv/bin/pip install '{requirement}'", tmp_path)
    shutil.rmtree(clone)
    script = "venv/bin/flask setup 2>&1 && venv/bin/python main_job.py 2>&1"
    env = {"FLASK_SECRET_KEY": "secret", "PYTHONWARNINGS": "always::DeprecationWarning"}
    logged, printed = shell(script, tmp_path, **env).splitlines()  # A warning would add lines.
    assert logged.startswith("replay_detected ")
    assert printed == "the main job ran"


@contextmanager
def make(target, clone, port, variables):
    # An outer make would pass its own VENV down.
    env = {name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "VENV")}
    command = ["make", target, f"PYTHON={sys.executable}", *variables]
    process = subprocess.Popen(command, cwd=clone, env=env, start_new_session=True)

    def answers():
        assert process.poll() is None
        try:
            return requests.get(f"http://127.0.0.1:{port}/", timeout=5).status_code
        except requests.ConnectionError:
            return None

    try:
        wait_until(answers, 600)
        yield Api(f"http://127.0.0.1:{port}")
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_make_run_and_make_run_service_in_a_fresh_clone(clone):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        port, service_port = (each.getsockname()[1] for each in sockets)
    variables = [f"PORT={port}", f"SERVICE_PORT={service_port}"]
    with (
        make("run", clone, port, variables) as sample,
        make("run-service", clone, service_port, variables) as service,
    ):
        tokens = sample.login("alice", "alice-password", client="mobile").ok
        assert sample.call(tokens, "/me").ok["username"] == "alice"
        assert service.call(tokens, "/report").ok["roles"] == ["user"]
        assert sample.call(tokens, "/logout", "POST").status == 204
        wait_until(lambda: service.call(tokens, "/report").status == 401)
    assert (clone / "instance/secret_key").exists()
    pins = locked()
    for each in json.loads(shell(".venv/bin/pip list --exclude-editable --format json", clone)):
        if (name := canonicalize_name(each["name"])) != "pip":
            assert pins[name] == f"=={each['version']}"
    assert shell("git status --porcelain", clone) == ""
