"""Times epiterm beside its peers, checks that the answers agree, and prints a table.

The exit status is 1 if a program fails or two answers disagree. A missed target
shows only in the table.
"""

import argparse
import contextlib
import itertools
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import solvers
from ensembles import bands, robust, stochastic
from explorer import Explorer
from fitting import fit, posterior
from harness import (
    ROOT,
    Failure,
    Row,
    agree,
    built_in,
    duration,
    epiterm,
    failed,
    figure,
    in_process,
    in_turn,
    median,
    memory,
    process,
    typical,
)
from models import Array, Dengue, Model, Network, Peru, Quarantine

Rows = Iterator[Row]

# The adults' recovery rates that repeated runs go round.
RATES = [0.02, 0.025, 0.03317, 0.04, 0.05]
# Loosest first: 1e-4, 5e-5, 2e-5, 1e-5 and so on.
TOLERANCES = [float(f"{m}e-{e}") for e in range(5, 14) for m in (10, 5, 2)]


def exact_runs(rates: list[float]) -> Array:
    return np.array(list(map(solvers.by_odeint(1e-13, 1e-13), rates)))


def worst(found: Any, exact: Array) -> float:
    """The greatest error: relative for values above 1, and absolute below."""
    return float(np.max(abs(np.array(found, float) - exact) / np.maximum(exact, 1)))


def loosest(job: str, exact: Array, error: float, **request: object) -> float:
    for rtol in TOLERANCES:
        found = in_process(job, rates=RATES, rtol=rtol, budget=None, **request)
        if worst(found["tables"], exact) <= error:
            return rtol
    raise Failure(f"no tolerance brings `{job}` within {error:.1e}")


def run() -> Rows:
    """one repeated run of quarantine, with a changed parameter and daily rows"""
    exact = exact_runs(RATES)

    def python(what: str, solve: solvers.Run) -> Row:
        error = agree(what, worst(list(map(solve, RATES)), exact), 1e-4)
        rates = itertools.cycle(RATES)
        return Row(what, median(lambda: solve(next(rates))), error)

    def timer(job: str, **request: object) -> Callable[[], float]:
        return lambda: in_process(job, rates=RATES, budget=0.2, **request)["seconds"]

    def rust(what: str, job: str, seconds: float, **request: object) -> Row:
        found = in_process(job, rates=RATES, budget=None, **request)
        return Row(what, seconds, agree(what, worst(found["tables"], exact), 1e-4))

    rival = python("libRoadRunner, non-stiff CVODE, rtol 1e-8", solvers.by_roadrunner())
    assert rival.error is not None
    request = {"model": Quarantine().shown, "atol": solvers.ATOL}
    own = loosest("run", exact, rival.error)
    other = loosest("diffsol", exact, rival.error, **request)
    ours, theirs, default, tight = in_turn(
        timer("run", rtol=own),
        timer("diffsol", rtol=other, **request),
        timer("run"),
        timer("diffsol", rtol=solvers.RTOL, **request),
    )
    yield rust(f"**epiterm**, rtol {own:g}", "run", ours, rtol=own)
    what = "diffsol Tsit45, equations in Rust, rtol {:g}".format
    yield rust(what(other), "diffsol", theirs, rtol=other, **request).against(ours, 1)
    yield rival.against(ours, 3)
    yield python("CasADi, non-stiff CVODES, rtol 1e-8", solvers.by_cvodes()).against(
        ours
    )
    yield python("SciPy odeint, rtol 1e-8", solvers.by_odeint()).against(ours)
    row = rust("**epiterm**, default rtol", "run", default)
    assert row.error is not None
    agree(row.what, row.error, 1e-7)
    yield row
    row = rust(what(solvers.RTOL), "diffsol", tight, rtol=solvers.RTOL, **request)
    yield row.against(default)


def sweep() -> Rows:
    """a 50,000-point sweep in CPU time, against heyoka and libRoadRunner"""
    points, within, fatal = 50_000, 1e-9, Quarantine().fatal
    rates = np.linspace(RATES[0], RATES[-1], points)
    checked = slice(None, None, 1250)
    exact = exact_runs(rates[checked].tolist())[:, 12:, -1] @ fatal

    errors: dict[str, float] = {}

    def peer(what: str, solve: Callable[[Array], Any]) -> float:
        began = time.process_time()
        deaths = solve(rates)
        seconds = time.process_time() - began
        errors[what] = agree(what, worst(deaths[checked], exact), within)
        return seconds

    def ours(what: str, *flags: str) -> float:
        over = f"gamma[adult]={RATES[0]}:{RATES[-1]}:{points}"
        done = process("sweep", "quarantine", "--over", over, *flags)
        found = [row["metrics"]["deaths"] for row in json.loads(done.stdout)["rows"]]
        errors[what] = agree(what, worst(found[checked], exact), within)
        return done.cpu_seconds

    def is_within(rtol: str) -> bool:
        over = "gamma[adult]=" + ",".join(map(str, rates[checked]))
        rows = epiterm("sweep", "quarantine", "--over", over, "--rtol", rtol)["rows"]
        return worst([row["metrics"]["deaths"] for row in rows], exact) <= within

    # The same rule as for one run: the loosest tolerance that is accurate enough.
    rtol = next(filter(is_within, map("{:g}".format, TOLERANCES)), None)
    if rtol is None:
        raise Failure(f"no tolerance brings the sweep within {within:.0e}")
    matched = f"**epiterm**, rtol {rtol}, as a whole process"
    default, rival = "epiterm, default rtol", "heyoka, tolerance 1e-10"
    seconds, at_default, theirs = in_turn(
        partial(ours, matched, "--rtol", rtol),
        partial(ours, default),
        partial(peer, rival, solvers.by_heyoka(1e-10)),
    )
    result = f"{figure(seconds / theirs)} × heyoka's"
    yield Row(matched, seconds, errors[matched], result, "≤ 3 ×", seconds <= 3 * theirs)
    result = f"{figure(at_default / theirs)} × heyoka's"
    yield Row(default, at_default, errors[default], result)
    yield Row(rival, theirs, errors[rival])
    # The metric needs only the last row.
    what, solve = "libRoadRunner, rtol 1e-8", solvers.by_roadrunner(rows=2)
    theirs = peer(
        what, lambda rates: [solve(r)[12:, -1] @ fatal for r in rates.tolist()]
    )
    yield Row(what, theirs, errors[what]).against(seconds, 3)


def r0() -> Rows:
    """R0 as a metric of dengue, against the run beside it, in CPU time"""
    # The range of `r0-map`, with so many points that none is given R0 unasked.
    grid = ["--set", "alpha=0.95", "--over", "cA=0:1:51", "--over", "cm=0:1:101"]
    text = (ROOT / "scenarios" / "dengue.toml").read_text("utf-8")
    text = text.partition("[[checks]]")[0].replace('R0 = "r0()"\n', "")
    Path("without.toml").write_text(text, "utf-8")

    def point(scenario: str) -> float:
        return process("sweep", scenario, *grid).cpu_seconds / (51 * 101)

    plain, both = in_turn(partial(point, "without.toml"), partial(point, "dengue"))
    added = both - plain
    yield Row("a run in the lanes, with its peak", plain)
    result = f"{figure(added / plain)} × the run"
    yield Row("what `r0()` adds", added, None, result, "< 1 ×", added < plain)


Optimiser = tuple[str, Callable[[], float], float | None]


def optima(model: Model, peers: list[Optimiser], within: float) -> Rows:
    """Errors are against the cost that the scenario's own check expects."""
    exact = next(
        check["expect"]
        for check in built_in(model.name)["checks"]
        if check["value"] == "objective()" and not {"set", "variant"} & set(check)
    )
    ours = in_process("optimize", scenario=model.name)
    error = agree("epiterm", abs(ours["objective"] / exact - 1), 1e-5)
    yield Row("**epiterm**, default, with its checks", ours["seconds"], error)
    whole = typical("optimize", model.name).seconds
    yield Row("epiterm, as a whole process", whole).against(ours["seconds"])
    for what, solve, least in peers:
        error = agree(what, abs(solve() / exact - 1), within)
        yield Row(what, median(solve), error).against(ours["seconds"], least)


def optimum() -> Rows:
    """the optimum of quarantine, against IPOPT and L-BFGS-B"""
    model = Quarantine()
    problem = solvers.Transcription(model, intervals=300, substeps=1, guess=1.0)
    peers: list[Optimiser] = [
        ("IPOPT, multiple shooting, 300 intervals", problem.by_ipopt(), 30),
        ("CasADi's adjoint, L-BFGS-B on log J", problem.by_lbfgsb(), 1),
    ]
    return optima(model, peers, 2e-5)


def dengue() -> Rows:
    """the optimum of dengue-control, against IPOPT"""
    model = Dengue()
    problem = solvers.Transcription(model, intervals=730, substeps=3, guess=0.02)
    what = "IPOPT, multiple shooting, 730 intervals"
    return optima(model, [(what, problem.by_ipopt(), None)], 2e-5)


def peru() -> Rows:
    """the 30 seasons of the Peru network, against SciPy's LSODA"""
    model = Peru()
    eves = [model.SEASON * (season + 1) - 1 for season in range(30)]
    done = typical("run", "peru", "--at", ",".join(map(str, eves)))
    series = json.loads(done.stdout)["series"]
    ours = np.array([series[f"immune[{name}]"] for name in model.names])
    yield Row("**epiterm**, as a whole process", done.seconds).under(1)
    began = time.perf_counter()
    theirs = model.immune(rtol=1e-8, atol=1e-14)
    seconds = time.perf_counter() - began
    error = agree("an immune share", float(abs(theirs - ours).max()), 1e-3)
    what = "SciPy LSODA, rtol 1e-8 (error: against ours)"
    yield Row(what, seconds, error).against(done.seconds)


def rk4() -> Rows:
    """one RK4 step, against the same equations written out in Rust"""
    model, steps = Quarantine(), 6000
    exact = exact_runs([model.gamma[1]])[0, :, -1]
    found = in_process("rk4", model=model.shown, steps=steps)

    def row(what: str, key: str) -> Row:
        error = agree(what, worst(found[key]["final"], exact), 1e-7)
        ratio = found["ours"]["seconds"] / found[key]["seconds"]
        result = "" if key == "ours" else f"ours takes {figure(ratio)} ×"
        goal = ("≤ 1.5 ×", ratio <= 1.5) if key == "bare" else ("", None)
        return Row(what, found[key]["seconds"] / steps, error, result, *goal)

    yield row(f"**epiterm**, a run over its {steps:,} steps", "ours")
    yield row("written out in Rust", "bare")
    yield row("the same, keeping every step as we do", "kept")


def explorer() -> Rows:
    """in a 120x36 terminal: the launch, the memory, and from a key to its frame"""
    launches, peaks = [], []
    for _ in range(11):
        with Explorer("quarantine") as app:
            launches.append(app.finished())
            peaks.append(app.megabytes())
            if not app.has_chart():
                raise Failure("the first frame has no chart")
    yield Row("launch to first chart", statistics.median(launches)).under(0.05)
    yield memory("peak memory by then", max(peaks), 30)
    # Of these two, only T moves the curves that view 1 shows.
    for view, parameter, status in [
        ("1", "tau", "solved in"),
        ("1", "T", "solved in"),
        ("5", "cost", "optimum found in"),
    ]:
        with Explorer("quarantine") as app:
            app.finished()
            app.choose(parameter)
            if view != "1":
                app.press(view, status)
            times = app.tune(parameter, ("+" * 10 + "-" * 10) * 5, status)
            result = f"median {duration(statistics.median(times))}"
            result += f", {figure(app.megabytes())} MB"
        what = f"key to frame, 95th percentile: view {view}, `{parameter}`"
        yield Row(what, float(np.percentile(times, 95)), None, result).under(0.016)


def slowest(command: str, cases: list[list[str]], limit: float) -> Rows:
    """The slowest case, and any other that misses the limit."""
    timed = []
    for case in cases:
        # This one is in the catalogue to show that error.
        status = int((command, *case) == ("optimize", "textbook-unbounded"))
        try:
            done = process(command, *case, status=status)
            timed.append((done.seconds, " ".join(case)))
        except Failure as failure:
            yield failed(failure)
    timed.sort(reverse=True)
    for place, (seconds, name) in enumerate(timed):
        if place == 0 or seconds >= limit:
            what = f"`{command} {name}`"
            result = f"median of {len(timed)}: {duration(timed[len(timed) // 2][0])}"
            yield Row(what, seconds, None, "" if place else result).under(limit)


def catalogue() -> Rows:
    """whole processes: the slowest optimum and equilibria, and verify"""
    controlled, small = [], []
    for entry in epiterm("list")["scenarios"]:
        name = entry["name"]
        cases = [[name], *([name, "--variant", each] for each in entry["variants"])]
        if "objective" in built_in(name):
            controlled += cases
        is_small = len(epiterm("show", name)["initial"]) <= 20
        if is_small and not name.startswith("textbook"):
            small += cases
    yield from slowest("optimize", controlled, 1)
    yield from slowest("equilibria", small, 0.1)
    done = process("verify")
    checks = len(json.loads(done.stdout)["checks"])
    yield Row("`verify`", done.seconds, None, f"{checks:,} checks")


def network() -> Rows:
    """generated SIR networks of 500 and 5,000 cities, for 100 days"""
    for stiff, shape in itertools.product((False, True), ("ring", "random")):
        before = None
        for size in (500, 5000):
            model = Network(size, shape, stiff)
            what = f"{size:,} cities, {shape}{', stiff' * stiff}"
            try:
                done = typical("run", model.write(), "--at", "100")
                series = json.loads(done.stdout)["series"]
                found = [series[f"{x}[c{i}]"][0] for x in "SIR" for i in range(size)]
                error = agree("a share", worst(found, model.final()), 1e-6)
            except Failure as failure:
                yield failed(failure, what)
                continue
            row = Row(what, done.seconds, error, f"{figure(done.megabytes)} MB")
            if before:
                row.result += f"; {figure(done.seconds / before)} × the time of 500"
                row.target = "< 5 s, < 500 MB"
                row.met = done.seconds < 5 and done.megabytes < 500
            before = done.seconds
            yield row


def data() -> Rows:
    """one county of a generated file of 3,000,000 rows"""
    days, counties, wanted = 1000, 3000, 77
    with open("nation.csv", "w", encoding="utf-8") as out:
        out.write("date,county,state,fips,cases,deaths\n")
        for day in range(days):
            today = date(2020, 1, 1) + timedelta(day)
            out.writelines(
                f"{today},County {c},State {c % 50},{c},{day * c},{day}\n"
                for c in range(counties)
            )
    Path("county.toml").write_text(
        f"""time = {{ date = 2020-01-01, end = {days} }}
        parameters.share = 1
        states.x = 0
        model.equations = "x' = share * cases"
        metrics.total = "final(x)"
        [inputs.cases]
        file = "nation.csv"
        key = "date"
        column = "cases"
        where.county = "County {wanted}"
        between = "step"
        """,
        "utf-8",
    )
    done = typical("run", "county.toml")
    total = json.loads(done.stdout)["metrics"]["total"]
    error = agree("the total", abs(total / (wanted * sum(range(days))) - 1), 1e-12)
    yield Row("reading and solving", done.seconds, error).under(3)
    yield memory("its peak memory", done.megabytes, 100)
    with Explorer("county.toml") as screen:
        screen.finished()
        times = screen.tune("share", "+++++", "solved in")
    yield Row("a key on a slider", statistics.median(times)).under(0.1)


JOBS: dict[str, Callable[[], Rows]] = {
    job.__name__: job
    for job in (
        run,
        sweep,
        r0,
        optimum,
        dengue,
        peru,
        rk4,
        explorer,
        catalogue,
        network,
        data,
        fit,
        posterior,
        bands,
        stochastic,
        robust,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="benches/run",
        description=__doc__,
        epilog="\n".join(f"  {name:10} {job.__doc__}" for name, job in JOBS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help="all by default")
    names = parser.parse_args().jobs or list(JOBS)
    for name in set(names) - set(JOBS):
        parser.error(f"there is no job `{name}`; choose from {', '.join(JOBS)}")
    say, status = partial(print, flush=True), 0
    say("| Job | What | Time | Error | Result | Target | Met |")
    say("|---|---|--:|--:|---|---|---|")
    # In an empty folder, no file can stand in for a built-in.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in names:
            try:
                for row in JOBS[name]():
                    say(row.markdown(name))
                    status |= row.failed
            except Failure as failure:
                say(failed(failure).markdown(name))
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
