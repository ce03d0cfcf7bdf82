"""Load from wrk, whose script checks every response."""

import math
import resource
import shutil
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.contenders.contract import HOST, USER_AGENT, Request
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.gunicorn import LOOPBACK, Server

CONNECTIONS = 8
TOKEN_PLACEHOLDER = "<token>"
SCRIPT = Path(__file__).with_suffix(".lua")
# wrk runs one thread. Near a whole core, the figure would be wrk's limit and not the server's.
MAX_CPU_SHARE = 0.7


@dataclass(frozen=True)
class Load:
    template: Request
    tokens: list[str]
    #: Lua patterns that every body must match.
    patterns: list[str]
    #: Whether a token works only once; the first pattern then captures its successor.
    rotating: bool


@dataclass(frozen=True)
class Outcome:
    per_second: float
    #: The share of one core that wrk itself used.
    cpu_share: float


def require_wrk() -> None:
    if not shutil.which("wrk"):
        raise BenchmarkError(
            "The gunicorn benchmark needs wrk: `apt-get install wrk` or `brew install wrk`. "
            "The others run without it, by name with --only."
        )


def as_http(request: Request) -> bytes:
    """The request without its Content-Length, which depends on the token."""
    headers = {"Host": HOST, "User-Agent": USER_AGENT, **request.headers}
    lines = [f"{request.method} {request.path} HTTP/1.1", *map(": ".join, headers.items())]
    return "\r\n".join([*lines, "", request.body]).encode()


def cpu_seconds_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_wrk(server: Server, load: Load, seconds: float) -> str:
    with TemporaryDirectory() as directory:
        template, tokens = Path(directory, "template"), Path(directory, "tokens")
        template.write_bytes(as_http(load.template))
        tokens.write_text("\n".join(load.tokens))
        command = [
            *(
                "wrk",
                "--threads=1",
                f"--connections={CONNECTIONS}",
                f"--duration={math.ceil(seconds)}s",
            ),
            *("--timeout=30s", f"--script={SCRIPT}", f"http://{LOOPBACK}:{server.port}", "--"),
            *(str(template), str(tokens), "rotating" if load.rotating else "fixed"),
            *load.patterns,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            # wrk counts in whole seconds, but it also reports when it is interrupted.
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate()
    _, found, result = output.partition("\nresult ")
    if not found:
        raise BenchmarkError(f"wrk failed: {output}")
    return result


def apply_load(server: Server, load: Load, seconds: float) -> Outcome:
    cpu_before = cpu_seconds_of_ended_children()
    good, failed, microseconds, first_bad = run_wrk(server, load, seconds).split(" ", 3)
    elapsed = int(microseconds) / 1e6
    cpu_share = (cpu_seconds_of_ended_children() - cpu_before) / elapsed
    if int(failed):
        raise BenchmarkError(f"{failed} requests failed and {good} succeeded. {first_bad}")
    if cpu_share > MAX_CPU_SHARE:
        raise BenchmarkError(f"wrk used {cpu_share:.0%} of a core, so it may be the bottleneck")
    server.wait_until_idle()
    return Outcome(int(good) / elapsed, cpu_share)
