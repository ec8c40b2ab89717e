"""The physics of small feeders, against answers worked out without OpenDSS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feeder_support import (
    DELTA,
    FOUR_WIRE,
    OWN_PLANT,
    REGULATOR,
    SPLIT_PHASE,
    SWITCHED_CAPACITOR,
    two_bus,
    unaccounted_mw,
    write,
)
from gridbazaar.core.errors import InputError
from gridbazaar.grid.feeder import Feeder


@pytest.mark.parametrize(("scale", "power_mw"), [(1, 0), (0.5, 0.3), (0, 2), (1, -5), (0.2, 12)])
def test_two_buses_match_the_hand_solution(scale, power_mw):
    feeder = Feeder(write())
    feeder.add_device("any name. at = all!", "END")
    flow = feeder.solve(scale, {"any name. at = all!": power_mw})
    v_pu, loss_mw = two_bus(scale - power_mw, scale / 2)
    assert flow.converged and flow.controls_settled
    assert flow.voltages_pu[feeder.nodes.index("end.2")] == pytest.approx(v_pu, abs=1e-5)
    assert flow.loss_mw == pytest.approx(loss_mw, rel=1e-5)
    assert flow.load_mw == pytest.approx(scale, abs=1e-6)
    assert flow.source_mw == pytest.approx(scale - power_mw + loss_mw, rel=1e-5)
    assert flow.source_mvar == pytest.approx(scale / 2 + 2 * loss_mw, rel=1e-5)


def test_a_device_keeps_its_power_far_outside_the_usual_voltage_range():
    feeder = Feeder(write())
    feeder.add_device("d", "end")
    low, high = feeder.solve(1, {"d": -5}), feeder.solve(0, {"d": 12})
    assert low.v_min_pu < 0.85 and high.v_max_pu > 1.1
    assert (low.device_mw["d"], high.device_mw["d"]) == pytest.approx((-5, 12), rel=1e-6)
    assert feeder.solve().device_mw == {"d": 0}


def test_a_device_uses_only_its_phases_and_shares_equally():
    feeder = Feeder(write())
    feeder.add_device("d", "end", [3, 1])
    flow = feeder.solve(0, {"d": -1})
    loaded_pu = two_bus(1.5, 0)[0]
    assert flow.voltages_pu[3:] == pytest.approx([loaded_pu, 1, loaded_pu], abs=1e-5)


@pytest.mark.parametrize(
    ("extra", "bus", "phases"),
    [
        (DELTA, "low", None),
        (DELTA, "low", [3, 1]),
        (SPLIT_PHASE, "home", None),
        (SPLIT_PHASE, "home", [2]),
        (FOUR_WIRE, "shop", None),
        (FOUR_WIRE, "shop", [2]),
    ],
)
@pytest.mark.parametrize("power_mw", [-0.02, 0.02])
def test_devices_work_on_every_kind_of_service(extra, bus, phases, power_mw):
    feeder = Feeder(write(extra))
    feeder.add_device("d", bus, phases)
    idle, flow = feeder.solve(0.5), feeder.solve(0.5, {"d": power_mw})
    assert flow.device_mw["d"] == pytest.approx(power_mw, rel=1e-6)
    assert idle.source_mw - flow.source_mw == pytest.approx(power_mw, rel=0.05)
    assert flow.v_min_pu > 0.95 and flow.voltage_violations == ()


@pytest.mark.parametrize(
    ("bus", "phases", "message"),
    [
        ("ends", None, "no bus 'ends'. Did you mean 'end'"),
        ("home", [3], "no phase 3. Choose from: 1, 2"),
        ("shop", [4], "no phase 4. Choose from: 1, 2, 3"),
        ("end", [], "one or more"),
        ("end", [1, 1], "each once"),
        ("low", [1], "three-wire delta"),
        ("far", None, "cut off"),
    ],
)
def test_a_device_in_the_wrong_place_is_refused(bus, phases, message):
    cut = "new line.spur bus1=end bus2=far\nopen line.spur 1"
    with pytest.raises(InputError, match=message):
        Feeder(write(DELTA, SPLIT_PHASE, FOUR_WIRE, cut)).add_device("d", bus, phases)


def test_bad_arguments_are_refused():
    feeder = Feeder(write())
    feeder.add_device("battery", "end")
    for call, message in [
        (lambda: feeder.add_device("battery", "head"), "used twice"),
        (lambda: feeder.solve(1, {"batery": 1}), "Did you mean 'battery'"),
        (lambda: feeder.solve(1, {"battery": math.nan}), "finite set-point"),
        (lambda: feeder.solve(math.nan), "load scale"),
        (lambda: feeder.solve(-1), "load scale"),
        (lambda: feeder.restore(Feeder("ieee34").state()), "another feeder"),
        (lambda: Feeder("ieee43"), "Did you mean 'ieee34'"),
        (lambda: Feeder("ieee34", (1.05, 0.95)), "low, then high"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_scale_reaches_fixed_loads_and_builds_on_the_models_multiplier():
    more = [
        f"new load.{status} bus1=end kv=10 kw=100 kvar=50 vminpu=0 status={status}"
        for status in ("fixed", "exempt")
    ]
    off = "new load.off bus1=end kv=10 kw=7000 enabled=no"
    feeder = Feeder(write(*more, off, "set loadmult=0.5 genmult=0.1"))
    feeder.add_device("d", "end")
    flow = feeder.solve(0.4, {"d": 0.1})
    assert feeder.nominal_load_mw == pytest.approx(0.7)
    assert (flow.load_mw, flow.device_mw["d"]) == pytest.approx((0.28, 0.1))
    assert flow.loss_mw == pytest.approx(two_bus(0.18, 0.14)[1], rel=1e-5)


def test_the_models_own_plant_is_netted_from_its_load_and_not_scaled():
    feeder = Feeder(write(OWN_PLANT))
    feeder.add_device("d", "end")
    flow = feeder.solve(0.5, {"d": 0.01})
    assert (flow.load_mw, flow.device_mw["d"]) == pytest.approx((0.5 - 0.35, 0.01))


@pytest.mark.parametrize(
    ("extra", "load_mw"),
    [
        ("set algorithm=newton", 0.5),
        ("set loadmodel=admittance", 0.5),
        ("set year=3 %growth=10", 0.5 * 1.1**2),
        ("new generator.g bus1=end kv=10 kw=100 model=3 vpu=0.99 maxkvar=900 minkvar=-900", 0.4),
        ("new gendispatcher.g element=line.main kwlimit=100 kwband=10", 0.5),
    ],
)
def test_the_models_own_settings_do_not_bend_the_meters(extra, load_mw):
    feeder = Feeder(write(extra))
    feeder.add_device("d", "end")
    flow = feeder.solve(0.5, {"d": 0.05})
    assert (flow.load_mw, flow.device_mw["d"]) == pytest.approx((load_mw, 0.05))
    assert unaccounted_mw(flow) < 1e-6


def test_a_shunt_resistor_is_a_loss():
    flow = Feeder(write("new reactor.shunt bus1=head r=1000 x=0")).solve()
    assert flow.loss_mw == pytest.approx(two_bus(1, 0.5)[1] + 10**2 / 1000, rel=1e-5)


def test_every_source_is_metered():
    flow = Feeder(
        write(
            "new vsource.second bus1=other basekv=10 pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5",
            "new line.tie bus1=other bus2=end r1=2 r0=2 x1=4 x0=4 c1=0 c0=0",
        )
    ).solve()
    assert flow.source_mw == pytest.approx(1 + two_bus(1, 0.5, 1, 2)[1], rel=1e-6)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    parts = (DELTA, SPLIT_PHASE, FOUR_WIRE, REGULATOR, SWITCHED_CAPACITOR, OWN_PLANT)
    others = (
        "new reactor.r bus1=end r=900 x=50\nnew fault.f bus1=end.1 r=5000\nnew monitor.m line.main"
    )
    feeder = Feeder(write(*parts, others, folder=tmp_path_factory.mktemp("mixed")))
    for bus in ("low", "home", "shop", "held"):
        feeder.add_device(bus, bus)
    return feeder, feeder.state()


@given(scale=st.floats(0, 1.5), powers_mw=st.tuples(*[st.floats(-0.1, 0.1)] * 4))
def test_energy_balances(mixed, scale, powers_mw):
    feeder, start = mixed
    feeder.restore(start)
    setpoints_mw = dict(zip(("low", "home", "shop", "held"), powers_mw, strict=True))
    flow = feeder.solve(scale, setpoints_mw)
    assert unaccounted_mw(flow) < 1e-7 * feeder.nominal_load_mw
    assert flow.device_mw == pytest.approx(setpoints_mw, abs=1e-7)


def test_violations_and_overloads_are_named_with_their_size():
    feeder = Feeder(write())
    assert feeder.solve().voltage_violations == feeder.solve().overloads == ()
    flow, v_pu = feeder.solve(2), two_bus(2, 1)[0]
    amperes = 1e3 * math.hypot(2, 1) / (math.sqrt(3) * 10 * v_pu)
    expected = dict.fromkeys(["end.1", "end.2", "end.3"], v_pu)
    assert dict(flow.voltage_violations) == pytest.approx(expected, abs=1e-5)
    assert dict(flow.overloads) == pytest.approx({"Line.main": amperes / 100}, rel=1e-5)
    assert Feeder(write(), (0.9, 1.1)).solve(2).voltage_violations == ()


def test_delta_buses_are_judged_between_phases():
    violations = dict(Feeder(write(DELTA)).solve(2).voltage_violations)
    expected = dict.fromkeys(["low.1.2", "low.1.3", "low.2.3"], two_bus(2, 1)[0])
    assert {k: v for k, v in violations.items() if "low" in k} == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("source_pu", "count"), [(1.05, 0), (1.0501, 6)])
def test_a_source_exactly_at_the_limit_is_no_violation(source_pu, count):
    flow = Feeder(write(f"vsource.source.pu={source_pu}")).solve(0)
    assert len(flow.voltage_violations) == count


def test_dead_and_neutral_nodes_are_not_judged():
    feeder = Feeder(
        write(
            FOUR_WIRE,
            "new line.spur bus1=end bus2=far\nopen line.spur 1\nnew load.far bus1=far kv=10 kw=50",
            "new line.broken bus1=end bus2=half\nopen line.broken 1 2",
        )
    )
    flow = feeder.solve(0.5)
    dead = {node for node, pu in zip(feeder.nodes, flow.voltages_pu, strict=True) if pu < 0.5}
    assert dead == {"far.1", "far.2", "far.3", "half.2", "shop.4"}
    assert flow.v_min_pu > 0.95 and flow.voltage_violations == ()
    assert flow.load_mw == pytest.approx(0.51)
    assert any("No supply reaches bus far" in notice for notice in feeder.notices)


def test_a_wrong_voltage_base_is_not_mistaken_for_a_dead_bus():
    path = write(SPLIT_PHASE)
    path.write_text(path.read_text().replace("[10 0.48 0.208]", "[10]"))
    feeder = Feeder(path)
    assert [node for node, _ in feeder.solve().voltage_violations] == ["home.1", "home.2"]
    assert any("check VoltageBases" in notice for notice in feeder.notices)


@pytest.mark.parametrize("power_mw", [-1.0, 2.0])
def test_reactive_power_has_the_sign_of_the_set_point(power_mw):
    feeder = Feeder(write())
    feeder.add_device("d", "end", power_factor=0.8)
    feeder.solve(0, {"d": -power_mw})
    flow = feeder.solve(0, {"d": power_mw})
    v_pu, loss_mw = two_bus(-power_mw, -0.75 * power_mw)
    assert flow.voltages_pu[3] == pytest.approx(v_pu, abs=1e-5)
    assert flow.source_mvar == pytest.approx(-0.75 * power_mw + 2 * loss_mw, rel=1e-5)


@pytest.mark.parametrize("power_factor", [0, -0.9, 1.1, math.nan])
def test_a_bad_power_factor_is_refused(power_factor):
    with pytest.raises(InputError, match="power factor"):
        Feeder(write()).add_device("d", "end", power_factor=power_factor)


BETWEEN_PHASES = SPLIT_PHASE.replace("end.2", "end.1.3").replace("5.7735", "10")


@pytest.mark.parametrize(
    ("extra", "bus", "phases", "shares"),
    [
        ("", "end", None, (1 / 3, 1 / 3, 1 / 3)),
        ("", "end", [3], (0, 0, 1)),
        ("new line.swap phases=1 bus1=end.3 bus2=far.1", "far", None, (0, 0, 1)),
        (DELTA, "low", [2, 3], (0, 0.5, 0.5)),
        (SPLIT_PHASE, "home", None, (0, 1, 0)),
        (SPLIT_PHASE, "home", [1], (0, 1, 0)),
        (BETWEEN_PHASES, "home", [2], (0.5, 0, 0.5)),
    ],
)
def test_a_device_is_traced_to_its_primary_phases(extra, bus, phases, shares):
    feeder = Feeder(write(extra))
    feeder.add_device("d", bus, phases)
    assert feeder.phase_shares("d") == pytest.approx(shares)


def test_ports_and_monitors_leave_out_neutrals_and_dead_nodes():
    cut = "new line.spur bus1=end bus2=far normamps=0\nopen line.spur 1"
    feeder = Feeder(write(DELTA, SPLIT_PHASE, FOUR_WIRE, cut))
    phases = {"head": "1 2 3", "end": "1 2 3", "low": "1.2 1.3 2.3", "home": "1 2", "shop": "1 2 3"}
    ports = tuple(f"{bus}.{phase}" for bus in phases for phase in phases[bus].split())
    monitors = feeder.monitors
    assert feeder.ports == ports == monitors.names[: monitors.is_voltage.sum()]
    assert monitors.names[len(ports) :][:4] == (
        *(f"Line.main.{k}" for k in "123"),
        "Transformer.d.1",
    )
    assert not any("spur" in name for name in monitors.names)
    assert [feeder.phases_at(bus) for bus in ("HOME", "shop", "far")] == [(1, 2), (1, 2, 3), ()]
    with pytest.raises(InputError, match=r"no bus 'hom'.*Choose from: head, end"):
        feeder.phases_at("hom")


def test_monitors_are_out_of_bounds_just_where_violations_are_reported():
    feeder = Feeder(write(DELTA, FOUR_WIRE))
    feeder.add_device("d", "end", [2])
    flow, monitors = feeder.solve(1, {"d": -0.4}), feeder.monitors
    outside = (flow.monitored < monitors.lower) | (flow.monitored > monitors.upper)
    found = {monitors.names[n]: flow.monitored[n] for n in np.flatnonzero(outside)}
    assert found.pop("Line.main.2") == dict(flow.overloads)["Line.main"]
    assert "end.2" in found and found == pytest.approx(dict(flow.voltage_violations))


@pytest.mark.parametrize(("seasonal", "rating_a"), [("yes", 20), ("no", 100)])
def test_a_seasonal_rating_is_used_if_the_model_asks(seasonal, rating_a):
    flow = Feeder(
        write(
            "edit line.main seasons=2 ratings=[30 20]",
            "new xycurve.season npts=2 xarray=[0 24] yarray=[1 1]",
            f"set seasonrating={seasonal} seasonsignal=season",
        )
    ).solve(2)
    amperes = 1e3 * math.hypot(2, 1) / (math.sqrt(3) * 10 * two_bus(2, 1)[0])
    assert dict(flow.overloads) == pytest.approx({"Line.main": amperes / rating_a}, rel=1e-5)
