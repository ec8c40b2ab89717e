"""Prices by place and time."""

import re
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats
from ...market.ledger import DAY_AHEAD, DISTRIBUTION_REAL_TIME, ENERGY, LOCAL, REAL_TIME, RETAIL
from ..days import Day
from ..plots import GREY
from ..rows import Key, Rows
from ..wording import dollars
from .page import Chart, Item, Table, number_text
from .series import Gathered, Run, largest, left_out, with_band

_MOST_BUSES, _MOST_LINES = 80, 10
_MARKETS = {REAL_TIME: "real time", DAY_AHEAD: "day ahead"}
_SAME_USD_PER_MWH = 0.005


class Prices:
    title = "Prices"

    def __init__(self, run: Run) -> None:
        self._run = run
        self._means, self._services, self._retail = (Gathered(run.fine) for _ in range(3))
        self._lowest, self._highest = Gathered(run.fine, "min"), Gathered(run.fine, "max")
        self._by_bus = {market: Gathered(run.coarse) for market in _MARKETS}
        self._full_h: dict[Key, float] = {}  # by line and market
        self._rent_usd: dict[Key, float] = {}

    def add(self, day: Day) -> None:
        energy = day["prices"].where(product=ENERGY)
        for market in (*_MARKETS, DISTRIBUTION_REAL_TIME):
            rows, hourly = energy.where(market=market), market == DAY_AHEAD
            places, prices = day.series(rows, "price", "location", hourly=hourly)
            if places:
                self._means.add(day, [market], prices.mean(axis=0, keepdims=True))
                self._lowest.add(day, [market], prices.min(axis=0, keepdims=True))
                self._highest.add(day, [market], prices.max(axis=0, keepdims=True))
            if len(places) > 1 and market in _MARKETS:
                self._by_bus[market].add(day, (bus for (bus,) in places), prices)
        real_time = day["prices"].where(market=REAL_TIME)
        services = {product for (product,) in real_time.groups("product")[0]} - {ENERGY}
        products, prices = day.series(real_time.where(product=services), "price", "product")
        self._services.add(day, (product for (product,) in products), prices)
        for market in (RETAIL, LOCAL):
            rows = day["prices"].where(market=market)
            keys, prices = day.series(rows, "price", "location", "product", hourly=market == RETAIL)
            names = (f"{place}, {market} {product.replace('_', ' ')}" for place, product in keys)
            self._retail.add(day, names, prices)
        if len(day["congestion"]):
            self._add_congestion(day["congestion"])

    def items(self) -> Iterator[Item]:
        means, fine = self._means.series(), self._run.fine
        if wholesale := {name: means[m] for m, name in _MARKETS.items() if m in means}:
            yield self._with_range("Wholesale price", wholesale, REAL_TIME, "buses")
        yield from self._heat_maps()
        if self._full_h:
            yield self._congestion()
        if DISTRIBUTION_REAL_TIME in means:
            lines = {"mean": means[DISTRIBUTION_REAL_TIME], "wholesale mean": means[REAL_TIME]}
            yield self._with_range("Real-time D-LMPs", lines, DISTRIBUTION_REAL_TIME, "nodes")
        if services := self._services.series():
            figure = fine.steps(services, "$/MW an hour")
            yield Chart("Real-time service prices", figure, "Means over the areas that have them.")
        if retail := self._retail.series():
            shown = largest(retail, _MOST_LINES)
            note = left_out(len(shown), len(retail), "highest")
            if any(f", {LOCAL} " in name for name in shown):
                note += " The local price has gaps where nothing was traded."
            yield Chart("Retail and local prices", fine.steps(shown, "$/MWh"), note)

    def _with_range(self, title: str, lines: dict[str, Floats], market: str, places: str) -> Chart:
        fine = self._run.fine
        figure = fine.steps(lines, "$/MWh")
        for second in figure["data"][1:]:
            second["line"] |= {"dash": "dot", "color": GREY if places == "nodes" else "#e8832a"}
        low, high = (extremes.series().get(market) for extremes in (self._lowest, self._highest))
        if low is None or high is None or not (high - low > _SAME_USD_PER_MWH).any():
            is_one = low is not None and market in self._by_bus and self._by_bus[market].series()
            return Chart(
                title, figure, "The real-time price is the same at every bus." * bool(is_one)
            )
        note = f"Lines are plain means over the {places}. The band spans their real-time prices."
        return Chart(title, with_band(figure, fine, "lowest to highest", low, high), note)

    def _heat_maps(self) -> Iterator[Chart]:
        drawn = None
        for market, gathered in self._by_bus.items():
            if not (series := gathered.series()):
                continue
            prices = np.array(list(series.values()))
            apart = prices - prices.mean(axis=0)
            is_repeat = drawn is not None and not (abs(prices - drawn) > _SAME_USD_PER_MWH).any()
            if is_repeat or not (apart > _SAME_USD_PER_MWH).any():
                continue
            drawn, buses = prices, largest(dict(zip(series, apart, strict=True)), _MOST_BUSES)
            shown = {bus: series[bus] for bus in sorted(buses, key=natural_order)}
            yield Chart(
                f"{_MARKETS[market].capitalize().replace(' ', '-')} price by bus",
                self._run.coarse.heat_map(shown, "$/MWh", "Bus", "Viridis"),
                left_out(len(shown), len(series), "furthest from the mean"),
            )

    def _add_congestion(self, rows: Rows) -> None:
        for market, period_h in ((DAY_AHEAD, 1.0), (REAL_TIME, self._run.calendar.interval_h)):
            own = rows.where(market=market)
            rent_usd = own["shadow_price"] * (own["flow_mw"] - own["prepaid_mw"]) * period_h
            own.add_to(self._full_h, np.full(len(own), period_h), "line", "market")
            own.add_to(self._rent_usd, rent_usd, "line")

    def _congestion(self) -> Table:
        rents = sorted(self._rent_usd.items(), key=lambda item: -abs(item[1]))
        rows = [
            [
                line,
                *(number_text(self._full_h.get((line, m), 0.0)) for m in (DAY_AHEAD, REAL_TIME)),
                dollars(rent_usd),
            ]
            for (line,), rent_usd in rents
        ]
        headings = ["Line", "Hours full, day ahead", "Hours full, real time", "Congestion rent"]
        return Table("Full lines", headings, rows)


def natural_order(name: str) -> list[tuple[int, str]]:
    """Sort 'bus9' before 'bus10'."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"(\d+)", name)]
