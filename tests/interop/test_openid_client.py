import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.node


@pytest.fixture
def project(tmp_path):
    for name in ("package.json", "package-lock.json", "session.mjs"):
        shutil.copy(Path(__file__).with_name(name), tmp_path)
    install = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"]
    subprocess.run(install, cwd=tmp_path, check=True, timeout=300)
    return tmp_path


def test_a_session_from_discovery_to_revocation(project, sample, approve, inspector_secret):
    with subprocess.Popen(
        ["node", "session.mjs"],
        cwd=project,
        env={**os.environ, "ISSUER": sample.url, "INSPECTOR_SECRET": inspector_secret},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as node:
        try:
            output, _ = node.communicate(approve(node.stdout.readline().strip()), timeout=120)
        finally:
            node.kill()
    assert (node.returncode, output) == (0, "complete\n")
