from datetime import date

import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.core.streams import random_stream, restore_stream, save_stream
from gridbazaar.core.time import Calendar, iso_utc


@pytest.mark.parametrize(
    ("start", "hours"), [(date(2020, 3, 7), [24, 23, 24]), (date(2020, 10, 31), [24, 25, 24])]
)
def test_days_are_local(start, hours):
    calendar = Calendar(start, 3, "America/Chicago", 15)
    assert [day.hours for day in calendar.days] == hours
    assert calendar.intervals == 4 * sum(hours)


def test_a_days_last_second_is_not_in_the_next_day():
    calendar = Calendar(date(2020, 7, 6), 2, "America/Chicago", 5)
    first, second = calendar.days
    assert iso_utc(first.start_s) == "2020-07-06T05:00:00Z"
    assert calendar.day_at(first.end_s - 1) == first
    assert calendar.day_at(first.end_s) == second
    assert first.hour_of(first.start_s + 3599) == 0


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("America/Chicago", -6),
        ("Europe/Dublin", 0),
        ("Australia/Sydney", 10),
        ("Asia/Kolkata", 5.5),
    ],
)
def test_standard_time_is_winter_time(zone, hours):
    assert Calendar(date(2020, 7, 6), 1, zone, 5).standard_offset_s == hours * 3600


def test_a_repeated_local_time_needs_its_offset():
    calendar = Calendar(date(2020, 11, 1), 1, "America/Chicago", 5)
    with pytest.raises(InputError, match="01:30-05:00"):
        calendar.parse("2020-11-01 01:30")
    assert calendar.parse("2020-11-01 01:30-06:00") - calendar.start_s == 2.5 * 3600


def test_zones_that_cannot_serve_are_refused():
    with pytest.raises(InputError, match="Did you mean 'America/Chicago'"):
        Calendar(date(2020, 1, 1), 1, "America/Chicgo", 5)
    with pytest.raises(InputError, match="not a whole number of hours"):
        Calendar(date(2020, 4, 5), 1, "Australia/Lord_Howe", 5)


def test_streams_differ_by_seed_and_name_and_can_be_restored():
    draws = {random_stream(seed, name).random() for seed in (1, 2) for name in "ab"}
    assert len(draws) == 4
    stream, other = random_stream(1, "a"), random_stream(9, "z")
    stream.random(3)
    restore_stream(other, save_stream(stream))
    assert other.random() == stream.random()
