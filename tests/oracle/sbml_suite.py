#!/usr/bin/env python3
"""Runs the SBML Test Suite on an epiterm binary, under the suite's own criteria.

FOLDER is the suite's `cases/semantic` or `cases/stochastic`, with a numbered folder for each case. Each case that is
not right gets a line. The exit status is 1 if any is wrong or fails, and 0 if each is right or refused.
"""

import argparse
import csv
import json
import math
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

PATIENCE = 600
# A correct simulator misses the suite's ranges now and then, so a case that does is given another seed.
SEEDS = (1, 2, 3)

Columns = dict[str, list[float]]
# As JSON has them, with null for what is not a number.
Series = dict[str, list[Any]]


class Verdict(Exception):
    """Why a case is not right: `refused`, `failed`, `wrong` or `skipped`, and a reason."""


@dataclass
class Case:
    binary: str
    model: Path
    settings: dict[str, str]
    times: list[float]
    expected: Columns

    @staticmethod
    def read(binary: str, folder: Path) -> "Case":
        lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
        pairs = (line.split(":", 1) for line in lines if ":" in line)
        settings = {key.strip(): value.strip() for key, value in pairs}
        if not settings.get("duration"):
            raise Verdict("skipped", "not a time course")
        with (folder / f"{folder.name}-results.csv").open() as file:
            header, *rows = (row for row in csv.reader(file) if row)
        columns = [[float(row[at]) for row in rows] for at in range(len(header))]
        expected = {
            name.strip(): column
            for name, column in zip(header[1:], columns[1:], strict=True)
        }
        # The results round their times.
        start, duration, steps = (
            float(settings[key]) for key in ("start", "duration", "steps")
        )
        times = [
            float(f"{start + duration * step / steps:.14g}")
            for step in range(len(rows))
        ]
        return Case(
            binary, max(folder.glob("*-sbml-l?v?.xml")), settings, times, expected
        )

    def listed(self, key: str) -> list[str]:
        return self.settings[key].replace(",", " ").split()

    def ask(self, *words: str) -> Any:
        call = [
            self.binary,
            *words,
            str(self.model),
            "--set",
            f"time.end={self.times[-1]}",
            "--format",
            "json",
        ]
        if words[0] != "show":
            call += ["--at", ",".join(map(str, self.times))]
        try:
            done = subprocess.run(
                call, capture_output=True, text=True, timeout=PATIENCE, check=False
            )
        except subprocess.TimeoutExpired:
            raise Verdict("failed", f"no answer in {PATIENCE} s") from None
        if done.returncode != 0:
            raise Verdict(
                "refused" if done.returncode == 2 else "failed",
                done.stderr.splitlines()[0],
            )
        return json.loads(done.stdout)

    def reported(self, name: str, series: Series) -> list[float]:
        """The values of an id, with a species as an amount or a concentration, whichever the case wants."""
        document = ElementTree.parse(self.model)
        species = document.find(f".//{{*}}species[@id='{name}']")
        if species is None:
            return column(name, series)
        home = species.attrib["compartment"]
        compartment = document.find(f".//{{*}}compartment[@id='{home}']")
        is_point = (
            compartment is not None
            and float(compartment.get("spatialDimensions", 3)) == 0
        )
        is_amount = species.get("hasOnlySubstanceUnits") in ("true", "1")
        if is_point or is_amount == (name in self.listed("amount")):
            return column(name, series)
        pairs = zip(column(name, series), column(home, series), strict=True)
        return [value / size if is_amount else value * size for value, size in pairs]

    def constants(self) -> Series:
        return {
            name: [value] * len(self.times)
            for name, value in self.ask("show")["parameters"].items()
        }

    def check_time_course(self) -> None:
        series = self.constants() | self.ask("run")["series"]
        absolute, relative = (
            float(self.settings[key]) for key in ("absolute", "relative")
        )
        for name, wanted in zip(
            self.listed("variables"), self.expected.values(), strict=False
        ):
            for t, found, want in zip(
                self.times, self.reported(name, series), wanted, strict=True
            ):
                is_near = abs(found - want) <= absolute + relative * abs(want)
                if not (is_near if math.isfinite(want) else not math.isfinite(found)):
                    raise Verdict("wrong", f"{name} is {found} at t = {t}, for {want}")

    def stray_moment(self, draws: int, seed: int) -> str | None:
        """The first mean or variance outside its range, by the suite's statistics Z and Y."""
        bands = self.ask(
            "uncertainty", "--stochastic", "--draws", str(draws), "--seed", str(seed)
        )["series"]
        means = self.constants() | {name: band["mean"] for name, band in bands.items()}
        most_z, most_y = (
            float(self.settings[key].strip("()").split(",")[1])
            for key in ("meanRange", "sdRange")
        )
        for name in self.listed("variables"):
            # A compartment scales the spread of a species by its size, not by its own spread.
            sds = means | {
                name: bands[name]["sd"] if name in bands else [0.0] * len(self.times)
            }
            found = zip(
                self.reported(name, means), self.reported(name, sds), strict=True
            )
            wanted = zip(
                self.expected[f"{name}-mean"], self.expected[f"{name}-sd"], strict=True
            )
            for t, (mean, sd), (mu, sigma) in zip(
                self.times, found, wanted, strict=True
            ):
                if sigma == 0:
                    z, y = (
                        (0 if math.isclose(mean, mu, abs_tol=1e-9) else math.inf),
                        0.0,
                    )
                else:
                    z = math.sqrt(draws) * (mean - mu) / sigma
                    y = math.sqrt(draws / 2) * (
                        (sd**2 + (mean - mu) ** 2) / sigma**2 - 1
                    )
                if not (abs(z) < most_z and abs(y) < most_y):
                    return f"{name} has Z = {z:.2f} and Y = {y:.2f} at t = {t}"
        return None

    def check_moments(self, draws: int) -> None:
        for seed in SEEDS:
            stray = self.stray_moment(draws, seed)
            if stray is None:
                return
            print(f"{self.model.parent.name} with seed {seed}: {stray}")
        raise Verdict("wrong", f"outside the ranges with each of {len(SEEDS)} seeds")


def column(name: str, series: Series) -> list[float]:
    values = series.get(name) or series.get(f"{name}_")
    if values is None:
        raise Verdict("wrong", f"there is no {name}")
    return [math.nan if value is None else value for value in values]


def judge(binary: str, folder: Path, draws: int) -> str:
    try:
        case = Case.read(binary, folder)
        if "meanRange" in case.settings:
            case.check_moments(draws)
        else:
            case.check_time_course()
    except Verdict as verdict:
        print(folder.name, *verdict.args, flush=True)
        return str(verdict.args[0])
    return "right"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", metavar="BINARY")
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument(
        "cases", metavar="CASE", nargs="*", help="such as 00012; by default all"
    )
    parser.add_argument(
        "--draws", type=int, default=10_000, help="runs of each stochastic case"
    )
    given = parser.parse_args()
    folders = [given.folder / name for name in given.cases] or sorted(
        given.folder.glob("[0-9]*")
    )
    if not folders or not all(folder.is_dir() for folder in folders):
        parser.error(
            f"{given.folder} does not hold those cases, each in a folder such as 00001"
        )
    counts = Counter(judge(given.binary, folder, given.draws) for folder in folders)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return 1 if counts["wrong"] or counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
