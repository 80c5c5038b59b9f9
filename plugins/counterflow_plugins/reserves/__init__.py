"""Reserve procurement."""

from counterflow import hookimpl
from counterflow_plugins.reserves.sequential import Sequential


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"sequential": Sequential}
