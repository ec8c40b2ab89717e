"""Build the ISO: one that finds prices, or one that replays them."""

from ..agents.base import Setup
from ..agents.iso.agent import Iso
from ..agents.iso.policy import IsoPolicy
from ..agents.iso.replay import ReplayIso
from ..agents.strategies.clearing import ClearingRule, Uniform
from ..core.errors import InputError
from ..grid.system import PowerSystem
from ..market.ledger import DAY_AHEAD, REST_OF_MARKET, SYSTEM_LOAD
from ..market.wholesale.rules import MarketRules
from .agent_schema import BatterySettings, DsoSettings, IsoSettings, RetailerSettings
from .cast import Cast
from .data_files import DataFiles
from .file_schema import ReplayIsoSettings
from .loader import Origin
from .replay import replayed_prices
from .retail_schema import RmoSettings
from .schema import Scenario
from .services import ServiceBuilder


class IsoBuilder:
    def __init__(
        self, setup: Setup, scenario: Scenario, cast: Cast, origin: Origin, system: PowerSystem
    ) -> None:
        self._setup, self._scenario, self._cast = setup, scenario, cast
        self._origin, self._system = origin, system

    def build(self, rule: ClearingRule | None, data: DataFiles, needs_history: bool) -> bool:
        """Return whether it has a day-ahead market."""
        setup, system = self._setup, self._system
        for role in self._cast.of(IsoSettings):
            Iso(
                role.name,
                setup,
                system,
                *self._terms(role.key, role.settings, rule or Uniform(), data),
            )
            return role.settings.day_ahead
        replay = self._cast.of(ReplayIsoSettings)[0]
        s, place = replay.settings, ("agents", replay.key)
        prices = replayed_prices(place, s, system.network.buses, setup.calendar, setup.seed, data)
        for profile in prices.run.values():
            least, most = profile.samples.min(), profile.samples.max()
            if not s.surplus_price < least <= most < s.shortage_price:
                problem = (
                    f"its prices run from {least:g} to {most:g}. Put `surplus_price` and "
                    "`shortage_price` beyond those."
                )
                raise self._origin.error(place, problem)
        if needs_history and not all(prices.history.values()):
            problem = "forecasts need a whole day of prices before `start`, within `history_days`."
            raise self._origin.error(place, problem)
        like = IsoSettings(
            kind="iso",
            day_ahead=DAY_AHEAD in prices.run,
            look_ahead_hours=s.look_ahead_hours,
            gap=0.0,
            headroom_share=0.0,
            shortage_price=s.shortage_price,
            surplus_price=s.surplus_price,
        )
        ReplayIso(
            replay.name, setup, system, *self._terms(replay.key, like, Uniform(), data), prices
        )
        return like.day_ahead

    def _terms(
        self, key: str, s: IsoSettings, rule: ClearingRule, data: DataFiles
    ) -> tuple[MarketRules, IsoPolicy]:
        cast = self._cast
        with self._origin.blaming("agents", key):
            self._check_costs(s)
        rules = MarketRules(
            s.shortage_price,
            s.surplus_price,
            s.overload_price,
            s.headroom_price,
            s.gap,
            s.node_limit,
            self._scenario.solver,
            s.relax_look_ahead,
        )
        services = ServiceBuilder(self._scenario, self._origin, self._setup.calendar, self._system)
        kinds = (DsoSettings, RmoSettings, RetailerSettings)
        buyers = [buyer.name for kind in kinds for buyer in cast.of(kind)]
        policy = IsoPolicy(
            s.day_ahead,
            s.look_ahead_hours,
            s.headroom_share,
            s.renewable_headroom_share,
            s.real_time_ramps,
            services.build(key, s),
            [REST_OF_MARKET] if cast.of(ReplayIsoSettings) else [SYSTEM_LOAD, *buyers],
            [battery.name for battery in cast.of(BatterySettings) if battery.settings.foresight],
            s.best_response_rounds,
            rule,
        )
        data.files += services.files
        data.notices += services.notices
        return rules, policy

    def _check_costs(self, s: IsoSettings) -> None:
        for unit in self._system.thermal_units:
            if any(not s.surplus_price <= x.price <= s.shortage_price for x in unit.costs.steps):
                raise InputError(
                    f"the costs of unit {unit.name} lie outside surplus_price to shortage_price, "
                    f"{s.surplus_price:g} to {s.shortage_price:g}. Widen that range."
                )
