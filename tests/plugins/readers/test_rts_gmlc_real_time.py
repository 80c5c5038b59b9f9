"""RTS-GMLC's five-minute series, and the forecasts that are made from them."""

import pytest

import counterflow
from counterflow import InputError
from tests.markets import shared
from tests.plugins.readers.test_rts_gmlc import GEN, POINTERS, cells, system

PERIODS = [(day, period) for day in (1, 2) for period in range(1, 289)]
POINTER = "REAL_TIME,Area,1,MW Load,../series/absent.csv"
SERIES = {
    "rt_load.csv": ["Year,Month,Day,Period,1", *(f"2021,3,{d},{p},{4 * (300 * d + p)}" for d, p in PERIODS)],
    "rt_dam.csv": ["Year,Month,Day,Period,DAM", *(f"2021,3,{d},{p},{8 * d + p / 100}" for d, p in PERIODS)],
    "rt_reg.csv": [
        "Year,Month,Day," + ",".join(map(str, range(1, 289))),
        *(f"2021,3,{d}," + ",".join(map(str, range(1, 289))) for d in (1, 2)),
    ],
}
MEASURED = [
    "REAL_TIME,Area,1,MW Load,../series/rt_load.csv",
    "REAL_TIME,Generator,DAM,PMax MW,../series/rt_dam.csv",
    "REAL_TIME,Reserve,Reg,Requirement,../series/rt_reg.csv",
]


def read(folder, old="", new="", **options):
    """The small system on its second day, with DAM as a wind farm, and `old` replaced in the real-time files."""
    system(folder, POINTERS, POINTER, "\n".join(MEASURED))
    (folder / GEN).write_text((folder / GEN).read_text().replace("HYDRO", "WIND"))
    for name, lines in SERIES.items():
        (folder / "series" / name).write_text("\n".join(lines).replace(old, new) + "\n")
    return counterflow.read_case(folder, {"start": "2021-03-02", "days": 1} | options)


def wind(case, market, time, day=2):
    [(mw,)] = cells(
        case, "availability", "max_mw", resource="DAM", market=market, interval=f"2021-03-0{day}T{time}"
    )
    return mw


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return read(tmp_path_factory.mktemp("rts"))


def test_periods_become_real_time_rows_whether_they_are_rows_or_columns(case):
    when = {"market": "real_time", "interval": "2021-03-02T01:05"}  # period 14
    assert cells(case, "demand", "mw", **when) == [(3 * 614,), (614,)]
    assert cells(case, "reserve_requirements", "product", "mw", **when) == [("Reg", 14)]
    assert cells(case, "availability", "min_mw", "max_mw", **when) == [(8, 16.14)]


def test_wind_persists_from_the_last_period_that_ended_before_the_decision(case):
    assert wind(case, "hasp", "10:00") == wind(case, "hasp", "10:45") == 17.05  # at 08:47, 105 have ended
    assert wind(case, "rtpd", "10:45") == 17.24  # at 10:22, 124 have
    assert wind(case, "hasp", "00:00") == 10.73  # at 22:47 the day before, 273 have


def test_load_also_moves_as_its_day_ahead_forecast_does(case):
    """From the middle of period 124 to that of the quarter is 35 minutes, at 1 MW an hour."""
    [(mw,)] = cells(case, "demand", "mw", bus="2", market="rtpd", interval="2021-03-02T10:45")
    assert mw == pytest.approx((4 * 724 + 35 / 60) / 4, abs=1e-3)


def test_before_the_first_measurement_the_day_ahead_forecast_stands(tmp_path):
    case = read(tmp_path, start="2021-03-01")
    assert (wind(case, "rtpd", "00:15", day=1), wind(case, "rtpd", "00:30", day=1)) == (4, 8.01)


def test_perfect_foresight_gives_each_quarter_its_mean(tmp_path):
    case = read(tmp_path, forecasts="perfect")
    assert wind(case, "hasp", "10:45") == wind(case, "rtpd", "10:45") == 17.31
    assert any("synthetic" in warning and "perfect" in warning for warning in case.warnings)


def test_the_day_ahead_market_is_the_same_without_them(case, tmp_path):
    without = read(tmp_path, real_time=False)
    assert list(without.tables["demand"].markets) == [None]
    assert (without.demand_mw == case.demand_mw).all()
    assert (without.max_mw == case.max_mw).all()


def test_the_markets_survive_conversion(case, tmp_path):
    counterflow.write_case(case, tmp_path / "case")
    assert counterflow.read_case(tmp_path / "case").settings.markets == ("real_time", "hasp", "rtpd")


def test_a_missing_file_is_named_once(tmp_path):
    assert "\n".join(counterflow.read_case(system(tmp_path)).warnings).count("absent.csv") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2021,3,2,7,2428\n", "", "rt_load.csv: has 0 rows for 2021-03-02, period 7"),
        ("2021,3,2,7,", "2021,3,2,289,", "row 296, column Period: is not one of the day's 288 periods"),
        ("2021,3,2,1,2,3,", "2021,3,2,1,x,3,", "rt_reg.csv, row 3, column 2: 'x' is not a number"),
        ("2021,3,2,", "2021,2,28,", "case.real_time=false"),
    ],
)
def test_bad_periods_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, old, new)


def test_the_published_wind_is_read():
    case = counterflow.read_case(shared("rts-gmlc"))
    rows = cells(case, "availability", "interval", "max_mw", resource="309_WIND_1", market="real_time")
    assert (len(rows), rows[1]) == (288, ("2020-01-01T00:05", 143.9))
