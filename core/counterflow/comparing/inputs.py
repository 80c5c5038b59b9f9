"""The arguments that comparisons and studies take in the same forms as a run."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from counterflow import api
from counterflow.case.model import Case
from counterflow.errors import InputError
from counterflow.registry import Registry
from counterflow.rules.ruleset import Source


def given_case(
    case: Case | Source | Mapping[str, Any], options: Mapping[str, object], registry: Registry
) -> Case:
    if isinstance(case, Mapping):
        return api.build_case(case, options, registry)
    if not isinstance(case, Case):
        return api.read_case(case, options, registry)
    for key in options:
        raise InputError(f"case.{key} cannot change a case already read", fix="give its source instead")
    return case


def listed(sources: Iterable[Source] | Source) -> list[Source]:
    return [sources] if isinstance(sources, str | os.PathLike) else list(sources)
