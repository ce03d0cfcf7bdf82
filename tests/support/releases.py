"""The released versions, taken from git."""

import io
import subprocess
import zipfile

from .servers import ROOT

# The commit of each release, by the format that it stores. The newest is last.
RELEASES = {"format_1": "3923e9c", "format_2": "2236e53", "format_3": "d960533"}


class NoHistoryError(Exception):
    pass


def unpack(commit, folder, *paths):
    command = ["git", "archive", "--format=zip", commit, *paths]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise NoHistoryError(f"This needs git, and a clone with the commit {commit}.") from None
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
