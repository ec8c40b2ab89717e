"""Identities that every settled period must meet, each computed from two independent sources."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

from ..core.errors import RunError
from ..grid.battery import Battery
from .ledger import BALANCING, ENERGY, LOSSES, Entry, net_receipts_usd
from .records import Award, BindingLine, FeederStatus, Reading, StorageStatus
from .settlement import deviations_mw

# Solvers and OpenDSS are accurate to about 1e-7 of the quantities that they handle.
_RELATIVE_TOLERANCE = 1e-6
_ENERGY_TOLERANCE = 1e-5  # MW or MWh
_MONEY_TOLERANCE_USD = 1e-3


class AuditError(RunError):
    """A run's numbers contradict each other, so none after this point can be trusted."""


def check_awards_balance(awards: Sequence[Award]) -> None:
    powers_mw = [award.power_mw for award in awards]
    require_equal("the awards' net injection", sum(powers_mw), 0.0, "MW")


def check_balancing(dispatch: Sequence[Award], readings: Sequence[Reading]) -> None:
    """What the ISO reports that it supplied is the sum of the parties' shortfalls."""
    parties = [reading for reading in readings if reading.agent != BALANCING]
    supplied_mw = sum(reading.delivered_mw for reading in readings if reading.agent == BALANCING)
    shortfall_mw = -sum(deviations_mw(dispatch, parties).values())
    require_equal("balancing power", supplied_mw, shortfall_mw, "MW")


def check_billed_once(
    operator: str,
    day_ahead: Iterable[Entry],
    real_time: Iterable[Entry],
    readings: Iterable[Reading],
    period_h: float,
    product: str = ENERGY,
) -> None:
    """Each party is paid for what it delivered, no more and no less, over the two settlements.

    `day_ahead` holds the entries of the hour in which the interval lies.
    """
    billed_mwh: dict[str, float] = defaultdict(float)
    for entries, share in ((day_ahead, period_h), (real_time, 1.0)):
        for entry in entries:
            if entry.product == product and entry.energy_mwh is not None:
                billed_mwh[entry.payee] += share * entry.energy_mwh
                billed_mwh[entry.payer] -= share * entry.energy_mwh
    metered_mwh: dict[str, float] = defaultdict(float)
    for reading in readings:
        metered_mwh[reading.agent] += reading.delivered_mw * period_h
    for party in sorted((billed_mwh.keys() | metered_mwh.keys()) - {operator}):
        if (found_mwh := billed_mwh[party]) != metered_mwh[party]:
            require_equal(f"the {product} billed to {party}", found_mwh, metered_mwh[party], "MWh")


def check_congestion_rent(
    iso: str, entries: Sequence[Entry], lines: Iterable[BindingLine], period_h: float
) -> None:
    """The ISO keeps, from energy, exactly the rent that the lines' duals imply."""
    energy = [entry for entry in entries if entry.product == ENERGY]
    rent_usd = period_h * sum(
        line.shadow_price * (line.flow_mw - line.prepaid_mw) for line in lines
    )
    _require_surplus(f"{iso}'s surplus", iso, energy, rent_usd)


def check_distribution_surplus(
    dso: str, entries: Sequence[Entry], expected_usd: float, scale_usd: float
) -> None:
    """A DSO's surplus on energy is what theory says, and it keeps none of any surplus."""
    traded = [entry for entry in entries if entry.product in (ENERGY, LOSSES)]
    _require_surplus(f"{dso}'s surplus", dso, traded, expected_usd, scale_usd)
    _require_surplus(f"what {dso} keeps", dso, entries, 0.0)


def check_funded(operator: str, entries: Iterable[Entry], product: str) -> None:
    """What an operator pays for a service, or to make parties whole, it charges in full."""
    payments = [entry for entry in entries if entry.product == product]
    _require_surplus(f"{operator}'s net of {product} payments", operator, payments, 0.0)


def check_entries(entries: Iterable[Entry]) -> None:
    for entry in entries:
        priced_usd = entry.amount_usd
        if entry.energy_mwh is not None and entry.price is not None:
            priced_usd = entry.energy_mwh * entry.price
        if not (
            entry.amount_usd >= 0 and abs(entry.amount_usd - priced_usd) < _MONEY_TOLERANCE_USD
        ):
            raise AuditError(
                f"the audit found a payment from {entry.payer} to {entry.payee} of "
                f"${entry.amount_usd:.6f}, which is negative or is not energy times price."
            )


def check_feeder_balance(
    status: FeederStatus, readings: Sequence[Reading], bought_mw: float
) -> None:
    """The substation supplies the meters and the losses, and its buyer is billed for just that."""
    needed_mw = status.loss_mw - sum(reading.delivered_mw for reading in readings)
    scale_mw = sum(abs(reading.delivered_mw) for reading in readings)
    require_equal(f"the supply of {status.feeder}", status.source_mw, needed_mw, "MW", scale_mw)
    require_equal(f"the power bought for {status.feeder}", bought_mw, status.source_mw, "MW")


def check_storage(
    battery: Battery,
    before_mwh: float,
    status: StorageStatus,
    metered_mw: float,
    trace_mw: Sequence[float],
    period_h: float,
) -> None:
    """At every AGC step the battery stays within its limits, and its charge follows its meter."""
    name, charge_mw, discharge_mw = status.resource, status.charge_mw, status.discharge_mw
    rating_mw, efficiency = battery.power_mw, battery.efficiency
    for power_mw in (charge_mw, discharge_mw, max(trace_mw), min(trace_mw)):
        require_within(f"{name}'s power", power_mw, -rating_mw, rating_mw, "MW")
    for net_mw in (discharge_mw - charge_mw, sum(trace_mw) / len(trace_mw)):
        require_equal(f"{name}'s net power", net_mw, metered_mw, "MW")
    require_equal(f"{name}'s opposed power", min(charge_mw, discharge_mw), 0.0, "MW")

    step_h = period_h / len(trace_mw)
    gains_mwh = (-step_h * (mw / efficiency if mw > 0 else mw * efficiency) for mw in trace_mw)
    trace_mwh = list(accumulate(gains_mwh, initial=before_mwh))
    for soc_mwh in (min(trace_mwh), max(trace_mwh), status.soc_mwh):
        require_within(f"{name}'s charge", soc_mwh, battery.min_soc_mwh, battery.max_soc_mwh, "MWh")
    net_gain_mwh = (
        charge_mw * efficiency - discharge_mw / efficiency
    ) * period_h - status.agc_loss_mwh
    for expected_mwh in (trace_mwh[-1], before_mwh + net_gain_mwh):
        require_equal(f"{name}'s charge", status.soc_mwh, expected_mwh, "MWh", rating_mw)


def _require_surplus(
    what: str, operator: str, entries: Sequence[Entry], expected_usd: float, scale_usd: float = 0.0
) -> None:
    turnover_usd = scale_usd + sum(e.amount_usd for e in entries if operator in (e.payer, e.payee))
    require_equal(what, net_receipts_usd(entries, operator), expected_usd, "$", turnover_usd)


def require_within(what: str, found: float, least: float, most: float, unit: str) -> None:
    require_equal(what, found, min(max(found, least), most), unit, abs(found))


def require_equal(what: str, found: float, expected: float, unit: str, scale: float = 0.0) -> None:
    floor = _MONEY_TOLERANCE_USD if unit == "$" else _ENERGY_TOLERANCE
    if not abs(found - expected) <= floor + _RELATIVE_TOLERANCE * scale:
        raise AuditError(
            f"the audit found {what} to be {found:.6f} {unit}, where it should be {expected:.6f}."
        )
