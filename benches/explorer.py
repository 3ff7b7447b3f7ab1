"""The explorer in a pseudo-terminal, timed from outside."""

import os
import re
import select
import subprocess
import termios
import time
from pathlib import Path
from typing import Self

import pyte

from harness import EPITERM, Failure

COLUMNS, LINES = 120, 36
QUIET = 0.04  # seconds of silence after which a frame counts as whole
PATIENCE = 20.0


class Explorer:
    def __init__(self, scenario: str) -> None:
        self.screen = pyte.Screen(COLUMNS, LINES)
        self.stream = pyte.ByteStream(self.screen)
        self.terminal, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (LINES, COLUMNS))
        self.began = time.perf_counter()
        self.child = subprocess.Popen(
            [EPITERM, scenario],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env={"TERM": "xterm-256color", "LANG": "C.UTF-8"},
            start_new_session=True,
        )
        os.close(theirs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.child.kill()
        self.child.wait()
        os.close(self.terminal)

    def heading(self) -> str:
        return "".join(self.screen.buffer[0][x].data for x in range(COLUMNS))

    def finished(self, status: str = "solved in") -> float:
        """Seconds from the launch or the key to the last byte of a finished frame."""
        while select.select([self.terminal], [], [], PATIENCE)[0]:
            # pyte takes longer than a frame does, so it waits until the bytes stop.
            burst, last = b"", time.perf_counter()
            while select.select([self.terminal], [], [], QUIET)[0]:
                try:
                    burst += os.read(self.terminal, 1 << 16)
                except OSError as error:
                    raise Failure(f"the explorer ended: {burst[-200:]!r}") from error
                last = time.perf_counter()
            self.stream.feed(burst)
            if status in self.heading():
                return last - self.began
            if last - self.began > PATIENCE:
                break
        raise Failure(f"no frame said `{status}`; the last said `{self.heading()}`")

    def press(self, key: str, status: str = "solved in") -> float:
        self.began = time.perf_counter()
        os.write(self.terminal, key.encode())
        return self.finished(status)

    def value(self, parameter: str) -> str | None:
        """As the heading gives it, which it does once it has been changed."""
        found = re.search(rf"\b{parameter} ?= ?(\S+)", self.heading())
        return found[1] if found else None

    def choose(self, parameter: str) -> None:
        """Selects it, and leaves it one step above the file's value."""
        for _ in range(10):
            self.press("+")
            if self.value(parameter):
                return
            self.press("R.")
        raise Failure(f"`{parameter}` is not among the first parameters")

    def tune(self, parameter: str, keys: str, status: str) -> list[float]:
        times = []
        for key in keys:
            before = self.value(parameter)
            times.append(self.press(key, status))
            if self.value(parameter) == before:
                raise Failure(f"`{key}` left `{parameter}` as it was")
        return times

    def has_chart(self) -> bool:
        return any(re.search("[\u2801-\u28ff]", line) for line in self.screen.display)

    def megabytes(self) -> float:
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024e-6
