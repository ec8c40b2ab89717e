"""Comparing runs, finished or not."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridbazaar as gb
from support import command

LOAD_MW = [90] * 16 + [150, 170, 150, 150] + [90] * 4  # 10 MW more than `tiny` at 17:00


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, changes = tmp_path_factory.mktemp("runs"), {"grid.loads.city.actual_mw": LOAD_MW}
    return gb.run("tiny", out=folder / "a"), gb.run("tiny", out=folder / "b", overrides=changes)


def edited(results, table, change):
    """Return a copy of a run, in which `change` has been made to one table."""
    shutil.copytree(results.folder, "copy", dirs_exist_ok=True)
    path = Path("copy", table, "2020-07-06.parquet")
    stored = pq.read_table(path)
    frame = change(stored.to_pandas())
    pq.write_table(pa.Table.from_pandas(frame, stored.schema, preserve_index=False), path)
    return gb.Results("copy")


def test_more_load_at_five_is_found_and_costs_sixty_dollars_a_megawatt_hour(runs):
    comparison = runs[0].compare(runs[1])
    found = comparison.first_difference
    assert (comparison.identical, found.time.hour, found.table) == (False, 17, "awards")
    assert list(comparison.settings.index) == ["grid.loads.city.actual_mw"]
    for table, row, change_usd in (
        (comparison.totals, "production_cost_usd", 600),
        (comparison.profits, "system_load", -600),
    ):
        assert table.loc[row, "b"] - table.loc[row, "a"] == pytest.approx(change_usd)
    assert "-$73,200 (-$600)" in "\n".join(comparison.lines())
    bars = comparison.figures()["Change in profit from a"].data[0]
    assert (bars.x, bars.y) == (("system_load",), (-600,))


def test_an_unfinished_run_differs_only_in_what_it_has_done(runs):
    with gb.Simulation("tiny") as simulation:
        assert runs[0].compare(simulation.results).first_difference is None
        simulation.run_until("2020-07-06 17:00")
        early = runs[1].compare(simulation.results)
        assert (early.identical, early.first_difference) == (False, None)
        assert "not equally long" in early.lines()[1]
        simulation.step()
        assert runs[1].compare(simulation.results).first_difference.time.hour == 17
        simulation.run()
        assert runs[0].compare(simulation.results).identical


def test_rounding_and_a_days_lump_sums_do_not_hide_the_cause(runs):
    nudged = edited(runs[0], "prices", lambda t: t.assign(price=t["price"] * (1 + 1e-13)))
    comparison = runs[0].compare(nudged)
    assert (comparison.identical, comparison.first_difference) == (False, None)

    def with_lump_sum(ledger):
        lump = ledger.head(1).assign(product="make_whole", energy_mwh=float("nan"))
        return pd.concat([lump, ledger])

    assert (
        runs[0].compare(edited(runs[1], "ledger", with_lump_sum)).first_difference.time.hour == 17
    )
    found = runs[0].compare(edited(runs[0], "ledger", with_lump_sum)).first_difference
    assert (found.row["product"], found.values) == ("make_whole", ("absent", "present"))


def test_the_command(runs):
    folders = [runs[0].folder, runs[0].folder, runs[1].folder]
    record = json.loads(command("compare", *folders, "--json").stdout)
    assert list(record["runs"]) == ["a (1)", "a (2)", "b"]
    assert record["first_difference"]["time"] == "2020-07-06T17:00:00Z"
    assert record["profits_usd"]["system_load"] == pytest.approx([-72_600, -72_600, -73_200])
    assert record["totals"]["prices.real_time.max"] == pytest.approx([60] * 3)
    assert "-$73,200 (-$600)" in Path(record["out"]).read_text(encoding="utf-8")
    assert "are identical" in command("compare", *folders[:2], "--out", "same.html").stdout
    for arguments in ([folders[0]], [folders[0], "absent"], [*folders, "--out", "same.html"]):
        assert command("compare", *arguments).exit_code == 2
