"""Plant one error at a time in what an agent says, and see the audit stop the run."""

import pytest
from msgspec.structs import replace

import gridbazaar as gb
from gridbazaar.agents import messages
from gridbazaar.cosim.participant import Participant
from gridbazaar.market.wholesale.unit_operation import UnitRoom

WORLD = {
    "grid.units.dear.no_load_usd_per_h": 10,
    "agents.f": {"kind": "feeder", "model": "ieee34", "bus": "city", "load_scale": 0.5},
    "agents.iso.reserve": {"requirement_mw": 5},
    "agents.iso.regulation": {"requirement_mw": 5, "agc_seconds": 20},
    "agents.bess.strategy": "price_taker",
    # A blind DSO bills its losses, and leaves what the engine saves of them to balancing.
    "agents.dso": {"kind": "dso", "feeder": "f", "coordination": "uncoordinated"},
    "agents.engine": {
        "kind": "dispatchable_generation",
        "feeder": "f",
        "bus": 890,
        "power_mw": 0.1,
        "price": 1,
    },
}


def each(field, change, **only):
    """Return a tamperer that changes a message's rows, or those of them that match `only`."""

    def tamper(message):
        matches = lambda row: all(getattr(row, key) == value for key, value in only.items())  # noqa: E731
        changed = tuple(
            replace(r, **change(r)) if matches(r) else r for r in getattr(message, field)
        )
        return replace(message, **{field: changed})

    return tamper


def status(**changes):
    return lambda m: replace(
        m, status=replace(m.status, **{k: getattr(m.status, k) + v for k, v in changes.items()})
    )


def dearer(entry):
    return {"price": entry.price + 0.01, "amount_usd": entry.energy_mwh * (entry.price + 0.01)}


def longer(entry):
    return {"energy_mwh": 2 * entry.energy_mwh, "amount_usd": 2 * entry.amount_usd}


PLANTED = [
    (
        "iso",
        messages.Statement,
        each("entries", dearer, payee="west_power", market="day_ahead"),
        "iso's surplus",
    ),
    (
        "iso",
        messages.Statement,
        each("entries", dearer, payer="system_load", market="real_time", product="energy"),
        "iso's surplus",
    ),
    (
        "iso",
        messages.Statement,
        each("entries", lambda e: {"amount_usd": e.amount_usd + 1}),
        "not energy times price",
    ),
    (
        "iso",
        messages.Statement,
        each("entries", lambda e: {"payee": "east_power"}, payee="west_power"),
        "energy billed to east_power",
    ),
    (
        "iso",
        messages.Statement,
        each("entries", lambda e: {"amount_usd": 1.0}, product="make_whole"),
        "net of make_whole",
    ),
    (
        "iso",
        messages.ClearingReport,
        each("binding_lines", lambda line: {"shadow_price": line.shadow_price - 1}),
        "iso's surplus",
    ),
    (
        "iso",
        messages.Awards,
        each("awards", lambda a: {"power_mw": a.power_mw + 0.01}, resource="cheap"),
        "net injection",
    ),
    (
        "iso",
        messages.Readings,
        each("readings", lambda r: {"delivered_mw": r.delivered_mw + 0.01}),
        "balancing power",
    ),
    ("dso", messages.Statement, each("entries", longer, product="losses"), "dso's surplus"),
    (
        "dso",
        messages.Statement,
        each("entries", lambda e: {"amount_usd": 1.0}, product="reserve"),
        "what dso keeps",
    ),
    (
        "iso",
        messages.Statement,
        each("entries", lambda e: {"amount_usd": 1.0}, product="reserve", price=None),
        "net of reserve",
    ),
    (
        "iso",
        messages.Awards,
        each("awards", lambda a: {"power_mw": a.power_mw / 2}, product="reserve"),
        "reserve covered",
    ),
    (
        "iso",
        messages.Awards,
        each("awards", lambda a: {"power_mw": 11.0}, product="regulation", agent="bess"),
        "stacked awards",
    ),
    (
        "iso",
        messages.AgcSignals,
        lambda m: replace(
            m, setpoints_mw={r: [40 * mw for mw in own] for r, own in m.setpoints_mw.items()}
        ),
        "AGC set-point",
    ),
    (
        "iso",
        messages.PerformanceReport,
        each("performances", lambda p: {"score": 0.5}),
        "delivered",
    ),
    (
        "iso",
        messages.PerformanceReport,
        each("performances", lambda p: {"delivered_mw": 0.0}, product="mileage"),
        "mileage billed",
    ),
    ("bess", messages.StorageReport, status(agc_loss_mwh=0.01), "bess's charge"),
    ("f", messages.FeederReport, status(loss_mw=0.001), "supply of f"),
    ("bess", messages.StorageReport, status(soc_mwh=0.01), "bess's charge"),
    ("bess", messages.StorageReport, status(soc_mwh=-99), "bess's charge"),
    ("bess", messages.StorageReport, status(charge_mw=11, discharge_mw=11), "bess's power"),
    ("bess", messages.StorageReport, status(charge_mw=0.01), "bess's (net )?power"),
]


def test_the_world_is_clean_when_nothing_is_planted():
    assert gb.run("tiny", overrides=WORLD).manifest["status"] == "finished"


@pytest.mark.parametrize(("sender", "kind", "tamper", "finding"), PLANTED)
def test_a_planted_error_stops_the_run(monkeypatch, sender, kind, tamper, finding):
    honest_send = Participant.send

    def send(self, recipient, message):
        planted = self.name == sender and isinstance(message, kind)
        honest_send(self, recipient, tamper(message) if planted else message)

    monkeypatch.setattr(Participant, "send", send)
    with pytest.raises(gb.RunError, match=f"2020-07-06.*the audit found .*{finding}"):
        gb.run("tiny", out="run", overrides=WORLD)
    assert gb.Results("run").manifest["status"] == "failed"
    assert gb.Results("run").ledger.empty


def test_a_make_whole_payment_of_the_wrong_size_is_caught(monkeypatch):
    monkeypatch.setattr("gridbazaar.market.settlement._loss_usd", lambda usd: 1.01 * max(usd, 0))
    with pytest.raises(gb.RunError, match="dear's day_ahead make-whole"):
        gb.run("tiny", overrides=WORLD)


@pytest.mark.parametrize(
    ("limit", "finding"),
    [({"ramp_mw_per_h": 10}, "dear's ramp"), ({"min_up_hours": 6}, "dear switched")],
)
def test_a_dispatch_beyond_a_units_limits_is_caught(monkeypatch, limit, finding):
    monkeypatch.setattr(
        "gridbazaar.agents.iso.fleet.unit_room",
        lambda unit, *_: UnitRoom(True, True, 0, unit.limits.max_mw),
    )
    with pytest.raises(gb.RunError, match=finding):
        gb.run(
            "tiny",
            overrides=WORLD | {f"grid.units.dear.{key}": value for key, value in limit.items()},
        )
