"""A run's summary in words, for the terminal and the report alike."""

from typing import Any


def dollars(amount_usd: float) -> str:
    rounded = round(amount_usd) if abs(amount_usd) >= 100 else round(amount_usd, 2)
    return f"{'-' if rounded < 0 else ''}${abs(rounded):,.{0 if abs(rounded) >= 100 else 2}f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def title(summary: dict[str, Any]) -> str:
    return (
        f"{summary['scenario']}: {counted(summary['days'], 'day')} from {summary['start']}, "
        f"{counted(summary['intervals'], 'interval')} of {summary['interval_minutes']} minutes"
    )


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return (label, text) for each figure that the run has."""
    lines = []
    if summary["commitment_gap"] is not None:
        planned = f"{dollars(summary['day_ahead_cost_usd'])} as offered"
        planned += f", commitment gap {summary['commitment_gap']:.2%}"
        lines += [
            ("Production cost", dollars(summary["production_cost_usd"])),
            ("Day-ahead cost", planned),
        ]
        for market, label in (("day_ahead", "Day-ahead price"), ("real_time", "Real-time price")):
            text = "mean {mean:,.2f} $/MWh, from {min:,.2f} to {max:,.2f}"
            lines.append((label, text.format(**summary["prices"][market])))
        lines.append(("Load shed", f"{summary['load_shed_mwh']:,.2f} MWh"))
    lines += [
        (f"Feeder '{name}'", _feeder_text(figures)) for name, figures in summary["feeders"].items()
    ]
    if summary["events"]:
        lines.append(
            ("Events", ", ".join(f"{kind} ({n:,})" for kind, n in summary["events"].items()))
        )
    return [*lines, ("Audit", f"clean in all {counted(summary['audited_intervals'], 'interval')}")]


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
