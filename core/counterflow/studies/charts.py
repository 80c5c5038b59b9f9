"""A neutral description of a chart, and its drawing as a page that needs no network."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import cycle
from typing import Any, Literal

import attrs
import polars as pl

from counterflow.errors import PluginError, some

_DASHES = ("solid", "dash", "dot", "dashdot")  # so that series which coincide can all be seen
_MOST_TICKS = 12
_PAGE = """<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>
<style>body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def _columns(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen(eq=False)
class Chart:
    """Columns of a table to plot: a series for each column `y`, and for each value of the column `by`.

    Points are joined in the order of the rows. A step holds from its `x` to the next, and an empty cell is a gap.
    """

    title: str
    kind: Literal["lines", "steps", "bars"] = attrs.field(
        validator=attrs.validators.in_(("lines", "steps", "bars"))
    )
    table: pl.DataFrame
    x: str
    y: tuple[str, ...] = attrs.field(converter=_columns)
    by: str | None = None
    x_title: str | None = None  # by default, the column's name
    y_title: str | None = None

    def __attrs_post_init__(self) -> None:
        if missing := [name for name in (self.x, *self.y, self.by) if name and name not in self.table]:
            raise PluginError(f"the chart {self.title!r} plots {some(missing)}, which its table lacks")

    def series(self) -> Iterator[tuple[str, pl.Series, pl.Series]]:
        """Each series' name, x and y."""
        groups = self.table.partition_by(self.by, as_dict=True) if self.by else {(): self.table}
        for key, rows in groups.items():
            for column in self.y:
                measure = [_words(column)] if len(self.y) > 1 or not key else []
                yield ", ".join([*map(str, key), *measure]), rows[self.x], rows[column]


def page(title: str, paragraphs: Sequence[str], charts: Sequence[Chart], warnings: Sequence[str]) -> str:
    """One HTML file, with Plotly inside it."""
    drawn = [
        _figure(chart).to_html(
            full_html=False,
            include_plotlyjs=number == 0,
            div_id=f"chart-{number}",
            default_height="30rem",
            config={"displaylogo": False},
        )
        for number, chart in enumerate(charts)
    ]
    body = [*(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs), *drawn]
    body += [f"<p><small>Warning: {escape(warning)}</small></p>" for warning in warnings]
    return _PAGE.format(title=escape(title), body="\n".join(body))


def _figure(chart: Chart) -> Any:
    import plotly.graph_objects as go  # type: ignore[import-untyped]

    figure = go.Figure()
    for (name, x, y), dash in zip(chart.series(), cycle(_DASHES)):
        points = {"name": _text(name), "x": [_text(value) for value in x], "y": y.to_list()}
        if chart.kind == "bars":
            figure.add_bar(**points)
        else:
            shape = "hv" if chart.kind == "steps" else "linear"
            figure.add_scatter(
                **points,
                line={"shape": shape, "dash": dash},
                mode="lines+markers" if len(x) < 30 else "lines",
            )
    # Left to itself, Plotly would take the bus named 101 for a number.
    names = chart.table[chart.x].dtype == pl.String and (chart.kind == "bars" or not _times(chart))
    axis = {"title": _text(chart.x_title or _words(chart.x)), "type": "category" if names else "-"}
    ticks = {"nticks": _MOST_TICKS} if names and chart.kind != "bars" else {}
    return figure.update_layout(
        template="plotly_white",
        title_text=_text(chart.title),
        xaxis={**axis, **ticks},
        yaxis={"title": _text(chart.y_title or ", ".join(map(_words, chart.y)))},
        showlegend=bool(chart.by) or len(chart.y) > 1,
        hoverlabel_namelength=-1,
    )


def _times(chart: Chart) -> bool:
    """Whether an axis of dates can show them. It ignores offsets, so it would fold an hour that is repeated."""
    x = chart.table[chart.x]
    offsets = x.str.extract(r":\d\d(Z|[+-][\d:]+)$").drop_nulls()
    return bool(x.str.contains(r"^\d{4}-\d\d-\d\dT\d\d:\d\d").all()) and offsets.n_unique() < 2


def _text(value: object) -> object:
    """Plotly reads tags such as <a> in its labels."""
    return escape(value, quote=False) if isinstance(value, str) else value


def _words(column: str) -> str:
    return column.replace("_", " ")
