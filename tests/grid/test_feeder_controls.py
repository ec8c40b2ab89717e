"""Taps and capacitors, and what a feeder keeps from one solve to the next."""

import multiprocessing
import threading

import msgspec
import numpy as np
import pytest

from feeder_support import (
    OWN_PLANT,
    REGULATOR,
    SWITCHED_CAPACITOR,
    bits,
    two_bus,
    unaccounted_mw,
    write,
)
from gridbazaar.core.errors import InputError
from gridbazaar.grid.feeder import Feeder, FeederState


@pytest.mark.parametrize(("scale", "power_mw"), [(50, 0), (1, -20), (1, -1e9), (1e300, 0)])
def test_an_impossible_load_gives_no_numbers_and_leaves_no_trace(scale, power_mw):
    feeder = Feeder(write(REGULATOR))
    feeder.add_device("d", "end")
    before, state = feeder.solve(), feeder.state()
    failed = feeder.solve(scale, {"d": power_mw})
    assert not failed.converged and feeder.state() == state
    assert np.isnan([failed.source_mw, failed.device_mw["d"], *failed.voltages_pu]).all()
    assert feeder.solve().voltages_pu == pytest.approx(before.voltages_pu, abs=1e-7)


def test_controls_that_hunt_are_reported_and_the_next_solve_is_sound():
    # Closing the bank takes the reactive flow below the level that opens it.
    hunting = "capcontrol.bank.type=kvar onsetting=400 offsetting=100 deadtime=0"
    feeder = Feeder(write(SWITCHED_CAPACITOR, hunting, "solve"))
    flow = feeder.solve()
    assert flow.converged and not flow.controls_settled and unaccounted_mw(flow) < 1e-7
    light = feeder.solve(0.2)
    assert light.controls_settled
    assert light.loss_mw == pytest.approx(two_bus(0.2, 0.1)[1], rel=1e-5)


def test_a_fuse_does_not_take_the_load_away():
    feeder = Feeder(write("new fuse.f monitoredobj=line.main ratedcurrent=1"))
    assert feeder.solve().load_mw == pytest.approx(1)
    assert any("never trip" in notice for notice in feeder.notices)


@pytest.mark.parametrize("setting", ["set controlmode=time", "set mode=daily number=24"])
def test_controls_act_whatever_mode_the_model_asks_for(setting):
    feeder = Feeder(write(REGULATOR, "load.town.daily=default", setting))
    flow = feeder.solve()
    assert flow.load_mw == pytest.approx(1)
    assert flow.voltages_pu[feeder.nodes.index("held.1")] == pytest.approx(1, abs=1 / 120)


AUTOTRANSFORMER = """
new autotrans.reg phases=3 buses=[end held] conns=[s w] kvs=[10 9.5] kvas=[9000 9000] xhx=1
new regcontrol.reg transformer=reg winding=2 vreg=116 band=2 ptratio=48.1125
"""


@pytest.mark.parametrize("regulator", [REGULATOR, AUTOTRANSFORMER])
@pytest.mark.parametrize(("last_scale", "steps"), [(1.5, (1,)), (0.2, (0,))])
def test_a_restored_feeder_carries_on_from_the_same_taps_and_capacitors(
    regulator, last_scale, steps
):
    path = write(regulator, SWITCHED_CAPACITOR)
    first, second = Feeder(path), Feeder(path)
    first.solve(last_scale)
    assert first.state().capacitor_steps == {"bank": steps}
    assert first.state() != second.state()
    second.restore(first.state())
    for scale in (0.9, 1.5, 0.2):  # the first lies inside the capacitor's dead band
        assert second.solve(scale).voltages_pu == pytest.approx(first.solve(scale).voltages_pu)


VOLT_VAR = """
new xycurve.vv npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[1 1 -1 -1]
new invcontrol.vv mode=voltvar vvc_curve1=vv
"""


@pytest.mark.parametrize("bundled", [True, False])
def test_solves_after_a_restore_do_not_depend_on_history(bundled):
    model = "ieee34" if bundled else write(REGULATOR, SWITCHED_CAPACITOR, OWN_PLANT, VOLT_VAR)
    used, fresh = Feeder(model), Feeder(model)
    for feeder in (used, fresh):
        feeder.add_device("d", feeder.buses[-1])
    used.solve(0.4, {"d": 0.1})
    saved = msgspec.msgpack.encode(used.state())
    for scale in (1.3, 500, 0.1):
        used.solve(scale, {"d": -0.1})
    runs = []
    for feeder in (used, fresh):
        feeder.restore(msgspec.msgpack.decode(saved, type=FeederState))
        runs.append([bits(feeder.solve(scale, {"d": 0.05})) for scale in (0.5, 1.1, 0.7)])
    assert runs[0] == runs[1]


def test_two_feeders_do_not_share_an_engine():
    small = Feeder(write())
    small.solve()
    Feeder("baran-wu-33").solve(0.5)
    assert small.solve().loss_mw == pytest.approx(two_bus(1, 0.5)[1], rel=1e-5)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_old_and_new_feeders_work_in_a_forked_process():
    inherited = Feeder(write())
    inherited.solve()
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(
        target=lambda: writer.send([f.solve(0.5).loss_mw for f in (inherited, Feeder(write()))]),
        daemon=True,
    )
    child.start()
    assert reader.poll(60)
    assert reader.recv() == pytest.approx([two_bus(0.5, 0.25)[1]] * 2, rel=1e-5)
    child.join()


def test_held_controls_stay_for_one_solve_only():
    feeder = Feeder(write(REGULATOR, SWITCHED_CAPACITOR))
    light = feeder.solve(0.2).controls
    held = feeder.solve(1.5, hold_controls=True)
    assert held.controls == light == feeder.state()
    assert held.loss_mw == pytest.approx(two_bus(1.5, 0.75)[1], rel=1e-4)
    assert feeder.solve(1.5).controls == feeder.state() != light
    assert feeder.solve(1.5, {}, light, True).monitored == pytest.approx(held.monitored, abs=1e-7)
    with pytest.raises(InputError, match="another feeder"):
        feeder.solve(controls=Feeder("ieee34").state())


@pytest.mark.parametrize("bundled", [True, False])
def test_a_second_feeder_follows_the_first_tap_for_tap_without_a_rebuild(bundled, monkeypatch):
    # The capacitor acts before the regulator, unless it is waiting out an earlier opening.
    model = "ieee34" if bundled else write(REGULATOR, SWITCHED_CAPACITOR, "~ delay=1 delayoff=1")
    first, second = Feeder(model), Feeder(model)
    first.solve(0.2)
    second.solve(1.3)
    monkeypatch.delattr("gridbazaar.grid.feeder.engine.build")
    for scale in (1.4, 0.9, 0.2, 0.9, 1.3, 0.5, 1.2):
        copy, flow = second.solve(scale, controls=first.state()), first.solve(scale)
        assert copy.controls == flow.controls
        assert copy.monitored == pytest.approx(flow.monitored, abs=1e-6)
        second.solve(1.3 if scale < 0.6 else 1.0)


def test_a_capacitor_does_not_remember_having_opened():
    model = write(
        REGULATOR, SWITCHED_CAPACITOR, "~ delay=1 delayoff=1", "capacitor.bank.states=[0]"
    )
    used, fresh = Feeder(model), Feeder(model)
    used.solve(1.5)
    used.solve(0.2)
    assert fresh.solve(1.5, controls=used.state()).controls == used.solve(1.5).controls


@pytest.mark.parametrize(("elsewhere", "circuits"), [(False, 0), (True, 1)])
def test_a_dropped_feeder_is_cleared_only_by_the_thread_that_made_it(elsewhere, circuits):
    held = [Feeder("ideal-10")]
    dss = held[0]._dss
    if elsewhere:
        dropper = threading.Thread(target=held.clear)
        dropper.start()
        dropper.join()
    held.clear()
    assert dss.Basic.NumCircuits() == circuits
