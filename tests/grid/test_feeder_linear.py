"""The linear models, against OpenDSS's finite differences and against answers worked by hand."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gridbazaar.core.errors import InputError, RunError
from gridbazaar.grid.feeder import BUNDLED_FEEDERS, Feeder, FeederState
from support import reference_data

METHODS = ("admittance", "lindistflow")
SOURCE = "new circuit.small bus1=head basekv=10 pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5"
HEAD = f"{SOURCE}\nnew line.main head end r1=2 r0=3 x1=4 x0=7 c1=0 c0=0 normamps=100"
AUTO = "new autotrans.auto buses=[end far] conns=[s w] kvs=[10 9.5] kvas=[9000 9000] xhx=1"
TOWN = "new load.town bus1=end kv=10 kw=600 kvar=200 vminpu=0.5"
MESH = """
new line.spur bus1=head bus2=side r1=1 x1=3 r0=2 x0=5
new line.tie bus1=side bus2=end r1=3 x1=1 r0=4 x0=2
new load.side phases=1 bus1=side.2 kv=5.77 kw=300
"""
SERVICES = """
new transformer.d buses=[end low] conns=[delta delta] kvs=[10 0.48] kvas=[500 500] xhl=2
~ %noloadloss=1 %imag=2
new transformer.s phases=1 windings=3 buses=[end.2 home.1.0 home.0.2] kvs=[5.7735 0.12 0.12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4 %noloadloss=1 %imag=2
new transformer.y buses=[end shop.1.2.3.4] conns=[delta wye] kvs=[10 0.48] kvas=[500 500] xhl=2
~ %noloadloss=1 %imag=2
new reactor.earth phases=1 bus1=shop.4 bus2=shop.0 r=5 x=0 normamps=0
new load.low bus1=low conn=delta kv=0.48 kw=90
new load.home phases=1 bus1=home.1.2 kv=0.24 kw=10
new load.shop phases=1 bus1=shop.1.4 kv=0.277 kw=20
"""
REGULATOR = """
new transformer.reg buses=[end held] kvs=[10 10] kvas=[9000 9000] xhl=0.01
new regcontrol.reg transformer=reg winding=2 vreg=126 band=2 ptratio=48.1125
"""
PUBLIC = {
    "13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "37": "IEEETestCases/37Bus/ieee37.dss",
    "123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "8500": "IEEETestCases/8500-Node/Master-unbal.dss",
    "iowa": "iowa240/Master.dss",
}


def small(*parts, head=HEAD):
    path = Path("model.dss")
    path.write_text("\n".join([head, *parts, "set voltagebases=[10 0.48 0.208]", "calcv"]))
    return Feeder(path)


def named(name):
    if name in PUBLIC:
        return Feeder(reference_data(f"grids/feeders/{PUBLIC[name]}"))
    return Feeder(name)


def add_at_port(feeder, port, power_factor=1.0):
    bus, *phases = port.split(".")
    feeder.add_device(port, bus, [int(phase) for phase in phases], power_factor)


def with_devices(feeder):
    """Add a device on a whole bus, and three at ports spread over the feeder."""
    ports = feeder.ports[3:]  # at the source, slopes are too small for finite differences
    feeder.add_device("whole", ports[len(ports) // 2].split(".")[0], None, 0.9)
    for part, power_factor in ((0.2, 1), (0.7, 0.8), (1, 1)):
        add_at_port(feeder, ports[round(part * (len(ports) - 1))], power_factor)
    return feeder


def solve_at(feeder, inputs_mw):
    scale = -inputs_mw[-1] / feeder.nominal_load_mw
    setpoints_mw = dict(zip(feeder.devices, inputs_mw[:-1], strict=True))
    return feeder.solve(scale, setpoints_mw, hold_controls=True)


def differences(feeder, point_mw, step_mw):
    """Return central differences of all monitors, and of the source's power on each phase."""

    def read(inputs_mw):
        for _ in range(2):  # the second solve takes the voltages well inside the tolerance
            flow = solve_at(feeder, inputs_mw)
        source_mw = feeder.linearise("admittance").source_mw
        assert source_mw.sum() == pytest.approx(flow.source_mw, abs=1e-9)
        return np.append(flow.monitored, source_mw)

    steps_mw = step_mw * np.eye(len(point_mw))
    slopes = np.transpose([read(point_mw + h) - read(point_mw - h) for h in steps_mw]) / step_mw / 2
    return slopes[:-3], slopes[-3:]


def forward_slopes(linear):
    steps_mw = np.eye(len(linear.point_mw))
    return np.transpose([linear.predict(linear.point_mw + h) - linear.values for h in steps_mw])


def assert_close(slopes, expected, share):
    """Hold each input's errors to a share of its largest slope."""
    errors, largest = np.abs(slopes - expected).max(axis=0), np.abs(expected).max(axis=0)
    assert (errors <= share * largest + 1e-12).all(), errors / largest


def assert_matches_opendss(feeder, scale=0.8, power_mw=0.005, share=2e-3):
    flow = feeder.solve(scale, dict.fromkeys(feeder.devices, power_mw))
    linear, voltage = feeder.linearise("admittance"), feeder.monitors.is_voltage
    assert np.array_equal(linear.values, flow.monitored) and linear.controls == flow.controls
    monitors, source = differences(feeder, linear.point_mw, 1e-4)
    slopes = forward_slopes(linear)  # after those later solves
    assert_close(slopes[voltage], monitors[voltage], share)
    loaded = ~voltage & (linear.values > 2e-3)  # the size of a current has no slope at zero
    if loaded.any():
        assert_close(slopes[loaded], monitors[loaded], share)
    assert linear.source_slopes().inputs == pytest.approx(source, abs=share / 2)
    rows = np.arange(0, len(voltage), 1 + len(voltage) // 40)
    assert linear.monitor_slopes(rows).inputs == pytest.approx(slopes[rows], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", ["ieee34", "baran-wu-33", *PUBLIC])
def test_admittance_slopes_match_finite_differences(name):
    assert_matches_opendss(with_devices(named(name)))


@pytest.mark.parametrize(
    "extra",
    [
        MESH,
        SERVICES,
        AUTO,
        REGULATOR + "new capacitor.c bus1=held kv=10 kvar=300",
        "new vsource.second bus1=other basekv=10 mvasc3=50 mvasc1=50\nnew line.tie other end",
        "new line.cut end far c1=0 c0=0\nopen line.cut 1\nnew load.far bus1=far kv=10 kw=50",
        "new line.off end far enabled=no\nnew load.off bus1=end enabled=no\nnew line.on end next",
        "new generator.g bus1=end kv=10 kw=900 pf=0.9\nnew pvsystem.p bus1=end kv=10 conn=delta",
        "new generator.g bus1=end kv=10 kw=900 pf=0.9 vminpu=1.1 vmaxpu=1.2",
        "new storage.s bus1=end kv=10 kwrated=500 kwhrated=900 state=discharging model=2",
        "new growthshape.g npts=1 year=[1] mult=[1.2]\nload.town.growth=g\nset year=3",
    ],
)
def test_admittance_covers_every_kind_of_circuit(extra):
    assert_matches_opendss(with_devices(small(TOWN, extra)))


@pytest.mark.parametrize("model", range(1, 9))
@pytest.mark.parametrize(
    "voltages", ["vminpu=0.8", "vminpu=1.04", "vminpu=0.7 vmaxpu=0.8", "vlowpu=1.01 vminpu=1.04"]
)
def test_loads_follow_voltage_as_in_opendss(model, voltages):
    shape = f"model={model} cvrwatts=0.7 cvrvars=3 zipv=[0.2 0.3 0.5 0.6 -0.1 0.5 0.4] {voltages}"
    wye = f"new load.wye bus1=end kv=10 kw=900 kvar=500 {shape}"
    delta = f"new load.delta phases=1 bus1=end.1.3 conn=delta kv=10 kw=300 kvar=100 {shape}"
    assert_matches_opendss(with_devices(small(wye, delta)))


def test_lindistflow_matches_an_unbalanced_case_solved_by_hand():
    r_ohm = np.array([[2.0, 0.5, 0.3], [0.5, 2.2, 0.4], [0.3, 0.4, 1.8]])
    x_ohm = np.array([[4.0, 1.5, 1.0], [1.5, 4.4, 1.2], [1.0, 1.2, 3.6]])
    feeder = small(
        "new line.main head end rmatrix=[2|.5 2.2|.3 .4 1.8] xmatrix=[4|1.5 4.4|1 1.2 3.6]",
        "~ cmatrix=[900|0 900|0 0 900]",
        "new line.lateral phases=1 bus1=end.2 bus2=far.2 rmatrix=[3] xmatrix=[1]",
        "new capacitor.c bus1=end kv=10 kvar=300",
        "new load.a phases=1 bus1=end.1 kv=5.77 kw=400 kvar=100 model=2",
        head=SOURCE,
    )
    feeder.add_device("d", "far", power_factor=0.8)
    flow = feeder.solve(1, {"d": 0.1})
    linear = feeder.linearise("lindistflow")
    rows = [feeder.monitors.names.index(name) for name in ("end.1", "end.2", "end.3", "far.2")]

    # Equation (7.10) of the PSERC report, with α = −1/2 ∓ j√3/2 between phases.
    root = math.sqrt(3) * np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    real = 3 * np.eye(3) - 1
    per_mw, per_mvar = real * r_ohm - root * x_ohm, real * x_ohm + root * r_ohm
    device = (per_mw + 0.75 * per_mvar)[:, 1]
    load = (per_mw + 0.25 * per_mvar)[:, 0]
    squares_kv2 = np.transpose([[*device, device[1] + 2 * (3 + 0.75 * 1)], [*load, load[1]]])
    expected = squares_kv2 / (100 / 3) / (2 * flow.monitored[rows, None])
    assert linear.monitor_slopes(rows).inputs == pytest.approx(expected, rel=2e-5)
    assert linear.source_slopes().inputs == pytest.approx(-np.eye(3)[:, [1, 0]], abs=1e-7)


def test_lindistflow_carries_squared_voltage_through_a_regulator_by_its_ratio():
    feeder = small(TOWN, REGULATOR)
    feeder.add_device("d", "end")
    rows = [feeder.monitors.names.index(name) for name in ("end.1", "held.1")]
    taps = set()
    for scale in (0.1, 2):
        flow = feeder.solve(scale)
        tap = flow.controls.taps_pu["transformer.reg"][1]
        slopes = feeder.linearise("lindistflow").monitor_slopes(rows).inputs[:, 0]
        assert 2 * flow.monitored[rows] * slopes == pytest.approx([0.04, 0.04 * tap**2], rel=1e-4)
        taps.add(tap)
    assert len(taps) == 2


def test_lindistflow_is_exact_through_transformers_when_little_flows():
    feeder = small(TOWN, SERVICES.replace("%noloadloss=1 %imag=2", "%imag=0"))
    for bus, phases in (("low", [1, 3]), ("home", [2]), ("shop", [2])):
        feeder.add_device(bus, bus, phases, 0.9)
    feeder.solve(0)
    exact, lossless = (feeder.linearise(method) for method in METHODS)
    assert_close(forward_slopes(lossless), forward_slopes(exact), 1e-3)
    assert lossless.source_slopes().ports == pytest.approx(exact.source_slopes().ports, abs=1e-4)


@pytest.mark.parametrize("name", [*BUNDLED_FEEDERS, *PUBLIC, "services"])
def test_lindistflow_is_lossless_and_anchored_at_the_same_point(name):
    feeder = with_devices(small(TOWN, SERVICES) if name == "services" else named(name))
    feeder.solve(0.2)
    exact, lossless = (feeder.linearise(method) for method in METHODS)
    assert np.array_equal(lossless.values, exact.values)
    assert np.array_equal(lossless.source_mw, exact.source_mw)
    source, voltage = lossless.source_slopes(), feeder.monitors.is_voltage
    assert set(source.inputs.sum(axis=0)) == set(source.ports.sum(axis=0)) == {-1.0}

    # With no load and no capacitors, it leaves out only charging and magnetising currents.
    state = feeder.state()
    off = {name: (0,) * len(steps) for name, steps in state.capacitor_steps.items()}
    feeder.solve(0, {}, FeederState(state.taps_pu, off, state.open_capacitors), True)
    exact, lossless = (forward_slopes(feeder.linearise(method)) for method in METHODS)
    assert_close(lossless[voltage, :-1], exact[voltage, :-1], 0.03)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (MESH, "Line.tie closes a loop"),
        ("new line.twin head end", "Line.twin closes a loop"),
        ("new vsource.second bus1=other basekv=10\nnew line.tie other end", "Line.tie closes"),
        (
            f"{AUTO} %noloadloss=3",
            "cannot represent AutoTrans.auto",
        ),
    ],
)
def test_lindistflow_names_what_it_cannot_represent(extra, message):
    feeder = small(TOWN, extra)
    feeder.solve()
    with pytest.raises(InputError, match=f'{message}.*"admittance"'):
        feeder.linearise("lindistflow")


@pytest.mark.parametrize("terminal", [1, 2])
def test_an_open_tie_makes_no_loop(terminal):
    feeder = small(TOWN, MESH, f"open line.tie {terminal}")
    feeder.solve()
    slopes = feeder.linearise("lindistflow").monitor_slopes([feeder.monitors.names.index("end.1")])
    assert slopes.ports[0, feeder.ports.index("side.1")] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_port_has_the_slopes_of_a_device_placed_there(method):
    feeder = small(TOWN, SERVICES)
    feeder.solve()
    before = feeder.linearise(method)
    for port in feeder.ports:
        add_at_port(feeder, port)
    feeder.solve()
    after, rows = feeder.linearise(method), np.arange(len(before.values))
    busy = feeder.monitors.is_voltage | (before.values > 1e-3)
    ports = before.monitor_slopes(rows).ports
    assert ports[busy] == pytest.approx(forward_slopes(after)[busy, :-1], rel=1e-4, abs=1e-6)
    assert before.source_slopes().ports == pytest.approx(
        after.source_slopes().inputs[:, :-1], abs=1e-6
    )
    if method == "admittance":
        monitors, source = differences(feeder, after.point_mw, 1e-4)
        assert_close(ports[busy, 3:], monitors[busy, 3:-1], 2e-3)  # the first three are the source
        assert before.source_slopes().ports == pytest.approx(source[:, :-1], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start_mw", [0, -0.05])
def test_a_loading_goes_negative_when_the_flow_reverses(method, start_mw):
    feeder = small("line.main.c1=10 c0=10")  # its charging must not set the direction
    feeder.add_device("d", "end")
    feeder.solve(1, {"d": start_mw})
    linear, row = feeder.linearise(method), feeder.monitors.names.index("Line.main.2")
    loading = 500 / (math.sqrt(3) * 10) / 100
    assert linear.predict([-0.5, 0])[row] == pytest.approx(loading, rel=0.01)
    assert linear.predict([0.5, 0])[row] == pytest.approx(-loading, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_binds_or_is_lost_on_the_ideal_feeder(method):
    feeder = Feeder("ideal-10")
    feeder.add_device("d", "10")
    assert feeder.buses == tuple(str(bus) for bus in range(1, 11)) and feeder.nominal_load_mw == 0
    flow = feeder.solve(1, {"d": 5})
    assert abs(flow.loss_mw) < 1e-6 and flow.source_mw == pytest.approx(-5, abs=1e-6)
    linear = feeder.linearise(method)
    assert linear.point_mw.tolist() == [5, 0]
    assert linear.predict([-5, 0]) == pytest.approx(np.ones(30), abs=1e-6)
    assert linear.source_slopes().inputs == pytest.approx(np.full((3, 2), -1 / 3), abs=1e-6)
    assert linear.source_slopes().ports == pytest.approx(-np.tile(np.eye(3), 10), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_point_is_the_last_converged_solve_whatever_came_after(method):
    feeder = with_devices(Feeder("ieee34"))
    start = feeder.state()
    feeder.solve(0.9, {"whole": 0.1})
    first = feeder.linearise(method)
    assert first.controls != start and not feeder.solve(1, {"whole": -1e3}).converged
    feeder.restore(start)
    feeder.add_device("late", "848")
    again = feeder.linearise(method)
    assert again.controls == first.controls
    assert again.point_mw == pytest.approx([0.1, 0, 0, 0, 0, -0.9 * 1.769])
    assert np.delete(forward_slopes(again), 4, axis=1) == pytest.approx(forward_slopes(first))


def test_bad_calls_are_refused():
    feeder = Feeder("ideal-10")
    with pytest.raises(RunError, match="converged solve"):
        feeder.linearise("admittance")
    feeder.solve()
    linear = feeder.linearise("admittance")
    assert linear.monitor_slopes([]).ports.shape == (0, 30)
    for call, message in [
        (lambda: feeder.linearise("admitance"), "Did you mean 'admittance'"),
        (lambda: linear.predict([0, 0]), "1 finite injections"),
        (lambda: linear.predict([math.nan]), "finite"),
        (lambda: linear.monitor_slopes(feeder.monitors.is_voltage), "their numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.fixture(scope="module")
def ieee34():
    feeder = with_devices(Feeder("ieee34"))
    return feeder, feeder.state()


@given(
    scale=st.floats(0.2, 0.9),
    powers_mw=st.tuples(*[st.floats(-0.05, 0.05)] * 4),
    moves_mw=st.tuples(*[st.floats(-0.01, 0.01)] * 5),
)
@example(scale=0.5, powers_mw=(0, 0, 0, 0), moves_mw=(0, 0, 0, 0.0078125, 0))
def test_the_error_is_of_second_order(ieee34, scale, powers_mw, moves_mw):
    feeder, start = ieee34
    flow = feeder.solve(scale, dict(zip(feeder.devices, powers_mw, strict=True)), start)
    linear, voltage = feeder.linearise("admittance"), feeder.monitors.is_voltage

    def errors(share):
        at_mw = linear.point_mw + share * np.array(moves_mw)
        moved = solve_at(feeder, at_mw)
        change_mw = linear.source_slopes().inputs.sum(axis=0) @ (at_mw - linear.point_mw)
        voltage_pu = np.abs(linear.predict(at_mw) - moved.monitored)[voltage].max()
        return voltage_pu, flow.source_mw + change_mw - moved.source_mw

    (whole_pu, _), (quarter_pu, forth_mw), (_, back_mw) = map(errors, (1, 1 / 4, -1 / 4))
    # A quarter of the move leaves a sixteenth of the error. A wrong slope would leave a quarter.
    assert quarter_pu < whole_pu / 8 + 2e-7
    # And an error of second order is the same both ways.
    assert abs(forth_mw - back_mw) / 2 < (np.abs(moves_mw).sum() / 4) ** 2 + 2e-7
