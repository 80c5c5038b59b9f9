"""The embedded example: a synthetic day on a California-like network."""

from counterflow import hookimpl
from counterflow_plugins.example.reader import Example


@hookimpl
def counterflow_readers() -> dict[str, type]:
    return {"example": Example}
