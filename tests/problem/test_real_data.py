"""Durations and dates count in seconds, and a gap is refused by its row."""

import datetime as dt
import io

import numpy as np
import pytest

import nacns_skfem as nacns
from nacns_skfem import Table

HOURS = np.array([0, 1, 3], "timedelta64[h]")
DATES = np.datetime64("2020-01-31T23") + HOURS
MINUTE = np.timedelta64(1, "m")
MASKED = np.ma.masked_equal([1, -9999, 2], -9999)
SHEET = nacns.DataSheet(
    density=1, specific_heat=1e3, conductivity=1, latent_heat=1, melting_temperature=200
)
ROD = nacns.Problem(nacns.Domain.box(1, 2), SHEET, theta0=300.0)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        HOURS.astype("timedelta64[ns]"),
        HOURS.tolist(),
        list(HOURS),
        DATES,
        DATES.astype("datetime64[ns]"),
        DATES.tolist(),
        np.ma.array(DATES),
        [  # the clocks go forward
            dt.datetime.fromisoformat(f"2020-03-29T{time}")
            for time in ("01:00+01:00", "03:00+02:00", "05:00+02:00")
        ],
    ],
)
def test_a_table_counts_seconds(times):
    table = Table(times, [1, 2, 4])
    assert list(table.times) == [0, 3600, 10800]
    assert table(120 * MINUTE) == table(7200) == 3


def test_months_have_their_lengths():
    months = np.array(["2020-01", "2020-02", "2020-03"], "datetime64[M]")
    assert list(Table(months, [0, 0, 0]).times / 86400) == [0, 31, 60]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Table([0, 1, 2], MASKED), "values holds a masked value in row 1"),
        (lambda: Table(MASKED, [0, 1, 2]), "times holds a masked value in row 1"),
        (lambda: Table([0, 1, 2], list(MASKED)), "masked value in row 1"),
        (lambda: Table([0, 1], [np.ma.ones(3), MASKED]), "masked value in row 1"),
        (lambda: Table([0, 1, 2], [1, np.nan, np.nan]), "NaN or infinity in row 1 and in 1 more"),
        (lambda: Table([0, 1, 2], [1, 2, None]), "not None in row 2"),
        (lambda: Table([0, 1, 2], ["1", "n/a", "2"]), "'n/a' in row 1"),
        (lambda: Table(np.append(DATES, np.datetime64("NaT")), range(4)), "NaT. in row 3"),
        (lambda: Table([MINUTE, 90], [0, 1]), "another kind of time in row 1"),
        (lambda: Table(DATES[[0, 2, 1]], [0, 1, 2]), "fall in row 2"),
        (lambda: Table(np.array([0, 1], "timedelta64[M]"), [0, 1]), "no fixed length"),
        (lambda: Table([0, 1, 2], HOURS), "values must hold numbers"),
        (lambda: Table([0, 1]), "needs times and values"),
        (lambda: nacns.Wall(heat_flux=MASKED[1]), "heat_flux must be a finite number"),
        (lambda: nacns.Wall(heat_flux=np.timedelta64(1, "ns")), "must be a finite number"),
        (lambda: ROD.replace(theta0=300 + MASKED), "theta0 is masked at 1 of 3 points"),
        (lambda: ROD.replace(heat_source=lambda x, t: np.ma.log(x[0])), "heat_source is masked"),
        (lambda: ROD.replace(switch_times=DATES), "cannot be a date"),
        (lambda: nacns.Simulation(ROD).run(until=DATES[0]), "cannot be a date"),
        (
            lambda: ROD.replace(
                heat_source=Table(DATES, [0, 1, 2]), walls=nacns.Wall(Table(DATES[1:], [1, 2]))
            ),
            "Subtract one date from all",
        ),
    ],
)
def test_gaps_and_wrong_times_are_refused(make, message):
    with pytest.raises(nacns.InputError, match=message):
        make()


def test_every_time_may_be_a_duration(tmp_path):
    problem = ROD.replace(dt=MINUTE, end_time=dt.timedelta(minutes=2), switch_times=HOURS)
    assert (problem.dt, problem.end_time, problem.switch_times) == (60, 120, (0, 3600, 10800))
    steps = nacns.AdaptiveStep(first=MINUTE, largest=2 * MINUTE)
    assert (steps.first, steps.largest) == (60, 120)
    called = []
    result = nacns.Simulation(problem, dt=2 * MINUTE).run(
        until=6 * MINUTE,
        save_every=4 * MINUTE,
        save_at=[MINUTE],
        callbacks=nacns.Every(3 * MINUTE, lambda state: called.append(state.time)),
        output=tmp_path,
    )
    assert list(result.times) == [0, 60, 240, 360] and called == [180, 360]


def test_a_series_of_a_logger_delivers_its_heat(pd):
    text = "time,sun\n2020-06-01 06:00,0\n2020-06-01 07:00,2\n2020-06-01 09:00,1\n"
    sun = pd.read_csv(io.StringIO(text), index_col="time", parse_dates=True)["sun"]
    problem = ROD.replace(walls={"left": nacns.Wall(heat_flux=Table(sun))})
    energy = nacns.Simulation(problem, pd.Timedelta("1h")).run(pd.Timedelta("3h")).ledger["energy"]
    assert energy[-1] - energy[0] == pytest.approx(3600 * (1 + 3))


def test_the_types_of_pandas(pd):
    dates = pd.date_range("2020-03-29 01:00", periods=3, freq="h", tz="Europe/Berlin")
    series = pd.Series([1, 2, 3], dates, dtype="Float64")
    for times in (dates, pd.Series(dates), list(dates), dates - dates[0], dates.tz_convert(None)):
        assert list(Table(times, series).times) == [0, 3600, 7200]
    assert Table(pd.DataFrame({"x": series, "y": -series}))(1800) == [1.5, -1.5]
    for make, message in (
        (lambda: Table(series.where(series != 2)), r"row 1 \(2020-03-29 03:00"),
        (lambda: Table(dates.insert(1, pd.NaT), range(4)), "gap.* in row 1"),
        (lambda: Table(series.set_axis(dates.astype(str))), "row 0. Convert text"),
        (lambda: Table(series.reset_index(drop=True)), "times as its index"),
        (lambda: nacns.Wall(temperature=series), r"Table\(series\)"),
        (lambda: ROD.replace(heat_source=series), r"Table\(series\)"),
    ):
        with pytest.raises(nacns.InputError, match=message):
            make()
