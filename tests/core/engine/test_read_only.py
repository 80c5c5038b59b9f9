"""Nothing that a method, part, audit or observer is given can be changed by it."""

import pickle
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
import pytest
from scipy import sparse

import counterflow
from counterflow import (
    Case,
    Clearing,
    Components,
    Context,
    Floor,
    History,
    Offers,
    Part,
    PluginError,
    Registry,
    hookimpl,
)
from counterflow.network import Network
from counterflow.scale.packing import pack
from tests.core.scale import days
from tests.core.test_hooks import giving
from tests.markets import column, pocket, run


def writable(value, path="", seen=None):
    """The path of every array and mapping within reach that could be changed."""
    seen = {} if seen is None else seen
    if id(value) in seen:
        return []
    seen[id(value)], inside, own = value, {}, False
    if isinstance(value, np.ndarray):
        own = value.flags.writeable
    elif sparse.issparse(value):
        inside = {"data": value.data}
    elif isinstance(value, Mapping):
        own, inside = type(value) is dict, value
    elif isinstance(value, tuple):
        inside = dict(enumerate(value))
    elif isinstance(value, Network):
        inside = vars(value)
    elif attrs.has(type(value)):
        cached = [name for name, member in vars(type(value)).items() if isinstance(member, cached_property)]
        names = [*attrs.fields_dict(type(value)), *(cached if isinstance(value, Case) else ())]
        inside = {name: getattr(value, name) for name in names if not name.startswith("_")}
    return [path] * own + [
        found for key, item in inside.items() for found in writable(item, f"{path}.{key}", seen)
    ]


@attrs.frozen
class InPlace:
    def run(self, components: Components) -> Floor:
        lmp = components.lmp
        lmp -= components.noncompetitive
        return Floor(lmp)


@attrs.frozen
class Probe:
    """Warns of whatever it could change."""

    def run(self, case: Case, offers: Offers, context: Context, history: History) -> None:
        columns = {name: case.tables["resources"][name] for name in ("resource", "min_mw", "must_run")}
        given = case, offers, context.event, context.clear(offers, derate=0.01), tuple(history.records)
        for path in writable((*given, *columns.values(), case.tables["offers"].index("resource"))):
            context.warn(f"writable: {path}")


@hookimpl
def counterflow_methods():
    return {"in_place": InPlace, "probe": Probe}


def test_a_floor_that_works_in_place_is_refused_by_name():
    with pytest.raises(
        PluginError, match=rf"method 'in_place' of the plugin {__name__} .*test_read_only.py:\d+.* copy"
    ):
        run(pocket(), "caiso-2011", {"floor.method": "in_place"}, registry=Registry([sys.modules[__name__]]))


@attrs.frozen
class Shedding(Part):
    def build(self, model):
        model.case.demand_mw[:] = 0


def tampering(clearing: Clearing) -> Iterator[str]:
    clearing.details.clear()
    yield from ()


class Onlooker:
    @hookimpl
    def counterflow_stage_finished(self, event):
        event.horizon.starts[0] = 1


@pytest.mark.parametrize(
    ("plugin", "named"),
    [
        (giving("parts", {"shedding": Shedding}), "part 'shedding' of the plugin Plugin"),
        (giving("audits", {"tampering": tampering}), "audit 'tampering' of the plugin Plugin"),
        (Onlooker(), "plugin Onlooker"),
    ],
)
def test_so_are_parts_audits_and_observers(plugin, named):
    with pytest.raises(PluginError, match=f"{named}.* copy"):
        run(pocket(), registry=Registry([plugin]))


def test_a_method_keeps_its_own_arrays():
    scratch = np.zeros((2, 2))

    @attrs.frozen
    class Rising:
        def run(self) -> Floor:
            scratch[:] += 50
            return Floor(scratch)

    registry = Registry([giving("methods", {"rising": Rising})])
    result = run(days.pocket_days(2), "caiso-2011", {"floor.method": "rising"}, days.CASE, registry=registry)
    assert column(result, "components", "floor_price", bus="IN") == [50, 50, 100, 100]


@pytest.mark.parametrize("ruleset", ["caiso-2011", "pjm", "nyiso"])
def test_nothing_in_a_record_can_be_changed(ruleset):
    assert writable(tuple(run(days.committed_days(2), ruleset, None, days.CASE).events)) == []


def test_nor_in_a_case_on_a_worker():
    assert writable(pickle.loads(pack(counterflow.build_case(pocket())))) == []


def test_nor_in_the_history_of_a_resumed_run(tmp_path):
    case = counterflow.build_case(days.committed_days(3), days.CASE)
    ruleset = days.upsetting(tmp_path, days.DATES[2], "interrupt")
    settings = {"probe.method": "probe", "probe.after": "market"}
    options = {"settings": settings, "registry": Registry([days, sys.modules[__name__]])}
    with pytest.raises(KeyboardInterrupt):
        counterflow.run_to(tmp_path / "out", case, ruleset, **options)
    days.logged(tmp_path)
    result = counterflow.run_to(tmp_path / "out", case, ruleset, **options)
    assert days.logged(tmp_path) == [days.DATES[2]]
    assert [text for text in result.summary["warnings"] if "writable" in text] == []


def test_the_offers_given_to_a_replay_stay_the_callers():
    replay = counterflow.Replay(counterflow.build_case(pocket()), counterflow.load_ruleset("none"))
    price = replay.case.offers.price.copy()
    offers = attrs.evolve(replay.case.offers, price=price, price_end=price)
    first = replay.run(offers)
    offers.price[:] += 1
    assert replay.run(offers)[Clearing].lmp == pytest.approx(first[Clearing].lmp + 1)
    assert first[Clearing].offers.energy.price.min() == 30
