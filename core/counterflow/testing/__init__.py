"""Holds every registered ruleset, overlay, solver and method to the invariants, on drawn markets.

It needs the `testing` extra. In a pytest file:

    from counterflow.testing import suite

    test_invariants = suite("my_method")
"""

from counterflow.testing.drawing import markets
from counterflow.testing.features import FEATURES
from counterflow.testing.grid import Dice
from counterflow.testing.invariants import invariants
from counterflow.testing.market import Market
from counterflow.testing.runner import Tally, Violation, check, hold, suite
from counterflow.testing.subject import Subject
from counterflow.testing.survey import subjects
from counterflow.testing.trial import Trial

__all__ = [
    "FEATURES",
    "Dice",
    "Market",
    "Subject",
    "Tally",
    "Trial",
    "Violation",
    "check",
    "hold",
    "invariants",
    "markets",
    "subjects",
    "suite",
]
