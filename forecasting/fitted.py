"""A model that has learned: it predicts, samples scenarios, and is saved and loaded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from .archive import DAMAGED, pack, unpack
from .catalogue import name_of, restore_model
from .history import DAY, History
from .uncertainty import PastErrors, volatility
from .windows import Windows

if TYPE_CHECKING:
    from .model import Arrays, ForecastModel

_LEARNED = "learned/"


@dataclass(frozen=True, eq=False)
class Fitted:
    model: "ForecastModel"
    learned: "Arrays"
    hours: int
    known: tuple[str, ...]
    observed: tuple[str, ...]
    past: PastErrors
    notes: Mapping[str, Any] = field(default_factory=dict)  # the caller's own, saved as JSON

    def predict(self, history: History) -> Floats:
        """Return [hour, location] for `history.hours_ahead`, which may differ from `hours`."""
        forecast: Floats = self.model.roll(
            self.learned, Windows.whole(self._checked(history)), self.hours
        )[0]
        return forecast

    def interval(self, history: History, level: float = 0.8) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds that hold each value with the chance `level`."""
        forecast = self.predict(history)
        bounds = self.past.bounds(self._volatility(history), level)
        lower, upper = bounds[:, 0, self._leads(history)]
        return forecast + lower, forecast + upper

    def sample(self, history: History, count: int, rng: np.random.Generator) -> Floats:
        """Return [scenario, hour, location]: equally likely, and joint over hours and locations."""
        if count < 1:
            raise InputError(f"Ask for at least one scenario, not {count}.")
        own = self.model.scenarios(self.learned, self._checked(history), count, rng)
        if own is not None:
            return own
        errors = self.past.draw(self._volatility(self._checked(history)), count, rng)
        return self.predict(history) + errors[:, self._leads(history)]

    def with_errors_since(self, history: History, first: int) -> "Fitted":
        """Add the errors of the forecasts that start at hour `first` or later, and have ended."""
        history = self._matched(history)
        origins = history.origins(max(first, self.model.history_hours(self.hours)), self.hours)
        if not len(origins):
            return self
        forecasts = self.model.forecast_from(self.learned, history, origins, self.hours)
        return replace(self, past=self.past.followed_by(PastErrors.of(history, origins, forecasts)))

    def _matched(self, history: History) -> History:
        if history.locations != (locations := self.past.errors.shape[2]):
            raise InputError(
                f"The model was trained on {locations} locations, "
                f"and the history has {history.locations}."
            )
        return history.with_inputs(self.known, self.observed)

    def _checked(self, history: History) -> History:
        if len(history) < (needed := self.model.history_hours(self.hours)):
            raise InputError(
                f"A forecast needs {needed} hours of history, and there are {len(history)}."
            )
        if not history.hours_ahead:
            raise InputError("week_hours and the known inputs must go on through the hours ahead.")
        if self.hours > 1 and len(history) not in history.starts_day:
            raise InputError("This model forecasts from midnight, so the target must end there.")
        return self._matched(history)

    def _volatility(self, history: History) -> Floats:
        return volatility(history, np.array([len(history)]), self.hours)

    def _leads(self, history: History) -> Ints:
        """Return the hour of a past error for each hour ahead. A 25-hour day repeats the last."""
        if history.hours_ahead > self.hours + (self.hours % DAY == 0):
            raise InputError(
                f"The model knows its errors up to {self.hours} hours ahead. For intervals or "
                f"scenarios of {history.hours_ahead} hours, train it for that many."
            )
        return np.minimum(np.arange(history.hours_ahead), self.hours - 1)

    def to_bytes(self) -> bytes:
        header = {
            "model": name_of(self.model),
            "settings": self.model.stored_settings(self.hours),
            **{key: getattr(self, key) for key in ("hours", "known", "observed", "notes")},
        }
        learned = {_LEARNED + name: values for name, values in self.learned.items()}
        errors = {"errors": self.past.errors, "volatility": self.past.volatility}
        return pack(header, errors | learned)

    @classmethod
    def from_bytes(cls, saved: bytes, own: "type[ForecastModel] | None" = None) -> "Fitted":
        """Restore a model, running no code. So a model of your own needs its class, as `own`."""
        header, arrays = unpack(saved)
        try:
            return cls(
                restore_model(header["model"], header["settings"], own),
                {k.removeprefix(_LEARNED): v for k, v in arrays.items() if k.startswith(_LEARNED)},
                int(header["hours"]),
                tuple(header["known"]),
                tuple(header["observed"]),
                PastErrors(arrays["errors"], arrays["volatility"]),
                header["notes"],
            )
        except (ValueError, KeyError, TypeError):
            raise InputError(DAMAGED) from None

    def save(self, path: str | Path) -> None:
        try:
            Path(path).write_bytes(self.to_bytes())
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    @classmethod
    def load(cls, path: str | Path, own: "type[ForecastModel] | None" = None) -> "Fitted":
        try:
            return cls.from_bytes(Path(path).read_bytes(), own)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
