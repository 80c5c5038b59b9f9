import pytest

from tests.markets import run


@pytest.fixture(params=["shift_factors", "angles"])
def clear(request):
    """`run`, in each form of the network."""

    def in_this_form(tables, ruleset="none", settings=None, **options):
        return run(tables, ruleset, {"network.form": request.param} | (settings or {}), **options)

    return in_this_form
