"""The optional package linearmodels, which takes a second to load."""

from importlib import import_module
from typing import Any

from counterflow import InputError


def linearmodels_iv() -> Any:
    try:
        return import_module("linearmodels.iv")
    except ImportError:
        fix = "pip install 'counterflow[econometrics]'"
        raise InputError("this study needs the package linearmodels", fix=fix) from None
