"""Search fresh markets for failures under every installed ruleset and overlay, or replay one failure."""

import argparse
import pprint
import secrets
import sys

import attrs

from counterflow.errors import suggest
from counterflow.testing.invariants import invariants
from counterflow.testing.search import counts, drawn, search, shrunk, tried

_COMMAND = "python -m counterflow.testing"


def main(arguments: list[str] | None = None) -> int:
    """Exits with 1 if anything failed. Drawn markets are feasible and valid, so a refusal is a failure too."""
    parser = argparse.ArgumentParser(_COMMAND, description=__doc__)
    parser.add_argument("--markets", type=_positive, default=500, help="how many to try (default: 500)")
    parser.add_argument("--jobs", type=_positive, default=1, help="processes to use (default: 1)")
    parser.add_argument("--seed", type=int, help="by default a fresh one")
    parser.add_argument("--only", action="append", default=[], metavar="INVARIANT", help="may be repeated")
    parser.add_argument(
        "--reruns", type=_positive, default=2, help="invariants with runs of their own, a market (default: 2)"
    )
    parser.add_argument(
        "--replay", type=int, metavar="N", help="run trial N of --seed, and shrink its market"
    )
    options = parser.parse_args(arguments)
    for name in set(options.only) - invariants().keys():
        parser.error(f"there is no invariant {name!r}: {suggest(name, invariants())}")
    if options.replay is not None:
        if options.seed is None:
            parser.error("--replay needs the --seed that the search printed")
        return _replay(options.seed, options.replay, options.only)
    seed = secrets.randbelow(10**9) if options.seed is None else options.seed
    print(f"Seed {seed}. To see trial N again: {_COMMAND} --seed {seed} --replay N", flush=True)
    verdicts = []
    for number, verdict in enumerate(
        search(seed, options.markets, options.jobs, options.only, options.reruns)
    ):
        verdicts.append(verdict)
        for failure in verdict.failures:
            print(f"Trial {number}, {verdict.subject}: {failure}", flush=True)
    print("", *counts(verdicts), sep="\n")
    return 1 if any(verdict.failures for verdict in verdicts) else 0


def _replay(seed: int, number: int, only: list[str]) -> int:
    subject, recipe = drawn(seed, number)
    failures = tried(subject, recipe, only).failures
    if not failures:
        print(f"Trial {number}, {subject}: nothing fails")
        return 0
    recipe, failure = shrunk(subject, recipe, failures[0])
    print(f"Trial {number}, {subject}: {failure}\n\n{failure.traceback}")
    print(f"Features: {', '.join(feature.__name__ for feature in recipe.features) or 'none'}")
    print(f"Market(**{pprint.pformat(attrs.asdict(recipe.market()), width=120, sort_dicts=False)})")
    return 1


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
