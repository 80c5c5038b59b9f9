"""A rules engine for the market power mitigation procedures of electricity market operators.

The names listed here are the public API, for programs and for plugins alike.
"""

from counterflow.api import build_case, read_case, run
from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray, name_array, sum_by
from counterflow.audit.findings import AUDIT_MW, excess
from counterflow.audit.network import overloads
from counterflow.bill import Bill
from counterflow.case.checked import CheckedTable
from counterflow.case.clock import Horizon
from counterflow.case.model import Case
from counterflow.case.schema import INTERVAL, Field, Table
from counterflow.case.source import CaseData, RawTable, Reader
from counterflow.case.table_file import read_table
from counterflow.case.tables import ENERGY, TABLES
from counterflow.clearing.expression import Expression
from counterflow.clearing.model import Model, Part, Rebuild
from counterflow.clearing.problem import Problem, Solution, Solver
from counterflow.clearing.settings import ClearingSettings
from counterflow.comparing.comparison import Comparison, compare
from counterflow.comparing.outcomes import outcomes
from counterflow.comparing.ranking import ranking
from counterflow.comparing.variants import Variant
from counterflow.curves import Curves, Steps
from counterflow.engine.context import Context
from counterflow.engine.replay import Replay
from counterflow.errors import (
    AuditError,
    CounterflowError,
    InfeasibleError,
    InputError,
    PluginError,
    SolverError,
    counted,
    some,
    suggest,
)
from counterflow.explaining.explanation import explain
from counterflow.explaining.question import Question
from counterflow.explaining.reason import Reason
from counterflow.facts.accounts import Accounts, Surcharge, Uplift
from counterflow.facts.base import BINDING, Fact, Sheet
from counterflow.facts.clearing import (
    Clearing,
    Commitment,
    Dispatch,
    Earnings,
    Losses,
    PowerFlow,
    Reserves,
    Violations,
)
from counterflow.facts.constraints import LOADED, Constraints
from counterflow.facts.energy import EnergyLeft
from counterflow.facts.mitigation import Components, Designations, Floor, Mitigation
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.facts.relief import NO_COUNTERFLOW_MW, relief_of
from counterflow.facts.subjects import Subjects
from counterflow.history import Event, EventRecord, History, StageRecord
from counterflow.hooks import hookimpl
from counterflow.limits import check_limit
from counterflow.network import Network
from counterflow.registry import Registry
from counterflow.regression.running import regress
from counterflow.results.converted import write_case
from counterflow.results.result import Result
from counterflow.results.stored import StoredResult, read_result
from counterflow.rules.ruleset import Ruleset, load_ruleset
from counterflow.scale.running import run_to
from counterflow.scale.workers import Workers
from counterflow.studies.charts import Chart
from counterflow.studies.experiment import Experiment
from counterflow.studies.findings import Findings
from counterflow.studies.running import study
from counterflow.values import within

__all__ = [
    "AUDIT_MW",
    "BINDING",
    "ENERGY",
    "INTERVAL",
    "LOADED",
    "NO_COUNTERFLOW_MW",
    "TABLES",
    "Accounts",
    "AuditError",
    "Bill",
    "BoolArray",
    "Case",
    "CaseData",
    "Chart",
    "CheckedTable",
    "Clearing",
    "ClearingSettings",
    "Commitment",
    "Comparison",
    "Components",
    "Constraints",
    "Context",
    "CounterflowError",
    "Curves",
    "Designations",
    "Dispatch",
    "Earnings",
    "EnergyLeft",
    "Event",
    "EventRecord",
    "Experiment",
    "Expression",
    "Fact",
    "Field",
    "Findings",
    "FloatArray",
    "Floor",
    "History",
    "Horizon",
    "InfeasibleError",
    "InputError",
    "IntArray",
    "Losses",
    "Mitigation",
    "Model",
    "NameArray",
    "Network",
    "Offers",
    "Part",
    "PluginError",
    "PowerFlow",
    "Problem",
    "Question",
    "RawTable",
    "Reader",
    "Reason",
    "Rebuild",
    "ReferenceOffers",
    "Registry",
    "Replay",
    "Reserves",
    "Result",
    "Ruleset",
    "Sheet",
    "Solution",
    "Solver",
    "SolverError",
    "StageRecord",
    "Steps",
    "StoredResult",
    "Subjects",
    "Surcharge",
    "Table",
    "Uplift",
    "Variant",
    "Violations",
    "Workers",
    "build_case",
    "check_limit",
    "compare",
    "counted",
    "excess",
    "explain",
    "hookimpl",
    "load_ruleset",
    "name_array",
    "outcomes",
    "overloads",
    "ranking",
    "read_case",
    "read_result",
    "read_table",
    "regress",
    "relief_of",
    "run",
    "run_to",
    "some",
    "study",
    "suggest",
    "sum_by",
    "within",
    "write_case",
]
