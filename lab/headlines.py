"""A run's summary in words, for the terminal and the report alike."""

from typing import Any

from ..market.ledger import REST_OF_MARKET
from .wording import counted, dollars

_MOST_BATTERIES = 6


def title(summary: dict[str, Any]) -> str:
    return (
        f"{summary['scenario']}: {counted(summary['days'], 'day')} from {summary['start']}, "
        f"{counted(summary['intervals'], 'interval')} of {summary['interval_minutes']} minutes"
    )


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return (label, text) for each figure that the run has."""
    lines = []
    if summary["prices"]:
        is_replayed = REST_OF_MARKET in summary["profits_usd"]
        if not is_replayed:
            lines.append(("Production cost", dollars(summary["production_cost_usd"])))
        if (gap := summary["commitment_gap"]) is not None and not is_replayed:
            offered = dollars(summary["day_ahead_cost_usd"])
            lines.append(("Day-ahead cost", f"{offered} as offered, commitment gap {gap:.2%}"))
        for market, label in (("day_ahead", "Day-ahead price"), ("real_time", "Real-time price")):
            if figures := summary["prices"].get(market):
                text = "mean {mean:,.2f} $/MWh, from {min:,.2f} to {max:,.2f}"
                lines.append((label, text.format(**figures)))
        lines.append(("Load shed", f"{summary['load_shed_mwh']:,.2f} MWh"))
    lines += _battery_lines(summary["batteries"])
    lines += [(f"RMO '{name}'", _retail_text(own)) for name, own in summary["retail"].items()]
    lines += [
        (f"Feeder '{name}'", _feeder_text(figures)) for name, figures in summary["feeders"].items()
    ]
    if summary["events"]:
        lines.append(
            ("Events", ", ".join(f"{kind} ({n:,})" for kind, n in summary["events"].items()))
        )
    return [*lines, ("Audit", f"clean in all {counted(summary['audited_intervals'], 'interval')}")]


def _battery_lines(batteries: dict[str, Any]) -> list[tuple[str, str]]:
    if len(batteries) <= _MOST_BATTERIES:
        return [(f"Battery '{name}'", _battery_text(own)) for name, own in batteries.items()]
    earned_usd = {name: sum(own["revenue_usd"].values()) for name, own in batteries.items()}
    least, most = (pick(earned_usd, key=earned_usd.__getitem__) for pick in (min, max))
    text = (
        f"earned {dollars(sum(earned_usd.values()))} in all, from {dollars(earned_usd[least])} "
        f"('{least}') to {dollars(earned_usd[most])} ('{most}'), "
        f"less wear {dollars(sum(own['wear_usd'] for own in batteries.values()))}"
    )
    return [(f"{len(batteries):,} battery owners", text)]


def _battery_text(figures: dict[str, Any]) -> str:
    def beside_plan(amount_usd: float, planned_usd: float | None) -> str:
        return dollars(amount_usd) + (
            "" if planned_usd is None else f" (planned {dollars(planned_usd)})"
        )

    earned = beside_plan(sum(figures["revenue_usd"].values()), figures["planned_revenue_usd"])
    wear = beside_plan(figures["wear_usd"], figures["planned_wear_usd"])
    return f"earned {earned}, less wear {wear}"


def _retail_text(figures: dict[str, Any]) -> str:
    bills = f"bills {dollars(figures['bills_usd'])}"
    if not figures["members"]:
        return bills
    return (
        f"{counted(figures['members'], 'elastic customer')} saved it "
        f"{dollars(figures['saving_usd'])} "
        f"(planned {dollars(figures['planned_saving_usd'])}, gap {dollars(figures['gap_usd'])}); "
        f"subsidy {dollars(figures['subsidy_usd'])}, {bills}"
    )


def _feeder_text(figures: dict[str, Any]) -> str:
    parts = [f"voltage violations in {counted(figures['voltage_violation_intervals'], 'interval')}"]
    if figures["v_min_pu"] is not None:
        parts.insert(0, f"{figures['v_min_pu']:.3f} to {figures['v_max_pu']:.3f} pu")
    for key, what in (
        ("overload_intervals", "overloads"),
        ("failed_power_flows", "no convergence"),
    ):
        if figures[key]:
            parts.append(f"{what} in {counted(figures[key], 'interval')}")
    return ", ".join(parts)
