"""Whom a cap applies to, told."""

from collections.abc import Iterator

from counterflow import BINDING, Question, Reason, some


def capping(question: Question, adder: float = 0.0, cutoff: float = 0.0) -> Iterator[Reason]:
    """The account of a cap at the higher of the reference offer and the floor."""
    yield from subjection(question, cutoff)
    if not _carried(question):
        yield from steps(question, adder)


def steps(question: Question, adder: float) -> Iterator[Reason]:
    if question.resource:
        yield from question.account("offer_steps")
        floored = (row for row in question.own("mitigation") if row.floor_price is not None)
        if adder and any(abs(row.mitigated_price_end - row.floor_price - adder) < BINDING for row in floored):
            yield Reason(f"A step that is capped by the floor stays ${adder:g} above it, so as not to tie.")


def subjection(question: Question, cutoff: float = 0.0) -> Iterator[Reason]:
    """CAISO's rule, with its `cutoff` on shift factors. A trigger, or a test that names subjects, tells its own."""
    test_names_subjects = any(
        "triggers" in stage.tables and "competitiveness" in stage.tables for stage in question.earlier_stages
    )
    if not question.resource or test_names_subjects:
        return
    name, designations = question.resource, question.rows("competitiveness")
    failed = any(not row.competitive for row in designations)
    for row in question.rows("components", bus=question.bus):
        if row.noncompetitive is None:
            continue
        part = f"The non-competitive part of its price is {row.noncompetitive:$}/MWh"
        if question.own("triggers") and (cutoff or row.noncompetitive <= BINDING):
            yield Reason(f"{part}. A trigger makes {name} subject, whatever that part is.")
        elif row.noncompetitive > BINDING and question.subject:
            text = f"{part}. That is positive, so {name} is subject to mitigation, whoever owns it."
            yield Reason(text, exposes="its price has a non-competitive part")
        elif row.noncompetitive > BINDING and cutoff:
            text = f"{part}, but {name} relieves no failed constraint by {cutoff:g} MW per MW or more."
            yield Reason(text, spares="its shift factor is too small")
        elif question.subject and (limits := _relieved_outputs(question)):
            text = f"{name} is subject because its output relieves the non-competitive {some(limits)}."
            yield Reason(text, exposes="it relieves a non-competitive constraint")
        elif question.subject and not _carried(question):
            text = (
                f"{name} is subject because it relieves a constraint that failed while only nearly binding."
            )
            yield Reason(text, exposes="it relieves a constraint that nearly binds")
        elif row.noncompetitive <= BINDING:
            decisive = failed and not question.subject
            text = f"{part}. That is not positive, so {name} is not subject to this cap."
            yield Reason(text, spares="its price has no positive non-competitive part" if decisive else None)


def _relieved_outputs(question: Question) -> list[str]:
    """The failed limits on outputs that put a positive price on the resource's."""
    failed = {row.constraint for row in question.rows("competitiveness") if not row.competitive}
    return sorted(
        failed & {row.constraint for row in question.own("resource_components") if row.price > BINDING}
    )


def _carried(question: Question) -> bool:
    return any(row.carried for row in question.own("offer_steps"))
