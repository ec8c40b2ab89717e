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


def energy_by_type_mwh(by_unit_mwh: pd.Series) -> pd.Series:
    return by_unit_mwh.groupby(lambda name: name.split("_")[1]).sum()


def main(folder: Path) -> None:
    with TemporaryDirectory() as out:
        settings = {"start": "2020-07-05", "interval_minutes": 60}
        results = gb.run("rts-wholesale", days=14, out=out, overrides=settings)
        clearings, prices, awards = (
            table.query("market == 'day_ahead'")
            for table in (results.clearings, results.prices, results.awards)
        )
    output_mwh = awards.query("agent != 'system_load'").groupby("resource")["power_mw"].sum()
    ours = {"cost, $": clearings["cost_usd"].sum(), "mean LMP, $/MWh": prices["price"].mean()}
    theirs = {
        "cost, $": published(folder, "cost").to_numpy().sum(),
        "mean LMP, $/MWh": published(folder, "price").to_numpy().mean(),
    }
    for figures, by_unit in ((ours, output_mwh), (theirs, published(folder, "generation").sum())):
        figures |= {f"{kind}, MWh": mwh for kind, mwh in energy_by_type_mwh(by_unit).items()}
    table = pd.DataFrame({"gridbazaar": ours, "PLEXOS": theirs}).fillna(0.0)
    table["difference, %"] = 100 * (table["gridbazaar"] / table["PLEXOS"] - 1)
    print(table.to_string(float_format="{:,.2f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
