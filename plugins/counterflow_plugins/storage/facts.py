"""The state that storage and energy limits hand from one window to the next."""

from collections.abc import Iterable

import attrs

from counterflow import Case, Fact, FloatArray, IntArray, Sheet


@attrs.frozen(eq=False)
class StoredEnergy(Fact):
    mwh: FloatArray  # (interval, row of `storage`), at the interval's end

    def sheets(self, case: Case) -> Iterable[Sheet]:
        yield Sheet(
            "storage", {"stored_mwh": self.mwh}, across=("resource", case.tables["storage"]["resource"])
        )


@attrs.frozen(eq=False)
class DailyEnergy(Fact):
    mwh: FloatArray  # (interval, row of `energy_limits`): from the start of the day to the interval's end
    price: FloatArray  # the same shape: what one more MWh of the day's limit saves; negative at its minimum
    day: IntArray  # (interval,)

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {"used_mwh": self.mwh, "opportunity_cost": self.price}
        yield Sheet("daily_energy", columns, across=("resource", case.tables["energy_limits"]["resource"]))
