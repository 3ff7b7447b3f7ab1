"""Print the expected values of tests/problems, with the evidence for each.

    pip install casadi scipy
    python tests/oracle/references.py [NAME]...

A value is fit for a check if its change under refinement is below a tenth of the
check's tolerance.
"""

import sys

from collocation import Problem, Solution, first_guess, solve
from problems import CLOSED_FORMS, PROBLEMS

STARTS = (0.02, 0.25, 0.5, 0.75, 0.98)
# Not nested: a switch stuck on a shared node would look converged.
COARSE, FINE, FINEST = 100, 470, 1010


def local_optima(problem: Problem) -> list[Solution]:
    """Solve on the coarse grid from each start, and return the best first."""
    found = []
    for share in STARTS:
        try:
            found.append(solve(problem, first_guess(problem, share), COARSE))
        except RuntimeError:
            print(f"  IPOPT failed from {share:.0%} of the ranges")
    return sorted(found, key=lambda solution: solution.cost, reverse=problem.maximize)


def report(problem: Problem) -> None:
    optima = local_optima(problem)
    print("  coarse costs:", *(f"{solution.cost:.7g}" for solution in optima))
    fine = solve(problem, optima[0], FINE)
    finest = solve(problem, fine, FINEST)
    values = {"objective()": (fine.cost, finest.cost)}
    for label, probe in problem.probes.items():
        values[label] = (probe(fine), probe(finest))
    for label, (before, value) in values.items():
        print(f"  {label:<20}{value:<18.10g}relative change {before / value - 1:.0e}")


def main(names: list[str]) -> None:
    known = {build.__name__.replace("_", "-"): build for build in PROBLEMS}
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"no problem named {unknown[0]}; choose from {', '.join(known)}")
    for name in names or known:
        print(name, flush=True)
        report(known[name]())
        for label, value in CLOSED_FORMS.get(known[name], {}).items():
            print(f"  {label:<20}{value:<18.10g}closed form")


if __name__ == "__main__":
    main(sys.argv[1:])
