"""PJM's three pivotal supplier test, for constraints and for regulation. Its cap is with the other caps."""

from counterflow import hookimpl
from counterflow_plugins.pjm.constraints import PjmThreePivotal
from counterflow_plugins.pjm.regulation import PjmRegulation


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"pjm_three_pivotal": PjmThreePivotal, "pjm_regulation": PjmRegulation}
