"""The options that every reader of this family takes: owners and a markup, which public cases lack."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import attrs

from counterflow import CaseData, InputError
from counterflow_plugins.readers.markup import parse_markup, with_markup
from counterflow_plugins.readers.owners import with_owners


@attrs.frozen
class Loaded:
    """A source as it is, before any option is applied."""

    case: CaseData
    units: Sequence[str] | None = None  # all, in the source's order, where `resources` leaves some out


@attrs.frozen
class ReaderOptions(ABC):
    """The base of a reader, which adds `recognises` and `load`.

    Attributes:
        owners: A CSV file with the columns resource and owner, and optionally parent and net_buyer.
        owner_column: The column of the owners file that names the owner.
        markup: A made-up rise in every energy offer, such as 0.2 or 20%.
    """

    owners: Path | None = None
    owner_column: str = "owner"
    markup: str | None = None

    @abstractmethod
    def load(self, source: Path) -> Loaded: ...

    def read(self, source: Path) -> CaseData:
        if self.owners is None and self.owner_column != "owner":
            raise InputError("case.owner_column is set without an owners file", fix="set case.owners too")
        markup = 0.0 if self.markup is None else parse_markup(str(self.markup))
        loaded = self.load(source)
        case = loaded.case
        if self.owners is not None:
            case = with_owners(case, loaded.units, Path(self.owners), self.owner_column)
        return with_markup(case, markup) if markup else case
