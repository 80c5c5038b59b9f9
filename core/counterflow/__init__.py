import pluggy

from counterflow.case.source import CaseData, RawTable
from counterflow.errors import InputError, some, suggest

hookimpl = pluggy.HookimplMarker("counterflow")
