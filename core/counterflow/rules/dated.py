"""What dated settings change from one day of a run to the next."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import attrs

from counterflow.errors import some
from counterflow.rules.catalogue import shown
from counterflow.rules.setting import Setting

InForce = Mapping[str, Mapping[str, Setting]]  # by section and key


@attrs.frozen
class Change:
    day: date
    before: InForce
    after: InForce
    first_intervals: Mapping[str, str]  # by market: the first that was run under the new settings

    @property
    def values(self) -> dict[str, tuple[Any, Any]]:
        """Each setting that changes, with its old and its new value. Those of a new method alone are left out."""
        return {
            f"{name}.{key}": (old.value, setting.value)
            for name, section in self.after.items()
            for key, setting in section.items()
            if (old := self.before.get(name, {}).get(key)) and old.value != setting.value
        }

    @property
    def notice(self) -> str:
        each = (f"{key} from {shown(old)} to {shown(new)}" for key, (old, new) in self.values.items())
        return f"the rules change on {self.day}: {some(each)}. --as-of holds one day's rules throughout"

    def described(self) -> dict[str, Any]:
        """`settings` has the whole of each section that differs."""
        return {
            "from": self.day,
            "first_intervals": dict(self.first_intervals),
            "changed": {key: {"old": old, "new": new} for key, (old, new) in self.values.items()},
            "settings": {
                name: {key: setting.described() for key, setting in section.items()}
                for name, section in self.after.items()
                if section != self.before.get(name)
            },
        }
