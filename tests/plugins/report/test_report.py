"""What a report says, read from its HTML."""

import html
import json
import re
import webbrowser
from statistics import NormalDist

import polars as pl
import pytest
from pytest import approx

import counterflow
from counterflow import InputError
from counterflow.cli import main
from counterflow_plugins.monitoring import monitor
from counterflow_plugins.report import report
from counterflow_plugins.report.intervals import labelled
from tests.markets import one_node, pocket, rows, two_bus
from tests.plugins.reserves.books import knittel

FROM_OUTSIDE = {"decomposition.reference": "OUT"}  # so that the pocket's floor is $30


class Read:
    def __init__(self, folder):
        self.body = report(folder).read_text(encoding="utf-8").partition("<body>")[2].partition("<script>")[0]
        found = re.findall(r'<figure class="plot">.*?<h3>(.*?)</h3>.*?json">(.*?)</script>', self.body, re.S)
        self.plots = {html.unescape(title): json.loads(data) for title, data in found}
        words = re.sub(r"<script.*?</script>|<[^>]*>", " ", self.body, flags=re.S)
        self.text = " ".join(html.unescape(words).split())

    def view(self, title, *choice):
        return next(view for view in self.plots[title]["views"] if view["choice"] == list(choice))["traces"]


@pytest.fixture
def read(tmp_path):
    def reported(case, ruleset="caiso-2011", file_format="csv", **more):
        counterflow.run(case, ruleset, **more).write(tmp_path / "result", file_format)
        return Read(tmp_path / "result")

    return reported


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_it_leads_with_what_mitigation_saved(read, file_format):
    # 1,000 MW at $30, and 500 MW at $120 or at $44.
    page = read(pocket(), file_format=file_format, settings=FROM_OUTSIDE)
    assert "Mitigation cut what load pays by $38,000, or 42.2%." in page.text[:300]
    assert (
        "Of 1 constraint, 1 was not competitive, and the offers of 5 resources were mitigated." in page.text
    )
    assert "Load pays $52,000 $90,000 unmitigated" in page.text
    assert "CAISO MSC opinion, June 2011, section 2.2.2" in page.text


def test_the_pivotal_test_is_drawn_in_its_mw(read):
    # A, B and C withhold 370 MW, which leaves D's and E's 170 MW for the 300 MW that are needed.
    # Two thirds of the load is outside the pocket, so each MW inside gives 2/3 MW of counterflow.
    page = read(pocket())
    left, withheld, needed = page.view("The tests of one interval", "1")
    mw = left["customdata"] + withheld["customdata"] + needed["customdata"]
    assert mw == approx([170 * 2 / 3, 370 * 2 / 3, 300 * 2 / 3])
    assert needed["x"] == approx([300 / 540], abs=1e-4)


def test_an_offer_is_drawn_whole_with_its_reference_and_floor(read):
    case = pocket()
    case["offers"].insert(1, {"resource": "A", "mw": 50, "price": 10})
    mitigated, offered, reference, floor = read(case, settings=FROM_OUTSIDE).view("Offer curve", "A", "1")
    assert offered == {"x": [0, 50, 50, 150], "y": [10, 10, 100, 100]}
    assert (mitigated["y"], reference["y"], floor["y"]) == ([10, 10, 40, 40], [40] * 4, [30] * 4)


def test_the_map_has_the_buses_that_have_coordinates(read):
    buses = rows("bus latitude longitude", ("1", 35, -120), ("2", 36, -119), ("3", None, None))
    lines = rows("line from_bus to_bus reactance limit_mw", ("L", "1", "2", 0.1, 60), ("M", "2", "3", 0.1, 0))
    page = read(two_bus(buses=buses, lines=lines), "none")
    _, prices, binding, _ = page.view("Prices on the network", "1", "Price")
    assert (prices["marker"]["color"], binding["x"]) == ([20, 50], [-120, -119, None])
    assert "leaves out 1 bus without coordinates" in page.text


@pytest.mark.parametrize(
    ("ruleset", "said"),
    [
        ("none", "Load pays $90,000 over 1 interval. These rules mitigate no offers."),
        ("pjm", "settings that no source confirms"),
        ("ercot", "Pivotal supplier tests"),
        ("spp", "Offers that failed conduct"),
        ("caiso-2009", "Mitigated energy offers"),
    ],
)
def test_each_kind_of_ruleset_has_its_sections(read, ruleset, said):
    assert said in read(pocket(), ruleset).text


def test_a_single_node_has_prices_and_nothing_of_a_network(read):
    page = read(one_node([100, 300]))
    assert "No constraint needed testing, and no offer was mitigated." in page.text
    assert list(page.plots) == ["Price before and after mitigation"]
    assert [
        trace["y"] for trace in page.plots["Price before and after mitigation"]["views"][0]["traces"]
    ] == [[20, 50]] * 2


def test_a_long_run_says_what_it_leaves_out(read):
    buses = rows("bus latitude longitude", ("1", 35, -120), ("2", 36, -119))
    demand = rows("bus interval mw", *[("2", hour, 100 if hour == 400 else 50) for hour in range(1, 401)])
    page = read(two_bus(buses=buses, demand=demand), "none", settings={"markets.day_ahead.window_hours": 400})
    assert "Each column shows the worst of 2 intervals." in page.text
    assert page.plots["Constraints by interval"]["traces"][0]["z"] == [[None] * 199 + [0]]
    assert "Shows only the 96 intervals in which prices vary most, of 400." in page.text
    assert page.view("Prices on the network", "400", "Price")[1]["marker"]["color"] == [20, 50]


def test_the_hour_that_repeats_keeps_its_offset():
    hours = pl.Series([f"2025-11-02T{time}" for time in ("00:00-07:00", "01:00-07:00", "01:00-08:00")])
    assert labelled(hours)["label"].to_list() == ["00:00", "01:00-07:00", "01:00-08:00"]


def test_a_comparison_leads_with_the_cheapest_rules(tmp_path):
    counterflow.compare(pocket(), ["none", "caiso-2011"], settings=FROM_OUTSIDE).write(tmp_path)
    said = "Load pays least under caiso-2011, $52,000. It pays most under none, $38,000 more."
    assert said in Read(tmp_path).text


def test_monitor_leads_with_its_lowest_index(tmp_path):
    monitor(one_node([100, 300])).write(tmp_path)
    page = Read(tmp_path)
    assert "Lowest residual supply index 0.667" in page.text  # either owner's rival has 200 MW for 300
    assert page.view("Market structure", "The lowest residual supply index")[0]["y"] == approx(
        [2, 2 / 3], abs=1e-4
    )


def test_a_study_is_drawn_as_it_asks(tmp_path):
    curves = pl.DataFrame(rows("model mw price", ("a", 0, 9), ("a", 5, 3), ("<b>", 0, 7)))
    chart = counterflow.Chart("</script>", "steps", curves, "mw", "price", "model")
    counterflow.Findings("Prices fall.", {"curves": curves}, [chart]).write(tmp_path)
    drawn = Read(tmp_path).view("</script>", "</script>")
    assert [(t["name"], t["x"], t["y"]) for t in drawn] == [("a", [0, 5], [9, 3]), ("&lt;b&gt;", [0], [7])]
    assert drawn[0]["line"]["shape"] == "hv"  # $9 holds all the way to 5 MW
    (tmp_path / "charts.json").write_text('[{"table": {}}]\n')
    with pytest.raises(InputError, match=r"charts\.json: is missing or damaged"):
        report(tmp_path)


def test_a_reserve_demand_curve_is_drawn_with_where_it_cleared(read):
    # Whatever of the 400 MW does not serve load is held.
    zones = rows("zone mean_mw sigma_mw voll", ("all", 100, 50, 1000))
    page = read(one_node([300, 250], reserve_zones=zones), "none", overlays="ordc")
    curve, cleared, others = page.view("Reserve demand curve", "all", "1")
    assert curve["y"] == approx([1000 * NormalDist(100, 50).cdf(200 - mw) for mw in curve["x"]], abs=0.01)
    assert (curve["x"][0], curve["y"][-1]) == (0, 0)
    assert cleared["x"] + others["x"] == approx([100, 150])
    assert cleared["y"] + others["y"] == approx([500, 158.66], abs=0.01)  # the tail at 0 and 1 sigma


def test_a_reserve_offer_stack_is_drawn_against_its_requirement(read):
    offered, required, cleared = read(knittel(), "caiso-2000").view("Reserve offer stack", "spin", "1")
    assert offered == {"x": [0, 200, 500], "y": [5, 5, 20]}
    assert (required["x"], cleared) == ([500, 500], {"x": [400], "y": [20]})  # regulation gives the rest


def test_the_command_opens_the_report_or_says_that_it_could_not(tmp_path, monkeypatch, capsys):
    counterflow.run(one_node(100), "none").write(tmp_path)
    before, opened = set(tmp_path.iterdir()), []
    monkeypatch.setattr(webbrowser, "open", opened.append)
    assert command("report", tmp_path, "--open") == 0
    assert opened == [(tmp_path / "report.html").as_uri()]
    assert "no browser" in capsys.readouterr().err
    assert set(tmp_path.iterdir()) - before == {tmp_path / "report.html"}


def test_a_suite_is_told_to_run_first(tmp_path, capsys):
    (tmp_path / "suite.toml").touch()
    assert command("report", tmp_path) == 2
    assert f"counterflow regress {tmp_path} --out DIR" in capsys.readouterr().err


def test_a_damaged_table_is_bad_input_and_the_earlier_report_stays(tmp_path):
    counterflow.run(one_node(100), "none").write(tmp_path)
    earlier = report(tmp_path).read_bytes()
    (tmp_path / "prices.csv").write_text("run,interval,bus,lmp,market\nfinal,1,1,dear,day_ahead\n")
    with pytest.raises(InputError, match="not as counterflow wrote it"):
        report(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == earlier


def test_a_report_that_cannot_be_written_leaves_no_draft(tmp_path):
    counterflow.run(one_node(100), "none").write(tmp_path)
    (tmp_path / "report.html").mkdir()
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match="cannot write here"):
        report(tmp_path)
    assert set(tmp_path.iterdir()) == before
