"""What passes from one market to the next: mitigation, and payments."""

from counterflow import hookimpl
from counterflow_plugins.realtime.carrying import Carry, Hold
from counterflow_plugins.realtime.settlement import TwoSettlement


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"hold": Hold, "carry": Carry, "two_settlement": TwoSettlement}
