"""Compare the day-ahead market of 2020-07-05 to 07-18 with RTS-GMLC's published PLEXOS solution.

python benchmarks/plexos.py ../shared/data/grids/rts_gmlc
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import gridbazaar as gb


def published(folder: Path, quantity: str) -> pd.DataFrame:
    path = next(folder.rglob(f"allTX/PLEXOS_DA_solution_{quantity}.csv"))
    return pd.read_csv(path, index_col=0)


class WithoutCsp(gb.GeneratorStrategy):
    """Withholds the concentrating solar plant, which produces nothing in the PLEXOS solution."""

    def renewable_offer(self, period):
        return gb.Curve() if "CSP" in period.unit.name else super().renewable_offer(period)


def figures(cost_usd: float, mean_lmp: float, by_unit_mwh: pd.Series) -> dict[str, float]:
    by_type_mwh = by_unit_mwh.groupby(lambda name: name.split("_")[1] + ", MWh").sum()
    return {"cost, $": cost_usd, "mean LMP, $/MWh": mean_lmp, **by_type_mwh}


def simulated(overrides: dict[str, object]) -> dict[str, float]:
    with TemporaryDirectory() as out:
        results = gb.run(
            "rts-wholesale", days=14, out=out, overrides={"start": "2020-07-05", **overrides}
        )
        clearings, prices, awards = (
            table.query("market == 'day_ahead'")
            for table in (results.clearings, results.prices, results.awards)
        )
    output_mwh = awards.query("agent != 'system_load'").groupby("resource")["power_mw"].sum()
    return figures(clearings["cost_usd"].sum(), prices["price"].mean(), output_mwh)


def main(folder: Path) -> None:
    cost, price, output = (published(folder, name) for name in ("cost", "price", "generation"))
    table = pd.DataFrame(
        {
            "PLEXOS": figures(cost.to_numpy().sum(), price.to_numpy().mean(), output.sum()),
            "as bundled": simulated({}),
            "without CSP": simulated({"agents.solar.strategy": f"{__file__}:WithoutCsp"}),
        }
    ).fillna(0.0)
    table.loc["cost against PLEXOS, %"] = 100 * (table.loc["cost, $"] / cost.to_numpy().sum() - 1)
    print(table.to_string(float_format="{:,.2f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
