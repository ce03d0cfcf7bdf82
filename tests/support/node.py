"""Running the JavaScript clients in ``tests/interop``."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

_SOURCES = Path(__file__).parents[1] / "interop"


class NodeProject:
    """A copy of the scripts, with their packages installed."""

    def __init__(self, folder):
        self.folder = folder
        for source in (*_SOURCES.glob("package*.json"), *_SOURCES.glob("*.mjs")):
            shutil.copy(source, folder)
        install = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"]
        subprocess.run(install, cwd=folder, check=True, timeout=300)

    @contextmanager
    def run(self, script, *arguments, **env):
        """Start a script with pipes for its input and output."""
        with subprocess.Popen(
            ["node", script, *arguments],
            cwd=self.folder,
            env={**os.environ, **env},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as node:
            try:
                yield node
            finally:
                node.kill()
