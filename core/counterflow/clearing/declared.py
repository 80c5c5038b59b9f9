"""Limits that parts declare as constraints: each gets a name, a shadow price, a test and a price component."""

from collections import Counter
from collections.abc import Sequence
from zlib import crc32

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray, name_array
from counterflow.case.model import Case
from counterflow.clearing.expression import Expression
from counterflow.clearing.model import Declared, Model
from counterflow.clearing.problem import TIGHT, Solution
from counterflow.errors import PluginError, some
from counterflow.facts.base import BINDING, Fact
from counterflow.facts.clearing import Deliverable, PowerFlow
from counterflow.facts.constraints import LOADED, Constraints

_DIAGNOSIS_PRICE = 1000.0  # against 1 for shed load, so that a limit is blamed only when no shedding helps


class DeclaredRows:
    """A row for each declared limit and interval: lower ≤ quantity ≤ upper. Arrays are (interval, limit).

    They are added once every part is built, so that net injections include all transfers.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._limits = model, model.declared
        self._names = name_array(limit.name for limit in self._limits)
        _refuse_taken(self._limits, model.case)
        self._lower_mw = np.column_stack([limit.lower_mw for limit in self._limits])
        self._upper_mw = np.column_stack([limit.upper_mw for limit in self._limits])
        self._competitive = np.column_stack([limit.competitive for limit in self._limits])
        self._enforced = self._enforced_now()
        self._amounts = [self._amount(limit) for limit in self._limits]
        self._rows = np.column_stack([self._add_rows(number) for number in range(len(self._limits))])

    def reported(self, facts: Sequence[Fact], solution: Solution) -> list[Fact]:
        """The parts' `facts` with these limits' prices in the LMPs, and what the limits add to them."""
        mw = np.column_stack([solution.value(amount) for amount in self._amounts])
        constraints, model = self._constraints(mw, -solution.dual(self._rows)), self._model
        charge = constraints.injection_prices(model.case)[model.window]
        priced = [
            attrs.evolve(fact, lmp=fact.lmp - charge) if isinstance(fact, PowerFlow) else fact
            for fact in facts
        ]
        self._warn_of_unpaid(constraints)
        return [*priced, constraints, self._deliverable(mw, solution.value(model.output))]

    def _warn_of_unpaid(self, constraints: Constraints) -> None:
        model = self._model
        binding = constraints[constraints.binding & (constraints.interval < model.event.binding)]
        if all(quantity.output_weight is None for quantity in binding.quantity):
            return
        raises = (binding.output_weights(len(model.case.resources)).toarray() < 0).any(axis=1)
        if raises.any():
            model.warn(
                f"{some(np.unique(binding.name[raises]))} calls for output that LMPs do not pay for. Its price is in"
                " resource_components alone, so what load pays leaves it out, and any effect of mitigation on it",
                "output that LMPs do not pay for",
            )

    def _enforced_now(self) -> BoolArray:
        """A method may relax any limit but one that is competitive by designation."""
        window, relaxed = self._model.window, self._model.request.relaxed
        if relaxed is None:
            return np.ones(self._upper_mw.shape, dtype=bool)
        dropped = np.array([relaxed(t, self._names) for t in range(window.start, window.stop)])
        return ~dropped | (self._competitive == 1)

    def _amount(self, limit: Declared) -> Expression:
        """(interval,)"""
        model, case, quantity = self._model, self._model.case, limit.quantity
        amount = limit.flow if limit.flow is not None else Expression.of(np.zeros(model.intervals))
        if quantity.output_weight is not None:
            amount += (model.output * quantity.output_weight).sum()
        if (weight := quantity.bus_weight) is not None:
            amount += (model.output * weight[case.resources.bus]).sum() - case.demand_mw[
                model.window
            ] @ weight
            for transfer in model.transfers:
                amount += (transfer * weight).sum()
        return amount

    def _add_rows(self, number: int) -> IntArray:
        model, amount, enforced = self._model, self._amounts[number], self._enforced[:, number]
        if model.diagnosing:
            over, under = (model.slack("overload", self._names[[number]], _DIAGNOSIS_PRICE) for _ in range(2))
            amount += (under - over).sum()
        shape = model.intervals, model.program.columns.count
        matrix = sparse.csr_array((amount.weight, (amount.entry, amount.column)), shape)
        matrix.eliminate_zeros()
        weight = self._limits[number].quantity.bus_weight
        return model.program.add_matrix(
            matrix,
            np.where(enforced, self._lower_mw[:, number] - amount.constant, -np.inf),
            np.where(enforced, self._upper_mw[:, number] - amount.constant, np.inf),
            load=0.0 if weight is None else model.case.demand_mw[model.window] @ weight,
            # By name and interval, so that no other part's rows sway a tie among shadow prices.
            label=crc32(self._names[number].encode()) / 2**32
            + np.arange(model.window.start, model.window.stop) ** 0.5,
        )

    def _constraints(self, mw: FloatArray, price: FloatArray) -> Constraints:
        """Those that are loaded or priced. `price` is positive at an upper limit."""
        priced = abs(price) > BINDING / 1000
        direction = np.where(
            np.where(priced, price > 0, self._upper_mw - mw <= mw - self._lower_mw), 1.0, -1.0
        )
        limit_mw = np.where(direction > 0, self._upper_mw, -self._lower_mw)
        loaded = direction * mw >= np.where(limit_mw > 0, LOADED * limit_mw, limit_mw) - TIGHT
        cell = interval, number = np.nonzero(loaded | priced)
        quantities = np.array([limit.quantity for limit in self._limits], dtype=object)
        terms = len(number), min(len(self._model.case.lines), 1)  # a spare one, for readers of the first term
        return Constraints(
            interval=interval + self._model.window.start,
            name=self._names[number],
            flow_mw=mw[cell],
            limit_mw=limit_mw[cell],
            shadow_price=abs(price * priced)[cell],
            competitive=self._competitive[cell],
            line=np.zeros(terms, dtype=np.intp),
            weight=np.zeros(terms),
            quantity=quantities[number],
            direction=direction[cell],
            ties=tuple(quantity.tie for quantity in quantities if quantity.tie),
        )

    def _deliverable(self, mw: FloatArray, output_mw: FloatArray) -> Deliverable:
        """Resources whose output pushes against a bound share the room that is left, by their unused capacity.

        That room includes all that the resources which ease the limit could add.
        """
        most_mw = np.full(output_mw.shape, np.inf)
        unused_mw = np.maximum(self._model.case.max_mw[self._model.window] - output_mw, 0)
        for number, limit in enumerate(self._limits):
            if limit.quantity.output_weight is None or limit.quantity.bus_weight is not None:
                continue
            for side, bound_mw in ((1, limit.upper_mw), (-1, limit.lower_mw)):
                weight = side * limit.quantity.output_weight
                room_mw = np.maximum(side * (bound_mw - mw[:, number]), 0) - unused_mw @ weight.clip(max=0)
                share = np.minimum(room_mw / np.maximum(unused_mw @ weight.clip(min=0), TIGHT), 1)
                capped = np.outer(self._enforced[:, number] & (share < 1), weight > 0)
                most_mw = np.minimum(
                    most_mw, np.where(capped, output_mw + unused_mw * share[:, None], np.inf)
                )
        return Deliverable(most_mw)


def _refuse_taken(limits: Sequence[Declared], case: Case) -> None:
    """Only a tie may have the name of one of the case's paths: that is how a DC line gets its own."""
    count = Counter(limit.name for limit in limits)
    count.update(limit.name for limit in limits if not limit.quantity.tie and case.has_path(limit.name))
    if taken := [name for name in count if count[name] > 1]:
        raise PluginError(f"a part declares the constraint {some(taken)}, but another has that name")
