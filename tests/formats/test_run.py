"""A scenario, a run folder and a checkpoint of format 1 must always open. Never make them anew.

`run/stopped` is the first of the two days of `run/everyone.yaml`, made in a folder /study.
"""

import json
import shutil
from pathlib import Path

import msgspec
import pandas as pd
import pyarrow.parquet as pq
import pytest

import gridbazaar as gb
from gridbazaar.lab import input_files, recipe
from gridbazaar.lab.simulation import timeline_of
from gridbazaar.scenarios.catalogue import BUNDLED
from support import assert_same_tables, command, rows

STORED = Path(__file__).parent / "run"


@pytest.fixture
def stopped():
    shutil.copytree(STORED, "moved here")
    return Path("moved here/stopped")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def leaves(value, path=()):
    """Yield every value in nested data, with the keys that lead to it."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def test_every_stored_row_and_figure_reads_as_it_was_written(stopped):
    results = gb.Results(stopped)
    for file in stopped.glob("*/2021-06-01.parquet"):
        written = pq.read_table(file).to_pandas()
        if file.parent.name == "journal":
            assert results.messages()["kind"].tolist() == written["kind"].tolist()
        else:
            pd.testing.assert_frame_equal(results.table(file.parent.name)[written.columns], written)
    assert results.ledger["market"].nunique() == 6
    written = json.loads((stopped / "summary.json").read_text())
    shown = dict(leaves(json.loads(command("report", stopped, "--json").stdout)))
    assert {key: shown[key] for key, _ in leaves(written)} == pytest.approx(dict(leaves(written)))


def test_the_checkpoint_loads_whole_and_the_run_goes_on_from_it(stopped):
    written = msgspec.msgpack.decode((stopped / "checkpoints/2021-06-01.msgpack").read_bytes())
    simulation = gb.Simulation.open(stopped)
    loaded = timeline_of(simulation).engine.checkpoint().participants
    for name, saved in written["participants"].items():
        if saved["state"]:
            then, now = (msgspec.msgpack.decode(s) for s in (saved["state"], loaded[name].state))
            assert set(leaves(then)) <= set(leaves(now)), name

    results = simulation.run()
    assert results.manifest["finished_days"] == ["2021-06-01", "2021-06-02"]
    # The battery draws once an interval, so its second day shows that its stream went on.
    drawn_mw = rows(results.meters, agent="bess")["delivered_mw"].to_numpy()
    assert len(drawn_mw) == 48 and drawn_mw[24:] != pytest.approx(drawn_mw[:24], abs=0.1)


def test_other_software_is_a_notice_and_a_newer_format_a_refusal(stopped):
    edit_manifest(stopped, lambda manifest: manifest["versions"].update(highspy="0.1"))
    with gb.Simulation.open(stopped) as simulation:
        assert "highspy was 0.1" in simulation.results.manifest["notices"][-1]
    edit_manifest(stopped, lambda manifest: manifest.update(format_version=2))
    with pytest.raises(gb.InputError, match="newer gridbazaar"):
        gb.Simulation.open(stopped)


def test_a_run_outlives_a_new_setting_and_a_change_to_its_bundled_scenario(monkeypatch):
    unbroken = gb.run("tiny", days=2)
    with gb.Simulation("tiny", days=2, out="run") as simulation:
        simulation.step("day")
    edit_manifest(Path("run"), lambda manifest: manifest["scenario"]["agents"]["iso"].pop("gap"))
    Path("upgraded").mkdir()
    Path("upgraded/tiny.yaml").write_text((BUNDLED / "tiny.yaml").read_text().replace("20}", "25}"))
    monkeypatch.setattr(recipe, "BUNDLED", Path("upgraded"))
    assert_same_tables(gb.Simulation.open("run").run(), unbroken)


def test_files_are_found_again_from_another_system_and_in_a_new_environment():
    Path("study/data").mkdir(parents=True)
    Path("study/data/p.csv").touch()
    old_run, run = r"C:\Users\me\study\runs\a", Path("study/runs/a")
    found = input_files.find_again(r"C:\Users\me\study\data\p.csv", old_run, run)
    assert found == Path("study/data/p.csv").resolve()
    found = input_files.find_again(r"C:\env\Lib\site-packages\pandas\__init__.py", old_run, run)
    assert found == Path(pd.__file__).resolve()
