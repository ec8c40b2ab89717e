import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from gridbazaar.core.errors import InputError
from gridbazaar.grid.cases.matpower import read_matpower
from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
from gridbazaar.grid.cases.rts_gmlc import read_rts_gmlc, rts_gmlc_folder
from gridbazaar.grid.network import Line, Link
from gridbazaar.grid.units import StartCost, Step, UnitCosts, UnitLimits, VariableUnit
from support import reference_data

HOUR, DAY = 3600, 86400
START_S = int(datetime(2020, 2, 29, tzinfo=UTC).timestamp())
GEN_COLUMNS = (
    "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,"
    "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,"
    "Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,"
    "Non Fuel Shutdown Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
    "Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3,VOM"
)


def series(columns, per_day, values, days=((2, 29), (3, 1))):
    """Return a series file, whose nth row holds `values(n)`."""
    rows = [
        f"2020,{month},{day},{period + 1},{values(n * per_day + period)}\n"
        for n, (month, day) in enumerate(days)
        for period in range(per_day)
    ]
    return f"Year,Month,Day,Period,{columns}\n{''.join(rows)}"


FILES = {
    "bus.csv": "Bus ID,Bus Type,MW Load,Area\n1,PV,30,N\n2,Ref,10,N\n3,PQ,7,S\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\nA,1,2,0.1,50,0\nB,2,3,0.2,60,2\n",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,1,3,15\n",
    "gen.csv": f"""{GEN_COLUMNS}
ct,1,CT,NG,100,40,2.5,1.5,2,10,4,1,300,200,100,7,9,2,0.4,0.7,1,NA,12000,8000,9000,NA,3
wind,2,WIND,Wind,40{",NA" * 22}
dam,3,HYDRO,Hydro,20{",NA" * 22}
store,3,STORAGE,Storage,5{",NA" * 22}
""",
    "timeseries_pointers.csv": """Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Area,N,MW Load,40,../Series/load.csv
DAY_AHEAD,Area,S,MW Load,7,../Series/load.csv
REAL_TIME,Area,N,MW Load,40,..\\SERIES\\Load_RT.csv
REAL_TIME,Area,S,MW Load,7,..\\SERIES\\Load_RT.csv
DAY_AHEAD,Generator,wind,PMax MW,40,../Series/weather.csv
REAL_TIME,Generator,wind,PMax MW,40,../Series/wind_rt.csv
DAY_AHEAD,Generator,dam,PMax MW,20,../Series/weather.csv
DAY_AHEAD,Generator,dam,PMin MW,20,../Series/weather.csv
REAL_TIME,Generator,dam,PMax MW,20,../Series/dam_rt.csv
DAY_AHEAD,Reserve,Spin,Requirement,1,../Series/spin.csv
""",
    "../Series/load.csv": series("S,N", 24, lambda n: f"5.5,{100 + 4 * n}"),
    "../Series/load_rt.csv": series("N,S", 48, lambda n: f"{200 + 4 * n},6"),
    "../Series/weather.csv": series("wind,dam", 24, lambda n: f"{n - 1},{n % 7}"),
    "../Series/wind_rt.csv": series("wind", 96, lambda n: n % 10),
}


def write(changes=None):
    source = Path("grid/RTS_Data/SourceData")
    for folder in (source, source.parent / "Series"):
        folder.mkdir(parents=True, exist_ok=True)
    for name, text in (FILES | (changes or {})).items():
        (source / name).write_text(text)
    return Path("grid")


def test_network_and_units_by_hand():
    system = read_rts_gmlc(write())
    network = system.network
    assert network.lines == (Line("A", "1", "2", 0.1, -50, 50), Line("B", "2", "3", 0.4, -60, 60))
    assert network.links == (Link("DC", "1", "3", -15, 15),)
    assert (network.reference.tolist(), system.areas) == ([1, 1, 1], ("N", "N", "S"))
    (ct,) = system.thermal_units
    assert (ct.bus, ct.fuel) == ("1", "gas")
    assert ct.limits == UnitLimits(40, 100, 120, 120, 1.5, 2.5, fast_start=True)
    starts = (StartCost(2.5, 207), StartCost(4, 407), StartCost(10, 607))
    assert ct.costs == UnitCosts(40 * 27, (Step(30, 19), Step(30, 21)), starts, 9)
    assert system.variable_units == (
        VariableUnit("wind", "2", "wind", 40),
        VariableUnit("dam", "3", "hydro", 20, must_take=True),
    )
    assert sorted(path.name for path in system.files) == sorted(Path(name).name for name in FILES)


def test_series_by_hand():
    system = read_rts_gmlc(write(), utc_offset_s=-7 * HOUR)
    start_s = START_S + 7 * HOUR
    assert (system.start_s, system.end_s) == (start_s, start_s + 2 * DAY)
    assert system.load.forecast.mean_mw(start_s + DAY, HOUR, 1).tolist() == [[147, 49, 5.5]]
    assert system.load.actual.mean_mw(start_s + 1800, 1800, 1).tolist() == [[153, 51, 6]]
    wind_mw = system.availability.forecast.mean_mw(start_s, HOUR, 48)[:, 0]
    assert wind_mw.tolist() == [0, *range(41), *[40] * 6]
    actual_mw = system.availability.actual.mean_mw(start_s + 1800, 900, 3)
    assert actual_mw.tolist() == [[2, 0], [3, 0], [4, 1]]
    assert set(system.notices) == {
        "Storage units are left out: store.",
        "Negative values in the series of wind are taken as zero.",
        "The series of wind is capped at its PMax, 40 MW.",
        "../Series/dam_rt.csv is absent, so real time follows ../Series/weather.csv.",
    }


def test_only_the_days_that_series_share_are_used():
    late = series("wind", 96, lambda n: 9, days=[(3, 1), (3, 2)])
    system = read_rts_gmlc(write({"../Series/wind_rt.csv": late}))
    assert (system.start_s, system.end_s) == (START_S + DAY, START_S + 2 * DAY)
    assert system.availability.actual.mean_mw(START_S + DAY, HOUR, 1).tolist() == [[9, 24 % 7]]
    assert any("Only the days they share" in notice for notice in system.notices)


def test_bus_numbers_exported_with_a_decimal_point():
    system = read_rts_gmlc(write({"bus.csv": FILES["bus.csv"].replace("2,Ref", "2.0,Ref")}))
    assert system.network.buses == ("1", "2", "3")


def test_islands_get_a_notice():
    system = read_rts_gmlc(write({"branch.csv": FILES["branch.csv"].partition("B,2")[0]}))
    assert "branch.csv leaves the grid in 2 AC islands." in system.notices


@pytest.mark.parametrize(
    ("cold_warm_hot", "starts"),
    [
        ("10,2,1,300,200,100", [(2.5, 407), (10, 607)]),
        ("10,4,3,300,200,100", [(2.5, 207), (4, 407), (10, 607)]),
        ("2,1,0,300,200,100", [(2.5, 607)]),
        ("9999,9999,9999,300,0,9999", [(2.5, 607)]),
    ],
)
def test_starts_that_cannot_occur_are_dropped(cold_warm_hot, starts):
    units = FILES["gen.csv"].replace("10,4,1,300,200,100", cold_warm_hot)
    costs = read_rts_gmlc(write({"gen.csv": units})).thermal_units[0].costs
    assert costs.starts == tuple(StartCost(*start) for start in starts)


def test_incremental_heat_rates_of_zero_are_not_free_power():
    system = read_rts_gmlc(write({"gen.csv": FILES["gen.csv"].replace("8000,9000", "0,0")}))
    assert system.thermal_units[0].costs.steps == (Step(30, 27), Step(30, 27))
    assert "its average heat rate is used" in system.notices[0]


def test_a_system_without_variable_units():
    thermal_only = "".join(FILES["gen.csv"].splitlines(keepends=True)[:2])
    system = read_rts_gmlc(write({"gen.csv": thermal_only}))
    assert system.availability.actual.mean_mw(START_S, HOUR, 3).shape == (3, 0)
    assert "are not used: wind (pmax mw)" in system.notices[-1]


@settings(max_examples=10)
@given(st.sampled_from([24, 48, 288]), st.integers(0, 1000))
def test_shuffled_rows_of_any_step_come_back_in_order(per_day, seed):
    header, *rows = series("N,S", per_day, lambda n: f"8,{n}").splitlines(keepends=True)
    np.random.default_rng(seed).shuffle(rows)
    load = read_rts_gmlc(write({"../Series/load_rt.csv": header + "".join(rows)})).load.actual
    assert load.mean_mw(START_S, DAY // per_day, 2 * per_day)[:, 2].tolist() == [
        *range(2 * per_day)
    ]


def test_any_of_three_folders_may_be_given():
    source = (write() / "RTS_Data" / "SourceData").resolve()
    assert {rts_gmlc_folder(folder) for folder in (source, *source.parents[:2])} == {source}
    with pytest.raises(InputError, match=r"there is no bus\.csv here"):
        rts_gmlc_folder(Path())
    with pytest.raises(InputError, match="there is no such folder"):
        rts_gmlc_folder(Path("gone"))


LOAD, POINTERS = "../Series/load.csv", "timeseries_pointers.csv"


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (LOAD, "2020,2,29,3,5.5,108\n", "", "no row for period 3 of 2020-02-29"),
        (LOAD, "2020,3,1,24,5.5,288\n", "", "no row for period 24 of 2020-03-01"),
        (LOAD, "2020,3,1,", "2020,3,2,", "no row for period 1 of 2020-03-01"),
        (
            LOAD,
            "29,3,",
            "29,2,",
            "line 4, column 'Period': '2' repeats the date and period of line 3",
        ),
        (LOAD, "5.5,108", "5.5,NaN", "load.csv, line 4, column 'N': 'NaN'"),
        (LOAD, "29,3,", "29,25,", "'25' is the highest"),
        (LOAD, "29,3,", "29,0,", "'0' must be 1 or more"),
        (LOAD, "2020,2,29", "2021,2,29", "'29' is not a day of that month"),
        (LOAD, "2020,", "2024,", "the series share no day"),
        (LOAD, "S,N", "S,North", "there is no column 'N'"),
        (LOAD, FILES[LOAD], series("S,N", 24, lambda n: "0.5,0.9"), "look like fractions"),
        ("bus.csv", "2,Ref", "1,Ref", "line 3, column 'Bus ID': '1' is also on line 2"),
        ("bus.csv", "7,S", "7,W", "'W' has load, but no DAY_AHEAD 'MW Load' row"),
        ("bus.csv", "7,S", "0,S", "area S must add up to more than zero"),
        ("branch.csv", "B,2,3", "B,2,4", "line 3, column 'To Bus': '4' is not a bus"),
        ("branch.csv", "0.1,50", "0.1,0", "column 'Cont Rating': '0' must be above zero"),
        ("gen.csv", "ct,1", "ct,8", "line 2, column 'Bus ID': '8' is not a bus"),
        ("gen.csv", "100,40", "200,40", "'0.4' of PMax is 80 MW, but must be PMin, 40 MW"),
        ("gen.csv", "8000,9000", "8000,NA", "column 'HR_incr_2': 'NA' must be a number"),
        ("gen.csv", "8000,9000", "8000,7000", "line 2, unit ct: the cost curve is not convex"),
        ("gen.csv", "300,200,100", "300,0,100", "line 2, unit ct: its start costs"),
        (POINTERS, "Generator,wind", "Generator,gust", "'wind' is a WIND unit, but has no"),
        (POINTERS, "Generator,wind", "Generator,ct", "'2' must be 0, since a unit with"),
        (POINTERS, "dam,PMin MW,20,../Series/w", "dam,PMin MW,20,w", "must be the same file"),
        (POINTERS, "REAL_TIME,Area,N", "DAY_AHEAD,Area,N", "contradicts line 2"),
        (POINTERS, "Series/load.csv", "Series/lost.csv", "lost.csv: there is no such file"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_folders_name_the_place(file, old, new, message):
    assert old in FILES[file]
    with pytest.raises(InputError, match=re.escape(message)):
        read_rts_gmlc(write({file: FILES[file].replace(old, new)}))


@pytest.fixture(scope="module")
def rts():
    return read_rts_gmlc(None)


def totals_mw(profile, columns=slice(None)):
    total_mw = profile.samples @ profile.weights[:, columns].sum(axis=1)
    return total_mw.mean(), total_mw.max()


def test_the_installed_system(rts):
    network = rts.network
    assert (len(network.buses), len(network.lines), len(network.links)) == (73, 120, 1)
    assert (len(rts.thermal_units), len(rts.variable_units)) == (73, 81)
    assert (rts.end_s - rts.start_s) / HOUR == 8784
    assert totals_mw(rts.load.forecast) == approx((4286.9, 8191.8), abs=0.05)
    assert totals_mw(rts.load.actual) == approx((4164.5, 7976.9), abs=0.05)
    fuels = {unit.fuel for unit in rts.units}
    assert fuels == {"coal", "gas", "oil", "nuclear", "hydro", "wind", "solar"}


@pytest.mark.parametrize(
    ("kind", "must_take", "forecast_mw", "actual_mw"),
    [
        ("WIND", False, (813.9, 2506.5), (779.1, 2479.5)),
        ("PV", False, (427.1, 1370.4), (405.2, 1364.3)),
        ("RTPV", True, (244.5, 1057.4), (233.0, 1021.7)),
    ],
)
def test_published_means_and_peaks(rts, kind, must_take, forecast_mw, actual_mw):
    columns = [n for n, unit in enumerate(rts.variable_units) if f"_{kind}_" in unit.name]
    assert {rts.variable_units[n].must_take for n in columns} == {must_take}
    assert totals_mw(rts.availability.forecast, columns) == approx(forecast_mw, abs=0.05)
    assert totals_mw(rts.availability.actual, columns) == approx(actual_mw, abs=0.05)


def test_concentrating_solar_is_curtailable_and_capped(rts):
    column = rts.variable_units.index(VariableUnit("212_CSP_1", "212", "solar", 200))
    assert totals_mw(rts.availability.actual, [column])[1] == 200


def test_the_repository_copy_falls_back_on_day_ahead_hydro(rts):
    system = read_rts_gmlc(reference_data("grids/rts_gmlc"))
    assert system.units == rts.units
    hydro = [n for n, unit in enumerate(system.variable_units) if unit.fuel == "hydro"]
    assert totals_mw(system.availability.actual, hydro) == approx((464.7, 928.0), abs=0.05)
    assert any("REAL_TIME_hydro.csv is absent" in notice for notice in system.notices)


def test_the_tables_agree_with_the_matpower_file(rts):
    case = read_matpower(
        reference_data("grids/rts_gmlc/RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m")
    )
    assert (case.network.buses, case.areas) == (rts.network.buses, rts.areas)
    assert case.network.reference.tolist() == rts.network.reference.tolist()
    assert case.network.max_mw.tolist() == rts.network.max_mw.tolist()
    lines = np.arange(120)
    assert case.network.shift_factors(lines) == approx(rts.network.shift_factors(lines))
    assert np.full(3, 2850) @ rts.load.forecast.weights == approx(case.load_mw)
    generators = {generator.name: generator for generator in case.generators}
    for unit in rts.thermal_units:
        generator = generators[unit.name]
        assert (unit.bus, unit.fuel) == (generator.bus, generator.fuel)
        for output_mw, usd_per_h in generator.cost_points(1):
            above_min_mw = output_mw - unit.limits.min_mw
            assert unit.costs.running_usd_per_h(above_min_mw) == approx(usd_per_h, abs=0.001)


def test_the_tables_agree_with_pglib_uc(rts):
    case = read_pglib_uc(reference_data("grids/pglib_uc/rts_gmlc/2020-07-06.json"))
    start_s = int(datetime(2020, 7, 6, tzinfo=UTC).timestamp())
    load_mw = rts.load.forecast.mean_mw(start_s, HOUR, 48).sum(axis=1)
    assert load_mw == approx(case.demand_mw, abs=0.01)
    published = {unit.name: unit for unit in case.units}
    for unit in rts.thermal_units:
        ours, theirs = unit.limits, published[unit.name].limits
        assert ours.must_run == theirs.must_run
        assert ours.ramp_up_mw_per_h == approx(3 * theirs.ramp_up_mw_per_h)
        hours = np.ceil([ours.min_up_hours, ours.min_down_hours]).tolist()
        assert hours == [theirs.min_up_hours, theirs.min_down_hours]
        starts = [(np.ceil(s.after_hours_off), round(s.cost_usd, 2)) for s in unit.costs.starts]
        assert starts == [
            (s.after_hours_off, s.cost_usd) for s in published[unit.name].costs.starts
        ]
