"""The hardware and versions that the figures belong to."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.harness import awake
from benchmarks.harness.postgres import SERVER_URL, run_sql
from benchmarks.report.findings import Table

PACKAGES = {
    "Contenders": [
        "Flask-RefreshAuth",
        "Flask-JWT-Extended",
        "Authlib",
        "djangorestframework-simplejwt",
        "django-oauth-toolkit",
    ],
    "Frameworks": ["Flask", "SQLAlchemy", "Django", "djangorestframework"],
    "Underneath": ["joserfc", "PyJWT", "cryptography", "psycopg", "gunicorn"],
}
POSTGRES_SETTINGS = ["shared_buffers", "fsync", "synchronous_commit"]


def processor_name() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    match = cpuinfo.exists() and re.search(r"model name\s*: (.+)", cpuinfo.read_text())
    return match[1] if match else platform.machine()


def describe_postgres() -> str:
    number = run_sql(SERVER_URL, "SHOW server_version").split()[0]
    settings = [f"{name} {run_sql(SERVER_URL, f'SHOW {name}')}" for name in POSTGRES_SETTINGS]
    return ", ".join([number, *settings])


def describe_machine(command: str) -> Table:
    memory = psutil.virtual_memory().total / 2**30
    rows = [
        ["Hardware", f"{processor_name()}, {os.cpu_count()} cores, {memory:.0f} GiB"],
        ["Python", f"{platform.python_version()} on {platform.system()}"],
        ["PostgreSQL", describe_postgres()],
    ]
    for group, names in PACKAGES.items():
        rows.append([group, ", ".join(f"{name} {version(name)}" for name in names)])
    note = f"Measured by `{command}`."
    if awake.SUPPORTED:
        note += " For the in-process timings, idle cores were kept from sleeping."
    return Table("Hardware and versions", note, ["part", "details"], rows)
