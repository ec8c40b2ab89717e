import json
from pathlib import Path

import pandas as pd
import pytest

import gridbazaar as gb
from gridbazaar.core.solver.backend import SolveError
from gridbazaar.core.solver.highs import HighsBackend
from gridbazaar.lab.tables import SCHEMAS
from support import assert_same_tables, rows, write_strategy

PROMISED_COLUMNS = {
    "prices": "time market product location price",
    "awards": "time market product agent location power_mw",
    "meters": "time agent location scheduled_mw delivered_mw",
    "ledger": "time market product payer payee energy_mwh price amount_usd",
    "storage": "time agent soc_mwh charge_mw discharge_mw wear_usd",
    "feeders": "time feeder converged source_mw loss_mw v_min_pu v_max_pu violations "
    "linear_error_pu",
    "events": "time agent kind detail",
}


def test_the_run_folder_keeps_its_contract():
    results = gb.run("tiny", days=2, seed=4)
    assert results.folder.parent == Path("runs").resolve()
    for name, columns in PROMISED_COLUMNS.items():
        table = pd.read_parquet(results.folder / name)
        assert set(columns.split()) <= set(table.columns)
        assert str(table["time"].dt.tz) == "UTC"
        pd.testing.assert_frame_equal(table, getattr(results, name))
    assert results.feeders.empty
    manifest = json.loads((results.folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["status"], manifest["seed"]) == (1, "finished", 4)
    assert manifest["scenario"]["agents"]["bess"]["strategy"] == "arbitrage"
    assert "highspy" in manifest["versions"] and len(manifest["input_hashes"]) == 1
    assert len(list((results.folder / "checkpoints").iterdir())) == 2
    assert json.loads((results.folder / "summary.json").read_text())["intervals"] == 48


def test_the_resolved_scenario_runs_again_to_the_same_tables():
    first = gb.run("tiny", overrides={"agents.bess.power_mw": 7})
    Path("again.yaml").write_text(json.dumps(first.manifest["scenario"]))
    assert_same_tables(first, gb.run("again.yaml"))


def test_stepping_shows_the_unfinished_day_and_ends_as_running_does():
    simulation = gb.Simulation("tiny", overrides={"timezone": "Europe/Paris"})
    simulation.step()
    assert len(simulation.results.storage) == 1
    assert len(rows(simulation.results.prices, market="day_ahead")) == 72
    simulation.run_until("2020-07-06 17:00")
    assert simulation.time.isoformat() == "2020-07-06T17:00:00+02:00"
    assert simulation.results.storage["time"].max() == pd.Timestamp("2020-07-06 14:00Z")
    for time in ("2020-07-06 16:00", "2020-07-08", "teatime"):
        with pytest.raises(gb.InputError):
            simulation.run_until(time)
    assert_same_tables(simulation.run(), gb.run("tiny", overrides={"timezone": "Europe/Paris"}))


def test_a_strategys_exception_names_the_agent_and_time_and_keeps_finished_days():
    write_strategy(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                return gb.Curve(0 / (interval.time.day * interval.time.hour - 7 * 5))
        """
    )
    simulation = gb.Simulation(
        "tiny", days=3, out="run", overrides={"agents.bess.strategy": "mine.py:Mine"}
    )
    with pytest.raises(
        gb.RunError, match=r"'bess' failed at 2020-07-07 05:00 UTC \(offer\): ZeroDivisionError"
    ) as caught:
        simulation.run()
    assert "mine.py" in caught.value.__notes__[0]
    results = gb.Results("run")
    assert (results.manifest["status"], results.manifest["finished_days"]) == (
        "failed",
        ["2020-07-06"],
    )
    assert len(pd.read_parquet("run/storage")) == 24
    assert json.loads(Path("run/summary.json").read_text())["status"] == "failed"
    with pytest.raises(gb.RunError, match="cannot go on"):
        simulation.step()


def test_a_failed_solve_names_the_iso_and_the_time(monkeypatch):
    def fail(self):
        raise SolveError("HiGHS found no solution: infeasible.")

    simulation = gb.Simulation("tiny")
    simulation.run_until("2020-07-06 03:00")
    monkeypatch.setattr(HighsBackend, "solve_relaxed", fail)
    with pytest.raises(gb.RunError, match=r"'iso' failed at 2020-07-06 03:00 UTC \(clear\): HiGHS"):
        simulation.step()


def test_a_run_given_up_on_its_first_day_has_empty_tables():
    with gb.Simulation("tiny", out="run") as simulation:
        simulation.step()
    assert gb.Results("run").manifest["status"] == "interrupted"
    assert all(pd.read_parquet(f"run/{name}").empty for name in SCHEMAS)


def test_a_folder_is_replaced_only_by_force_and_only_its_run_is():
    gb.run("tiny", days=2, out="run")
    Path("run/notes.txt").write_text("mine")
    with pytest.raises(gb.InputError, match="--force"):
        gb.run("tiny", out="run")
    with pytest.raises(gb.InputError, match="power_mw"):
        gb.run("tiny", out="run", force=True, overrides={"agents.bess.power_mw": 0})
    assert len(gb.Results("run").storage) == 48
    gb.run("tiny", out="run", force=True)
    assert len(pd.read_parquet("run/storage")) == 24
    assert Path("run/notes.txt").read_text() == "mine"


def test_force_never_removes_a_users_own_folder():
    Path("data/prices").mkdir(parents=True)
    with pytest.raises(gb.InputError, match="not a run folder"):
        gb.run("tiny", out="data", force=True)
    assert Path("data/prices").exists()


def test_runs_in_the_same_second_get_their_own_folders():
    simulations = [gb.Simulation("tiny") for _ in range(3)]
    assert len({simulation.results.folder for simulation in simulations}) == 3


def test_results_refuse_what_they_cannot_read_whole():
    folder = gb.run("tiny").folder
    (folder / "ledger" / "2020-07-06.parquet").unlink()
    with pytest.raises(gb.InputError, match=r"2020-07-06\.parquet"):
        gb.Results(folder).profits()
    (folder / "manifest.json").write_text('{"format_version": 2, "finished_days": []}')
    with pytest.raises(gb.InputError, match="newer"):
        gb.Results(folder)
    with pytest.raises(gb.InputError, match="not a run folder"):
        gb.Results(".")
