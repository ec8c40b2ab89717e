"""Time is integer seconds in UTC, in half-open intervals. Only operating days are local."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from .errors import InputError, suggest

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
HISTORY_DAYS = 28


@dataclass(frozen=True)
class OperatingDay:
    """One local calendar day: 23, 24 or 25 hours."""

    date: date
    start_s: int
    end_s: int

    @property
    def hours(self) -> int:
        return (self.end_s - self.start_s) // HOUR_S

    def hour_of(self, time_s: int) -> int:
        """Return the whole hours from the day's start to `time_s`."""
        return (time_s - self.start_s) // HOUR_S


class Calendar:
    """The operating days of a run, and the length of its real-time intervals."""

    def __init__(
        self,
        start: date,
        days: int,
        timezone: str,
        interval_minutes: int,
        history_days: int = HISTORY_DAYS,
    ) -> None:
        self.history_days = history_days  # before the run, of which agents are told
        self.zone = find_zone(timezone)
        self.interval_s = interval_minutes * MINUTE_S
        self.days = tuple(self._operating_day(start + timedelta(days=n)) for n in range(days))
        self._ends_s = [day.end_s for day in self.days]
        self.start_s = self.days[0].start_s
        self.end_s = self.days[-1].end_s

    @property
    def interval_h(self) -> float:
        return self.interval_s / HOUR_S

    @property
    def intervals(self) -> int:
        return (self.end_s - self.start_s) // self.interval_s

    @property
    def standard_offset_s(self) -> int:
        """Seconds by which the zone's winter time is ahead of UTC."""
        # The lesser of two seasons, since some zones record winter as negative daylight saving.
        year = self.days[0].date.year
        offsets = (datetime(year, month, 1, tzinfo=self.zone).utcoffset() for month in (1, 7))
        return int(min(offset or timedelta() for offset in offsets).total_seconds())

    def day_at(self, time_s: int) -> OperatingDay:
        """Return the operating day that holds `time_s`."""
        return self.days[bisect_right(self._ends_s, time_s)]

    def local(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

    def describe(self, time_s: int) -> str:
        """Return the local time as people read it: '2020-07-06 17:05 PDT'."""
        return self.local(time_s).strftime("%Y-%m-%d %H:%M %Z")

    def parse(self, moment: str | datetime) -> int:
        """Return the seconds of an ISO 8601 time, which is local unless it gives an offset."""
        try:
            parsed = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        except ValueError:
            raise InputError(f"'{moment}' is not a time. Write it as 2020-07-06 17:00.") from None
        if parsed.tzinfo is not None:
            return int(parsed.timestamp())
        first, second = (parsed.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            raise InputError(
                f"'{moment}' is skipped or repeated by a clock change in {self.zone.key}. "
                f"Add its UTC offset, as in {first.isoformat(' ', 'minutes')}."
            )
        return int(first.timestamp())

    def _operating_day(self, day: date) -> OperatingDay:
        start_s, end_s = (
            int(datetime.combine(midnight, time(), self.zone).timestamp())
            for midnight in (day, day + timedelta(days=1))
        )
        if (end_s - start_s) % HOUR_S or end_s <= start_s:
            raise InputError(
                f"{day} is not a whole number of hours long in {self.zone.key}, so an hourly "
                "market cannot cover it. Choose another time zone or other dates."
            )
        return OperatingDay(day, start_s, end_s)


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, RecursionError):
        hint = suggest(name, sorted(available_timezones())).partition("Choose")[0]
        raise InputError(
            f"'{name}' is not a time zone. {hint}Use an IANA name such as America/Chicago, or UTC."
        ) from None


def iso_utc(time_s: int) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
