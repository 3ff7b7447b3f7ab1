"""Running programs, timing them, and the rows of the table."""

import json
import os
import statistics
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
RELEASE = (ROOT / os.environ.get("CARGO_TARGET_DIR", "target")) / "release"
EPITERM = str(RELEASE / "epiterm")
BUDGET = 1.0  # seconds spent on each median


class Failure(Exception):
    """A program failed, or two answers disagree."""


@dataclass
class Row:
    what: str
    seconds: float | None = None
    error: float | None = None
    result: str = ""
    target: str = ""
    met: bool | None = None
    failed: bool = False

    def markdown(self, job: str) -> str:
        cells = [
            job,
            self.what,
            "" if self.seconds is None else duration(self.seconds),
            "" if self.error is None else f"{self.error:.1e}",
            self.result,
            self.target,
            {None: "", True: "yes", False: "**no**"}[self.met],
        ]
        return f"| {' | '.join(cells)} |"

    def against(self, ours: float, least: float | None = None) -> "Row":
        """For a peer's row: its time over ours, which should be at least `least`."""
        assert self.seconds is not None
        ratio = self.seconds / ours
        self.result = f"{figure(ratio)} × ours"
        if least is not None:
            self.target, self.met = f"≥ {least:g} ×", ratio >= least
        return self

    def under(self, limit: float) -> "Row":
        assert self.seconds is not None
        self.target, self.met = f"< {duration(limit)}", self.seconds < limit
        return self


def failed(failure: Failure, what: str = "") -> Row:
    return Row(what, result=f"**failed**: {failure}", failed=True)


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), units[-1])
    return f"{figure(seconds / size)} {unit}"


def memory(what: str, megabytes: float, limit: float | None = None) -> Row:
    row = Row(what, result=f"{figure(megabytes)} MB")
    if limit is not None:
        row.target, row.met = f"< {limit:g} MB", megabytes < limit
    return row


def agree(what: str, error: float, within: float) -> float:
    if not error <= within:
        raise Failure(f"{what} is off by {error:.1e}, past {within:.0e}")
    return error


def median(work: Callable[[], object]) -> float:
    """The median time of `work`, over at least five calls."""
    times: list[float] = []
    deadline = time.perf_counter() + BUDGET
    while len(times) < 5 or time.perf_counter() < deadline:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_turn(*timers: Callable[[], float]) -> list[float]:
    """The median of each over seven rounds, so that all meet the same load."""
    rounds = [[timer() for timer in timers] for _ in range(7)]
    return [statistics.median(times) for times in zip(*rounds)]


def output(*command: str) -> bytes:
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        name = " ".join([Path(command[0]).name, *command[1:]])
        why = done.stderr.decode().partition("\n")[0]
        raise Failure(f"`{name:.80}` ended with {done.returncode}: {why}")
    return done.stdout


def epiterm(*arguments: str) -> Any:
    return json.loads(output(EPITERM, *arguments, "--format", "json"))


def in_process(job: str, **request: object) -> Any:
    """Asks the crate in peers/. With `budget=None` it answers without timing."""
    request = {"job": job, "budget": BUDGET, **request}
    peers = RELEASE / "examples" / "epiterm-peers"
    return json.loads(output(str(peers), json.dumps(request)))


def built_in(name: str) -> dict[str, Any]:
    return tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text("utf-8"))


class Process(NamedTuple):
    seconds: float
    megabytes: float
    stdout: bytes
    cpu_seconds: float


# A child's peak memory starts from its parent's, and ours holds all the peers.
# So a bare interpreter does the launching, which leaves a floor of about 8 MB.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
seconds, status = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
cpu = usage.ru_utime + usage.ru_stime
print("\\n", seconds, cpu, usage.ru_maxrss, status, file=sys.stderr)
"""


def process(*arguments: str, status: int = 0) -> Process:
    """One whole run of epiterm, from launch to exit, printing JSON to a file."""
    command = [sys.executable, "-S", "-c", LAUNCHER, EPITERM, *arguments]
    with open("stdout.json", "w+b") as out:
        lines = subprocess.run(
            [*command, "--format", "json"],
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            check=True,
        ).stderr.splitlines()
        out.seek(0)
        printed = out.read()
    seconds, cpu, kibibytes, ended = map(float, lines[-1].split())
    if ended != status:
        raise Failure(f"`{' '.join(arguments):.80}` ended with {ended:g}: {lines[0]}")
    return Process(seconds, kibibytes * 1024e-6, printed, cpu)


def typical(*arguments: str) -> Process:
    """The middle one of three runs, or just one if that is slow."""
    first = process(*arguments)
    if first.seconds > 3:
        return first
    return sorted([first, process(*arguments), process(*arguments)])[1]
