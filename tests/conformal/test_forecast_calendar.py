"""The adaptive forecaster with dates: special days, holidays, gaps and the local clock."""

import pickle
import sys
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from river import time_series

import nexcp_stream as nx
from nexcp_stream import AdaptiveConformalForecaster as Forecaster
from nexcp_stream.cli.main import main
from nexcp_stream.times import holidays as public_holidays

NOISE = 3.0
IDEAL = 3.29 * NOISE  # The best width at level 0.9.


def days(first, end):
    return [first + timedelta(n) for n in range((end - first).days)]


def usual(day):
    return 180.0 if day.weekday() >= 5 else 200.0


def trained(truth, times, horizon, **options):
    model, rng = Forecaster(horizon=horizon, **options), np.random.default_rng(0)
    for t in times:
        model.learn_one(max(truth(t) + NOISE * rng.normal(), 0.0), t=t)
    return model


def thanksgiving(day):
    return day.month == 11 and day.weekday() == 3 and 22 <= day.day <= 28


@pytest.mark.parametrize(
    ("is_special", "value", "start"),
    [
        (lambda day: day.month == 12 and 16 <= day.day <= 23, 450, date(2019, 12, 10)),
        (lambda day: (day.month, day.day) == (5, 1), 0, date(2020, 4, 20)),
        (lambda day: day.day == 15, 300, date(2016, 2, 1)),
        (lambda day: (day + timedelta(1)).day == 1, 300, date(2016, 2, 20)),
        (thanksgiving, 90, date(2019, 11, 15)),
    ],
)
def test_days_that_recur_are_learned_from_the_dates_alone(is_special, value, start):
    def truth(day):
        return value * usual(day) / 200 if is_special(day) else usual(day)

    model, special = trained(truth, days(date(2015, 1, 1), start), 21), 0
    for day, interval in zip(
        days(start, start + timedelta(21)), model.forecast_intervals(21), strict=True
    ):
        special += is_special(day)
        assert truth(day) in interval, day
        assert interval.width < (7 if is_special(day) else 1.6) * IDEAL, day
    assert special


def test_one_odd_day_is_not_expected_again():
    def truth(day):
        return {date(2016, 3, 9): 5000.0, date(2017, 3, 12): 0.0}.get(day, usual(day))

    start = date(2018, 3, 5)
    model = trained(truth, days(date(2015, 6, 1), start), 14)
    for step, interval in enumerate(model.forecast_intervals(14)):
        assert usual(start + timedelta(step)) in interval
        assert interval.width < 1.6 * IDEAL


BAVARIA = holidays.country_holidays("DE", subdiv="BY", years=range(2010, 2030))


def with_holidays(day):
    return 80.0 if day in BAVARIA else usual(day) + 50 * (day + timedelta(1) in BAVARIA)


def test_a_moving_holiday_and_its_eve_are_forecast_and_do_not_bend_the_next_week():
    start = date(2019, 5, 27)  # Ascension Day follows on the 30th, and Whit Monday on 10 June.
    past = days(date(2016, 1, 1), start)
    known, blind = (trained(with_holidays, past, 21, holidays=code) for code in ("de-by", None))
    coming = list(map(with_holidays, days(start, start + timedelta(21))))
    assert known.forecast(21) == pytest.approx(coming, abs=12)
    assert all(y in each for y, each in zip(coming, known.forecast_intervals(21), strict=True))
    assert blind.forecast(21)[3] > 180
    for day in days(start, date(2019, 6, 1)):
        known.learn_one(with_holidays(day), t=day)
    assert known.forecast(7) == pytest.approx([180, 180, 200, 200, 200, 200, 200], abs=5)


def test_the_first_holiday_of_an_hourly_series_leans_toward_a_sunday():
    def truth(t):
        return 100.0 + 300 * (7 <= t.hour < 9 and t.weekday() < 5)

    hours = [datetime(2023, 8, 1) + timedelta(hours=n) for n in range(34 * 24)]
    rush = trained(truth, hours, 48, holidays="US").forecast_intervals(48)[7::24]
    assert 100 in rush[0]  # Labor Day.
    assert 400 in rush[1]
    assert rush[1].width < 0.2 * rush[0].width


def test_a_month_loses_the_working_days_that_easter_moves_into_it():
    lost = holidays.country_holidays("DE", years=range(2000, 2030))

    def truth(month):
        own = (day for day in lost if (day.year, day.month) == (month.year, month.month))
        return 1000.0 - 40 * sum(day.weekday() < 5 for day in own)

    months = [date(2008 + n // 12, n % 12 + 1, 1) for n in range(194)]
    coming = [truth(date(2024, 3, 1)), truth(date(2024, 4, 1))]
    known, blind = (trained(truth, months, 2, holidays=code).forecast(2) for code in ("DE", None))
    assert known == pytest.approx(coming, abs=12)
    assert blind != pytest.approx(coming, abs=20)


@pytest.mark.parametrize("change", [datetime(2024, 3, 31), datetime(2024, 10, 27)])
@pytest.mark.parametrize("hours_after", [-10, 1, 2, 20])
def test_the_daily_season_follows_the_local_hour(change, hours_after):
    def truth(t):
        return 20.0 + 60 * (8 <= t.hour < 17)

    berlin, end = ZoneInfo("Europe/Berlin"), change.replace(tzinfo=UTC) + timedelta(0, 3600)
    times = [(end + timedelta(hours=n + hours_after)).astimezone(berlin) for n in range(-400, 30)]
    model = trained(truth, times[:400], 30)
    assert model.forecast(30) == pytest.approx(list(map(truth, times[400:])), abs=8)


def test_dates_give_the_gaps_and_the_seasons_as_in_a_frame():
    rng = np.random.default_rng(0)
    kept = [day for day in days(date(2022, 1, 1), date(2022, 9, 1)) if rng.random() < 0.9]
    ys = [usual(day) + rng.normal() for day in kept]
    model, seen = Forecaster(horizon=7, holidays="US"), 0
    for count in (5, 11, 13, 60, len(kept)):
        for day, y in zip(kept[seen:count], ys[seen:count], strict=True):
            model.learn_one(y, t=day.isoformat())
        model, seen = pickle.loads(pickle.dumps(model)), count
        frame = pd.DataFrame({"day": pd.to_datetime(kept[:count]), "y": ys[:count]})
        result = nx.forecast(frame, target="y", time="day", horizon=7, holidays="US")
        found = [[each.lower, each.point, each.upper] for each in model.forecast_intervals(7)]
        assert found == result[["lower", "point", "upper"]].to_numpy().tolist()


def test_a_forecast_follows_a_last_date_that_had_no_value():
    model = trained(usual, days(date(2022, 1, 3), date(2022, 6, 2)), 2)  # Up to a Wednesday.
    model.learn_one(None, t=date(2022, 6, 2))
    assert model.forecast(2) == pytest.approx([200, 180], abs=5)


def test_a_saved_model_with_holidays_continues_bit_for_bit(tmp_path):
    model = trained(with_holidays, days(date(2016, 1, 1), date(2017, 4, 5)), 5, holidays="DE-BY")
    nx.save(model, tmp_path / "model")
    loaded = nx.load(tmp_path / "model")
    for day in days(date(2017, 4, 5), date(2017, 6, 20)):
        assert model.forecast_intervals(5) == loaded.forecast_intervals(5)
        model.forecast_intervals(5, total=True)
        for each in (model, loaded):
            each.learn_one(with_holidays(day), t=day)


def test_a_wrapped_forecaster_gets_the_gaps_or_else_its_own_t():
    class Timed(time_series.HoltWinters):
        def learn_one(self, y, x=None, t=None):
            self.t = t
            super().learn_one(y)

    past = [day for day in days(date(2022, 1, 3), date(2022, 6, 3)) if day.day != 20]
    model = trained(usual, past, 2, forecaster=time_series.HoltWinters(0.1, 0.01, 0.3, 7))
    friday, saturday = model.forecast(2)
    assert friday - saturday > 10  # With the gaps left out, both would be working days.
    model = Forecaster(Timed(0.5), horizon=2)
    model.learn_one(1.0, t="mine")
    assert model.forecaster.t == "mine"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.learn_one(1.0), "needs a date, since it has holidays; pass it as t="),
        (lambda model: model.learn_one(1.0, t=40), "must be a date or a datetime"),
        (lambda model: model.learn_one(1.0, t="soon"), "the time t cannot be read"),
        (lambda model: model.learn_one(1.0, t=date(2022, 1, 31)), "2022-01-31 comes twice"),
        (lambda model: model.learn_one("1", t=date(2022, 2, 1)), "the target y"),
        (lambda model: model.learn_one(1, {"a": "b"}, t=date(2022, 2, 1)), "one-hot encode"),
        (lambda _: Forecaster(horizon=1, holidays="Germany"), "try 'DE'"),
        (lambda _: Forecaster(horizon=1, holidays="XQ"), "country's code, got 'XQ'; try '"),
        (lambda _: Forecaster(horizon=1, holidays="DE-Bayern"), "unknown region.*try 'DE-BY'"),
        (lambda _: Forecaster(horizon=1, holidays="DE-??"), "try 'DE-Augsburg', 'DE-BB'"),
        (lambda _: Forecaster(horizon=1, holidays=["US"]), "a code such as 'US'"),
        (lambda _: Forecaster(horizon=1, periods=[10**20]), "each period must be at most"),
        (
            lambda _: Forecaster(time_series.HoltWinters(0.5), horizon=1, holidays="US"),
            "holidays serve the forecaster's own model",
        ),
    ],
)
def test_bad_dates_and_holidays_are_refused_and_change_nothing(call, message):
    model = trained(usual, days(date(2022, 1, 1), date(2022, 2, 1)), 3, holidays="US")
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        call(model)
    assert pickle.dumps(model) == before


def forecast_file(path, *flags):
    arguments = ["forecast", str(path), "--target", "y", "--horizon", "4", *map(str, flags)]
    return CliRunner().invoke(main, arguments)


def test_the_command_learns_holidays_and_keeps_them_in_its_checkpoint(tmp_path):
    past = days(date(2017, 6, 1), date(2019, 5, 27))
    frame = pd.DataFrame({"day": past, "y": list(map(with_holidays, past))})
    flags = "--time", "day", "--checkpoint", tmp_path / "state", "--output", tmp_path / "out.csv"
    for part in (frame[:-9], frame[-9:]):
        part.to_csv(tmp_path / "in.csv", index=False)
        assert forecast_file(tmp_path / "in.csv", *flags, "--holidays", "DE-BY").exit_code == 0
    points = pd.read_csv(tmp_path / "out.csv")["point"].tolist()
    assert points == pytest.approx([200, 200, 250, 80], abs=20)
    assert "holidays" in forecast_file(tmp_path / "in.csv", *flags, "--holidays", "US").output


def test_holidays_without_dates_or_without_their_extra_name_the_fix(tmp_path, monkeypatch):
    frame = pd.DataFrame({"n": range(30), "y": 1.0})
    frame.to_csv(path := tmp_path / "in.csv", index=False)
    assert "--holidays needs dates" in forecast_file(path, "--holidays", "US").output
    assert "give it dates" in forecast_file(path, "--holidays", "US", "--time", "n").output
    with pytest.raises(ValueError, match=r"holidays needs dates; name the column .* in time"):
        nx.forecast(frame, target="y", horizon=1, holidays="US")
    public_holidays.of.cache_clear()
    monkeypatch.setitem(sys.modules, "holidays", None)
    result = forecast_file(path, "--holidays", "US", "--time", "n")
    assert result.exit_code == 2
    assert "nexcp-stream[holidays]" in result.output
