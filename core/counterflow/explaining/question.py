"""What a method is asked to explain, and the stored rows from which it answers."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import attrs

from counterflow.explaining.reason import Reason
from counterflow.explaining.rows import Row, Rows
from counterflow.explaining.timeline import Timeline

CHANGES = ("mitigation", "commitment_mitigation", "reserve_mitigation")


Teller = Callable[["Question"], Iterable[Reason]]


@attrs.frozen(eq=False)
class StoredStage:
    name: str
    settings: Mapping[str, Mapping[str, Any]]  # each with its value and source, `method` included
    headline: str  # what its method does, if that is installed
    tables: Mapping[str, Sequence[str]]  # the columns that it gave
    run: str | None
    tell: Teller


@attrs.frozen(eq=False)
class StoredMarket:
    name: str
    stages: Sequence[StoredStage]
    timeline: Timeline
    follows: str | None
    # Where dated settings changed: the position of the first interval under them, and the stages from there on.
    later_stages: Sequence[tuple[int, Sequence[StoredStage]]] = ()

    def stages_at(self, position: int) -> Sequence[StoredStage]:
        return next(
            (stages for first, stages in reversed(self.later_stages) if first <= position), self.stages
        )


@attrs.frozen(eq=False)
class Record:
    """A stored run, laid out for questions."""

    rows: Rows
    markets: Mapping[str, StoredMarket]
    accounts: Mapping[str, Teller]  # how the core tells each of its own tables


@attrs.frozen(eq=False)
class Question:
    """One resource or one constraint, in one interval of one market, as it is put to one stage.

    Attributes:
        resource: Its name, or None if the question is about a constraint. The next four go with it.
        bus: Where it is.
        owner: As in the case's `resources`.
        supplier: Who controls it, affiliates included.
        kind: As in the case's `resources`.
        constraint: Its name, or None if the question is about a resource.
    """

    _record: Record
    _market: StoredMarket
    _position: int
    resource: str | None = None
    bus: str | None = None
    owner: str | None = None
    supplier: str | None = None
    kind: str | None = None
    constraint: str | None = None
    _stage: int = 0

    @property
    def market(self) -> str:
        return self._market.name

    @property
    def interval(self) -> int | str:
        return self._market.timeline.labels[self._position]

    @property
    def stage(self) -> StoredStage:
        """The one that is asked: its `name`, `settings`, `tables` and `run`."""
        return self._market.stages_at(self._position)[self._stage]

    @property
    def earlier_stages(self) -> Sequence[StoredStage]:
        return self._market.stages_at(self._position)[: self._stage]

    def rows(self, table: str, **where: object) -> list[Row]:
        """This interval's rows of a result table that have these cells. Empty if there is no such table."""
        return self._record.rows.at(table, self.market, self.interval, where)

    def own(self, table: str, **where: object) -> list[Row]:
        """Those of them that name the resource, or the constraint."""
        key = {"resource": self.resource} if self.resource else {"constraint": self.constraint}
        return self.rows(table, **key, **where)

    def account(self, table: str) -> Iterable[Reason]:
        """What is said of a table when a method says nothing itself."""
        return self._record.accounts[table](self)

    @property
    def subject(self) -> bool:
        """Whether the resource was open to mitigation, on any ground."""
        return bool(self.own("subject_to_mitigation"))

    @property
    def mitigated(self) -> bool:
        """Whether any offer of the resource was changed."""
        return any(self.own(table) for table in CHANGES)

    def mitigated_among(self, resources: Iterable[str]) -> list[str]:
        changed = {row.resource for table in CHANGES for row in self.rows(table)}
        return [name for name in dict.fromkeys(resources) if name in changed]

    @property
    def designations(self) -> list[Row]:
        """The constraint's row of `competitiveness`, or those that the resource relieves: failed and most first."""
        if self.constraint:
            return self.own("competitiveness")
        factors = {row.constraint: row.shift_factor for row in self.own("shift_factors")}
        relieved = [row for row in self.rows("competitiveness") if row.constraint in factors]
        return sorted(relieved, key=lambda row: (row.competitive, factors[row.constraint]))

    def earlier(self) -> Iterator[Self]:
        """The same question in each earlier interval, going back."""
        return (attrs.evolve(self, position=position) for position in reversed(range(self._position)))

    def followed(self) -> Self | None:
        """The same question at the same time in the market that this one follows, if that ran."""
        leader = self._record.markets.get(self._market.follows or "")
        position = leader.timeline.covering(self._market.timeline.starts[self._position]) if leader else None
        if leader is None or position is None:
            return None
        return attrs.evolve(self, market=leader, position=position, stage=0)

    def chain(self) -> list[tuple[StoredStage, list[Reason]]]:
        """Every stage's answer, in order. A method may ask this only of another interval or market."""
        stages = enumerate(self._market.stages_at(self._position))
        return [(stage, list(stage.tell(attrs.evolve(self, stage=number)))) for number, stage in stages]
