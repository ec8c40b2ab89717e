"""The bundled feeders and the public reference models, against figures from elsewhere."""

import csv
import subprocess
import sys

import numpy as np
import pytest

from gridbazaar.grid.feeder import BUNDLED_FEEDERS, Feeder
from support import ROOT, reference_data

# Buses, nodes, source kW and kvar, loss kW, lowest and highest pu, from OpenDSS on its own.
REFERENCE = {
    "IEEETestCases/13Bus/IEEE13Nodeckt.dss": (16, 41, 3567.0, 1736.4, 112.39, 0.9608, 1.0560),
    "IEEETestCases/34Bus/ieee34Mod1.dss": (37, 95, 2047.0, 283.3, 273.51, 0.9231, 1.05),
    "IEEETestCases/34Bus/ieee34Mod2.dss": (56, 138, 2047.0, 290.1, 273.55, 0.9172, 1.05),
    "IEEETestCases/34Bus/Run_IEEE34Mod2.dss": (56, 138, 2042.7, 290.7, 272.98, 0.9167, 1.05),
    "IEEETestCases/37Bus/ieee37.dss": (39, 117, 2588.3, 1572.5, 152.34, 0.8710, 1.0246),
    "IEEETestCases/123Bus/IEEE123Master.dss": (132, 278, 3615.2, 1311.5, 95.98, 0.9792, 1.05),
    "IEEETestCases/8500-Node/Master.dss": (4876, 8531, 11983.7, 1385.2, 1210.34, 0.9256, 1.0503),
    "IEEETestCases/8500-Node/Master-unbal.dss": (
        4876,
        8531,
        12047.6,
        1455.2,
        1274.48,
        0.9115,
        1.05,
    ),
    "iowa240/Master.dss": (436, 915, 1184.5, 235.1, 7.95, 0.9794, 0.9985),
}


def reference(relative):
    return reference_data(f"grids/feeders/{relative}")


def assert_figures(feeder, buses, nodes, source_kw, source_kvar, loss_kw, v_min_pu, v_max_pu):
    """Allow for the figures' rounding, and for their having been solved to only 1e-4 pu."""
    flow = feeder.solve()
    assert (len(feeder.buses), len(feeder.nodes)) == (buses, nodes)
    assert 1e3 * flow.source_mw == pytest.approx(source_kw, rel=1e-4)
    assert 1e3 * flow.source_mvar == pytest.approx(source_kvar, abs=1e-4 * source_kw)
    assert 1e3 * flow.loss_mw == pytest.approx(loss_kw, rel=1e-4, abs=0.01)
    assert (flow.v_min_pu, flow.v_max_pu) == pytest.approx((v_min_pu, v_max_pu), abs=1e-4)
    assert flow.source_mw == pytest.approx(flow.load_mw + flow.loss_mw, rel=1e-6)


def baran_wu_rows():
    with (ROOT / "grid/feeder/tables/baran-wu-33/branches.csv").open() as file:
        return np.array(list(csv.reader(file))[1:], dtype=float)


@pytest.mark.parametrize("model", REFERENCE)
def test_reference_models_give_their_known_figures(model):
    assert_figures(Feeder(reference(model)), *REFERENCE[model])


def test_iowa_with_its_regulators(tmp_path):
    folder, master = reference("iowa240"), tmp_path / "regulated.dss"
    master.write_text(f'compile "{folder / "Master.dss"}"\nredirect RegControl.dss')
    assert_figures(Feeder(master), 436, 915, 1184.2, 224.9, 7.64, 0.9951, 1.0206)


def test_baran_wu_gives_the_published_figures():
    feeder = Feeder("baran-wu-33")
    assert_figures(feeder, 33, 99, 3917.7, 2435.1, 202.68, 0.9131, 1.0)
    assert feeder.nominal_load_mw == pytest.approx(3.715)
    assert feeder.solve(3).overloads == ()  # over 700 A, but no rating is published


def test_baran_wu_matches_a_backward_forward_sweep():
    rows = baran_wu_rows()
    start, end = rows[:, :2].astype(int).T - 1
    z_ohm, demand_mva = rows[:, 2] + 1j * rows[:, 3], np.zeros(33, complex)
    demand_mva[end] = 1.5 * (rows[:, 4] + 1j * rows[:, 5]) / 1e3
    demand_mva[17] -= 0.8
    kv = np.full(33, 12.66 + 0j)
    for _ in range(50):
        current = np.conj(demand_mva / kv)
        for near, far in zip(start[::-1], end[::-1], strict=True):
            current[near] += current[far]
        for near, far, z in zip(start, end, z_ohm, strict=True):
            kv[far] = kv[near] - z * current[far]

    feeder = Feeder("baran-wu-33")
    feeder.add_device("plant", "18")
    flow = feeder.solve(1.5, {"plant": 0.8})
    measured = [flow.voltages_pu[feeder.nodes.index(f"{bus}.3")] for bus in range(1, 34)]
    assert measured == pytest.approx(abs(kv) / 12.66, abs=1e-6)
    assert flow.loss_mw == pytest.approx(z_ohm.real @ abs(current[end]) ** 2, rel=1e-6)


def test_the_baran_wu_table_matches_matpower():
    lines = reference("baran_wu_33/case33bw.m").read_text().splitlines()
    cells = [[float(x) for x in line.strip(";").split()] for line in lines if line[:1] == "\t"]
    loads = {row[0]: row[2:4] for row in cells if 12.66 in row}
    closed = [row[:4] + loads[row[1]] for row in cells if -360 in row and row[10]]
    assert baran_wu_rows().tolist() == closed


def test_ieee34_gives_the_reference_source_power():
    feeder = Feeder("ieee34")
    flow = feeder.solve()
    assert feeder.nominal_load_mw == pytest.approx(1.769)
    assert flow.source_mw == pytest.approx(2.047, rel=1e-3)
    # A constant-current load of 503 kVA stands behind a 500 kVA transformer.
    assert dict(flow.overloads) == pytest.approx({"Transformer.832_888": 1.006}, abs=0.01)
    assert feeder.solve(0.95).overloads == ()


@pytest.mark.parametrize("scale", [1.0, 0.8])
def test_ieee34_matches_the_reference_model_node_by_node(scale):
    ours, theirs = Feeder("ieee34"), Feeder(reference("IEEETestCases/34Bus/ieee34Mod2.dss"))
    our_flow, their_flow = ours.solve(scale), theirs.solve(scale)
    expected = dict(zip(theirs.nodes, their_flow.voltages_pu, strict=True))
    shared = [n for n, node in enumerate(ours.nodes) if node in expected]
    assert len(shared) == 92
    assert our_flow.voltages_pu[shared] == pytest.approx(
        [expected[ours.nodes[n]] for n in shared], abs=1e-4
    )
    assert our_flow.load_mw == pytest.approx(their_flow.load_mw, rel=1e-4)


def test_a_device_on_three_wire_ieee37():
    feeder = Feeder(reference("IEEETestCases/37Bus/ieee37.dss"))
    feeder.add_device("plant", "741")
    idle, flow = feeder.solve(), feeder.solve(1, {"plant": 0.3})
    assert flow.device_mw["plant"] == pytest.approx(0.3, rel=1e-6)
    assert idle.source_mw - flow.source_mw == pytest.approx(0.3, rel=0.15)
    assert all(pu > 0.9 for _, pu in idle.voltage_violations)  # 0.871 to ground is no guide
    assert any("line to line" in notice for notice in feeder.notices)


def test_the_engine_loads_only_when_needed_and_leaves_the_working_directory_alone(tmp_path):
    code = """
import os, sys
from gridbazaar.grid.feeder import BUNDLED_FEEDERS, Feeder
assert not {"opendssdirect", "dss", "scipy"} & set(sys.modules)
for name in BUNDLED_FEEDERS:
    os.mkdir(name)
    os.chdir(name)
    assert Feeder(name).solve().converged
    assert os.path.basename(os.getcwd()) == name
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert [path.name for path in sorted(tmp_path.rglob("*"))] == list(BUNDLED_FEEDERS)
