"""A small sound file of each kind that users bring, with accents in it, and how it is read."""

import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from gridbazaar.core.series import ReadOptions, read_series
from gridbazaar.grid.agc import read_signal
from gridbazaar.grid.cases.matpower import read_matpower
from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
from gridbazaar.grid.cases.rts_gmlc import read_rts_gmlc
from gridbazaar.grid.feeder import Feeder
from gridbazaar.lab.sweep.schema import load_sweep
from gridbazaar.lab.sweep.variants import variants_of
from gridbazaar.market.prices import read_prices
from gridbazaar.scenarios.loader import load_scenario


@dataclass(frozen=True)
class Sample:
    files: dict[str, str]  # the first is the one that a user names
    reader: Callable

    def edited(self, name, text):
        return replace(self, files=self.files | {name: text})

    def read(self, folder=Path(), save=str.encode):
        """Save the files, and return what the reader makes of them, as plain data."""
        for name, text in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(save(text))
        return self.reader(folder / next(iter(self.files)))


SCENARIO = """\
format_version: 1
description: "Été à Zürich"  # a comment
start: 2020-07-06
timezone: Europe/Zurich
interval_minutes: 60
grid:
  buses: [Zürich, Genève]
  lines:
    rhône: {from_bus: Zürich, to_bus: Genève, limit_mw: 80.5}
  units:
    usine: {bus: Zürich, max_mw: 130, price: 20}
  loads:
    Genève:
      forecast_mw: [50]
agents:
  iso: {kind: iso}
  batería: &like {kind: battery, bus: Genève, power_mw: 10, energy_mwh: 40}
  twin: {<<: *like, count: 2}
events:
  canicule: {start: 2020-07-06 08:00, hours: 2, load_scale: 1.1}
"""
SWEEP = """\
scenario: tiny
set: {days: 1}
variants:
  été: {description: "Été à Zürich"}
  hiver:
grid:
  agents.bess.power_mw: [5, 10.5]
random:
  agents.bess.energy_mwh: {log_uniform: [20, 40]}
  agents.bess.efficiency: {uniform: [0.8, 0.9]}
  history_days: {integers: [7, 9]}
samples: 2
seeds: [3, 7]
baseline: hiver
"""
PRICES = """\
time,node,market,price
2023-11-14 22:00,Zürich,DA,20.5
2023-11-14 22:00,Genève,DA,-3.25
2023-11-14 23:00,Zürich,DA,1234.5
2023-11-14 23:00,Genève,DA,31
"""
LOADS = """\
Date,Hour Ending,Zürich,Genève
2023-11-14,23,1100.5,7
2023-11-14,24,1250,8.25
2023-11-15,1,900,9
"""
MATPOWER = """\
function mpc = pair
% Réseau d'essai
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3  0 0 0 0 1;
    2 1 40.5 0 2 0 1;
];
mpc.gen = [1 0 0 0 0 1 100 1 100 20; 2 0 0 0 0 1 100 1 80 5];
mpc.branch = [1 2 0 0.1 0 60 0 0 1.5 2 1 -30 ...
    30];
mpc.dcline = [1 2 1 0 0 0 0 1 1 -30 50 0 0 0 0 0 0];
mpc.gencost = [
    2 300 40 3 0.1 10 50 0;
    1 0 0 2 10 200 30 6e2;
];
mpc.gen_name = {'Zürich'; 'l''Isère'};
"""
_STEAM = {
    "must_run": 0,
    "power_output_minimum": 10,
    "power_output_maximum": 50,
    **{f"ramp_{way}_limit": 15 for way in ("up", "down", "startup", "shutdown")},
    "time_up_minimum": 3,
    "time_down_minimum": 2,
    "time_up_t0": 7,
    "time_down_t0": 0,
    "power_output_t0": 25,
    "unit_on_t0": 1,
    "startup": [{"lag": 2, "cost": 100}],
    "piecewise_production": [{"mw": 10, "cost": 300}, {"mw": 50, "cost": 1300.5}],
}
_WIND = {"power_output_minimum": [0, 1], "power_output_maximum": [8, 9]}
_COMMITMENT = {"time_periods": 2, "demand": [40, 45.5], "reserves": [3, 4]}
_COMMITMENT |= {"thermal_generators": {"Zürich": _STEAM}, "renewable_generators": {"éole": _WIND}}
RTS = {
    "bus.csv": "Bus ID,Bus Type,MW Load,Area\nZürich,Ref,30.5,Rhône\nGenève,PQ,10,Rhône\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\nA,Zürich,Genève,0.1,50,0\n",
    "gen.csv": (
        "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,"
        "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,"
        "Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,"
        "Non Fuel Shutdown Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,"
        "HR_incr_1,VOM\n"
        "ct,Zürich,CT,NG,100,40,2.5,1.5,2,10,4,1,300,200,100,7,9,2,0.4,1,12000,8000,3\n"
        f"éole,Genève,WIND,Wind,40{',NA' * 18}\n"
    ),
    "timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Area,Rhône,MW Load,40,Séries/été.csv\n"
        "DAY_AHEAD,Generator,éole,PMax MW,40,SÉRIES\\Été.csv\n"
    ),
    "Séries/été.csv": "Year,Month,Day,Period,Rhône,éole\n"
    + "".join(f"2020,7,14,{period},{period + 30.5},{period}\n" for period in range(1, 25)),
}
OPENDSS = {
    "Master.dss": """\
Clear
New Circuit.réseau bus1=Zürich basekv=10 ! a comment
/* an old
   line */
New Linecode.câble nphases=3 r1=0.3 x1=0.4 units=km
New Line.rhône bus1=Zürich bus2=Genève phases=3 linecode=câble length=2
New Transformer.t windings=2 buses=[Genève bas] kvs=[10 0.4] kvas=[500 500]
var @loads=Charges
Redirect "Données\\été.dss"
Set VoltageBases=[10 0.4] maxiterations=20
CalcVoltageBases
BusCoords xy.csv
Solve
""",
    "Données/été.dss": "Redirect @loads.dss\nShow voltages\n",
    "Données/Charges.dss": """\
New Loadshape.été npts=2 useactual=yes mult=(file=forme.csv, col=2, header=yes)
New Loadshape.hiver npts=2 useactual=yes csvfile=hiver.csv
New Load.café bus1=Genève kv=10
~ yearly=été
New Load.école bus1=bas kv=0.4 yearly=hiver
""",
    "Données/forme.csv": "été,kW\n1,70.5\n2,20\n",
    "Données/hiver.csv": "30\n40.5\n99\n",
    "xy.csv": "Zürich, 0, 0\nGenève, 3.5, 4\nbas, 4, 4\n",
}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return out.getvalue()


def _sweep(path):
    settings, origin = load_sweep(path)
    return settings.seeds, [(v.name, v.overrides) for v in variants_of(settings, origin)]


def prices(path):
    return read_prices(path, ReadOptions(timezone="America/Chicago")).frame.to_csv()


def loads(path):
    return read_series(path, None, ReadOptions(timezone="America/Chicago")).frame.to_csv()


def _matpower(path):
    case = read_matpower(path)
    return case.network.lines, case.network.links, case.load_mw.tolist(), case.thermal_units()


def _rts(path):
    system = read_rts_gmlc(path.parent)
    series = [own.forecast.samples.tolist() for own in (system.load, system.availability)]
    return system.network.lines, system.areas, system.units, system.start_s, series


def _feeder(path):
    feeder = Feeder(path)
    flow = feeder.solve()
    return feeder.buses, feeder._script.coordinates, flow.load_mw, flow.loss_mw


SAMPLES = {
    "scenario": Sample({"s.yaml": SCENARIO}, lambda path: load_scenario(path)[0].model_dump()),
    "sweep": Sample({"s.yaml": SWEEP}, _sweep),
    "prices": Sample({"p.csv": PRICES}, prices),
    "loads": Sample({"l.csv": LOADS}, loads),
    "signal": Sample(
        {"a.csv": "time,Zürich\n00:00:00,0.5\n00:00:02,-0.25\n00:00:04,1\n"},
        lambda path: read_signal(path, 2, 0, "Zürich").values.tolist(),
    ),
    "matpower": Sample({"c.m": MATPOWER}, _matpower),
    "pglib-uc": Sample(
        {"c.json": json.dumps(_COMMITMENT, indent=1, ensure_ascii=False)},
        lambda path: repr(read_pglib_uc(path)),
    ),
    "rts-gmlc": Sample(RTS, _rts),
    "opendss": Sample(OPENDSS, _feeder),
}
