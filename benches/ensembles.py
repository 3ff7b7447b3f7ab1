"""The jobs that draw: bands from the priors, stochastic runs beside rebop, robust plans."""

import json
import os
import re
import statistics
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rebop
from scipy.optimize import brentq

import solvers
from harness import (
    ROOT,
    Row,
    agree,
    figure,
    in_process,
    in_turn,
    memory,
    process,
    typical,
)

Rows = Iterator[Row]

RATES = (0.02, 0.05)  # the range of the adults' recovery rate
POPULATION = 1_000_000
FIRST_CASES = 100
R0 = 2.5
RUNS = 10


def bands() -> Rows:
    """1,000 prior draws of quarantine, with daily bands of every series"""
    scenario = (ROOT / "scenarios" / "quarantine.toml").read_text("utf-8")
    unknowns = f'\n[unknowns]\n"gamma[adult]" = {list(RATES)}\n'
    Path("uncertain.toml").write_text(scenario + unknowns, "utf-8")
    done = typical("uncertainty", "uncertain.toml")
    found = json.loads(done.stdout)
    # The young who are never infected rise with the rate, and so share its quantiles.
    rates = np.quantile(found["samples"]["gamma[adult]"], found["levels"])
    exact = [solvers.by_odeint(1e-12, 1e-12)(rate)[0, -1] for rate in rates]
    last = [level[-1] for level in found["series"]["S[young]"]["quantiles"]]
    error = agree("a band", float(np.max(abs(np.divide(last, exact) - 1))), 1e-5)
    seconds = in_process("bands", scenario="uncertain.toml")["seconds"]
    yield Row("draws, runs and quantiles, in one process", seconds).under(0.05)
    yield Row("the whole command, with its JSON", done.seconds, error)
    yield Row("its CPU time", done.cpu_seconds)
    many = process("uncertainty", "uncertain.toml", "--draws", "100000")
    yield memory("peak memory with 100,000 draws", many.megabytes, 100)


def final_size() -> float:
    def excess(cases: float) -> float:
        escaped = (POPULATION - FIRST_CASES) * np.exp(-R0 * cases / POPULATION)
        return float(POPULATION - escaped - cases)

    return float(brentq(excess, POPULATION / 2, POPULATION))


def each_event(cpu_seconds: float, cases: list[float]) -> float:
    return cpu_seconds / sum(2 * count - FIRST_CASES for count in cases)


def stochastic() -> Rows:
    """CPU time for each event of an SIR epidemic among a million people"""
    Path("chance.toml").write_text(
        f"""
        time.end = 100
        parameters = {{ N = {POPULATION}, beta = {R0}, gamma = 1 }}
        states = {{ S = "N - {FIRST_CASES}", I = {FIRST_CASES}, R = 0 }}
        model.equations = "S -> I : beta * S * I / N\\nI -> R : gamma * I"
        metrics.cases = "final(R)"
        """,
        "utf-8",
    )

    errors: dict[str, float] = {}

    def checked(what: str, cpu_seconds: float, cases: list[float]) -> float:
        errors[what] = agree(what, abs(statistics.mean(cases) / final_size() - 1), 1e-3)
        return each_event(cpu_seconds, cases)

    def ours(what: str, *flags: str) -> float:
        runs = ("--stochastic", "--draws", str(RUNS))
        # Like the peer. Two threads that share a core would each be charged for it.
        with patch.dict(os.environ, RAYON_NUM_THREADS="1"):
            done = process("uncertainty", "chance.toml", *runs, *flags)
        cases = json.loads(done.stdout)["samples"]["cases"]
        return checked(what, done.cpu_seconds, cases)

    def theirs(what: str) -> float:
        peer = rebop.Gillespie()
        peer.add_reaction(R0 / POPULATION, ["S", "I"], ["I", "I"])
        peer.add_reaction(1.0, ["I"], ["R"])
        start = {"S": POPULATION - FIRST_CASES, "I": FIRST_CASES}
        began = time.process_time()
        runs = [peer.run(start, tmax=100, nb_steps=100, rng=i) for i in range(RUNS)]
        seconds = time.process_time() - began
        return checked(what, seconds, [float(run["R"][-1]) for run in runs])

    exact, leaping, rival = "epiterm, every event", "epiterm, with leaps", "rebop"
    of_exact, of_leaping, of_rival = in_turn(
        partial(ours, exact, "--exact"), partial(ours, leaping), partial(theirs, rival)
    )
    yield Row(exact, of_exact, errors[exact])
    yield Row(leaping, of_leaping, errors[leaping])
    yield Row(rival, of_rival, errors[rival]).against(of_exact, 1)


def robust() -> Rows:
    """The tutorial's plan for many draws of its transmission rate, with its assessment"""
    tutorial = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    scenario = "".join(re.findall(r"```toml\n(.*?)```", tutorial, re.DOTALL))
    Path("flu.toml").write_text(scenario + "[unknowns]\nbeta = [0.4, 0.6]\n", "utf-8")
    for draws in (25, 100, 400):
        done = typical("optimize", "flu.toml", "--robust", "--draws", str(draws))
        found = json.loads(done.stdout)
        error = agree("the limit", found["constraints"][0]["violation"], 1e-4)
        row = Row(f"{draws} draws", done.seconds, error)
        row.result = f"{figure(done.cpu_seconds)} s of CPU"
        yield row.under(5) if draws == 100 else row
    staged = typical("calendar", "flu.toml", "--robust", "--stages", "3")
    yield Row("100 draws, in three stages", staged.seconds)
