"""Build the ISO's requirements and its AGC signal from its `reserve` and `regulation` blocks."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ..agents.iso.policy import ServicePolicy
from ..core.errors import InputError
from ..core.time import Calendar
from ..grid.agc import Signal, SyntheticSignal, read_signal
from ..grid.cases import rts_reserves
from ..grid.cases.rts_files import Folder
from ..grid.cases.rts_gmlc import rts_gmlc_folder
from ..grid.profiles import Series
from ..grid.system import PowerSystem
from ..market.services import REGULATION, REGULATION_DOWN, REGULATION_UP, RESERVE, Service
from .agent_schema import IsoSettings
from .grid_schema import RTS_GMLC
from .loader import Origin
from .repeating import averaged, repeating
from .schema import Scenario
from .service_schema import RegulationSettings, ReserveSettings

_SYNTHETIC_MILEAGE = 1.5  # PSERC section 2.3


class ServiceBuilder:
    def __init__(
        self, scenario: Scenario, origin: Origin, calendar: Calendar, system: PowerSystem
    ) -> None:
        self._scenario, self._origin = scenario, origin
        self._calendar, self._system = calendar, system
        self.files: list[Path] = []
        self.notices: list[str] = []

    def build(self, key: str, iso: IsoSettings) -> ServicePolicy:
        policy = ServicePolicy()
        if reserve := iso.reserve:
            with self._origin.blaming("agents", key, "reserve"):
                policy = ServicePolicy(self._reserve(reserve), reserve.sustain_minutes / 60)
        if regulation := iso.regulation:
            with self._origin.blaming("agents", key, "regulation"):
                policy = ServicePolicy(
                    [*policy.capacities, *self._regulation(regulation)],
                    policy.reserve_h,
                    self._signal(key, regulation),
                    regulation.mileage_shortage_price,
                    regulation.unit_multiplier,
                    regulation.storage_multiplier,
                )
        return policy

    def _reserve(self, settings: ReserveSettings) -> list[tuple[Service, Series]]:
        if given := self._given(settings):
            return [(Service(RESERVE, settings.shortage_price), given)]
        system, by_area = self._system, []
        for area in dict.fromkeys(system.areas or [""]):
            required = self._from_data(rts_reserves.spinning_reserve(area))
            buses = tuple(
                bus
                for bus, its in zip(system.network.buses, system.areas, strict=True)
                if its == area
            )
            by_area.append(
                (Service(RESERVE, settings.shortage_price, f"area {area}", buses), required)
            )
        return by_area

    def _regulation(self, settings: RegulationSettings) -> list[tuple[Service, Series]]:
        given = self._given(settings)
        up = given or self._from_data(rts_reserves.REGULATION_UP)
        down = given or self._from_data(rts_reserves.REGULATION_DOWN)
        required = (
            {REGULATION_UP: up, REGULATION_DOWN: down}
            if settings.split
            else {REGULATION: given or up.at_least(down)}
        )
        return [
            (Service(product, settings.shortage_price), series)
            for product, series in required.items()
        ]

    def _given(self, settings: ReserveSettings | RegulationSettings) -> Series | None:
        if settings.requirement_mw is not None:
            profile = repeating([settings.requirement_mw], np.ones((1, 1)), self._calendar)
            return Series(profile, profile)
        return None if settings.load_share is None else self._system.load.total(settings.load_share)

    def _from_data(self, name: str) -> Series:
        grid = self._scenario.grid
        if grid is None or grid.source is None or grid.is_matpower:
            raise InputError(
                "this grid has no requirement of its own. Give `requirement_mw` or `load_share`."
            )
        offset_s = self._calendar.standard_offset_s
        if grid.source == RTS_GMLC:
            series, folder = _installed_requirement(name, offset_s)
        else:
            path = self._origin.resolve(("grid", "source"), grid.source)
            series, folder = self._origin.once(_requirement, path, name, offset_s)
        self.files += folder.files
        self.notices += folder.notices
        if grid.average_day:
            return averaged(series, grid.average_day, self._calendar)
        if series.start_s > self._calendar.start_s or series.end_s < self._system.end_s:
            raise InputError(f"the series of {name} covers less than the grid's other data.")
        return series

    def _signal(self, key: str, settings: RegulationSettings) -> Signal:
        if settings.signal is None:
            mileage = _SYNTHETIC_MILEAGE if settings.mileage is None else settings.mileage
            return SyntheticSignal(settings.agc_seconds, self._scenario.seed, mileage)
        path = self._origin.resolve(("agents", key, "regulation", "signal"), settings.signal)
        self.files.append(path)
        return read_signal(
            path, settings.agc_seconds, self._calendar.start_s, settings.signal_column
        )


def _requirement(path: Path | None, name: str, utc_offset_s: int) -> tuple[Series, Folder]:
    folder = Folder(rts_gmlc_folder(path))
    return rts_reserves.read_requirement(folder, name, utc_offset_s), folder


@lru_cache(maxsize=5)  # three areas' reserves, and regulation up and down
def _installed_requirement(name: str, utc_offset_s: int) -> tuple[Series, Folder]:
    return _requirement(None, name, utc_offset_s)
