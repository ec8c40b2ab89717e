"""Users' OpenDSS files: what loads, what is skipped and what is refused."""

import struct
from pathlib import Path

import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.grid.feeder import Feeder

HEAD = "Clear\nNew Circuit.small bus1=head basekv=10\nNew Line.main bus1=head bus2=end\n"
LOAD = "New Load.town bus1=end kv=10 ! café\n~ kw=300 // kw=1\n"
TAIL = "\nSet VoltageBases=[10]\nCalcVoltageBases\n"


def save(name, text, encoding="utf-8"):
    path = Path(name).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def load_kw(master):
    return 1e3 * Feeder(master).solve().load_mw


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_model_from_windows_loads(encoding, tmp_path):
    def windows(name, text):
        return save(f"Réseau (2024) l'été/{name}", text.replace("\n", "\r\n"), encoding)

    loads = windows("Données A/Loads.DSS", LOAD)
    more = windows("sub/more.dss", r'Redirect "..\données a\LOADS.dss"')
    master = windows("Master.dss", HEAD + r"redir (.\SUB\More)" + TAIL + "\x1a")
    feeder = Feeder(master)
    assert feeder.solve().load_mw == pytest.approx(0.3)
    assert feeder.files == (master, more, loads)
    assert Path.cwd() == tmp_path


@pytest.mark.parametrize(
    ("line", "kw"),
    [
        ("Redirect sub/empty.dss", 1),
        ("Compile sub/empty.dss", 2),
        ("cd SUB", 2),
        ("set datapath=sub", 2),
    ],
)
def test_paths_are_relative_to_the_folder_opendss_would_use(line, kw):
    save("sub/empty.dss", "")
    save("size.dss", "load.town.kw=1")
    save("sub/size.dss", "load.town.kw=2")
    master = save("m.dss", f"{HEAD}{LOAD}{line}\nvar @f=size\nredirect @f.dss{TAIL}")
    assert load_kw(master) == pytest.approx(kw, rel=1e-5)


def test_comments_are_not_read():
    comments = "/* old\nload.town.kw=1\nDOScmd\n*/\n! redirect gone.dss\n/* one line */\n~ kvar=9"
    assert load_kw(save("m.dss", HEAD + LOAD + comments + TAIL)) == pytest.approx(300)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("shape", "data"),
    [
        (r'mult={file="é (a)\SHAPE.csv"}', "70\r\n20\r\n"),
        (r'mult=[File="É (A)\shape.csv", col=2, header=yes]', "a,b\r\n900,70\r\n1,20\r\n"),
        ("mult=(file=copy.csv)", "70\r\n20\r\n"),
        (r'csvfile="é (a)\shape.CSV"', "70\r\n20\r\n"),
    ],
)
def test_data_files_are_found_read_and_listed(shape, data, encoding):
    tables = {save(f"(x86)/{name}", data, encoding) for name in ("é (a)/Shape.csv", "Copy.csv")}
    # A shape in actual kW sets its load to its peak, which shows that the numbers arrived.
    lines = f"new loadshape.s npts=2 useactual=yes {shape}\nload.town.yearly=s"
    feeder = Feeder(save("(x86)/m.dss", HEAD + LOAD + lines + TAIL))
    assert feeder.nominal_load_mw == pytest.approx(0.07)
    assert feeder.files[1] in tables


def test_a_binary_data_file_is_found():
    Path("Shape.dbl").write_bytes(struct.pack("2d", 70, 20))
    lines = "new loadshape.s npts=2 useactual=yes mult=(dblfile=shape.DBL)\nload.town.yearly=s"
    assert load_kw(save("m.dss", HEAD + LOAD + lines + TAIL)) == pytest.approx(70)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("Show voltages LN nodes", "Show"),
        ("sh taps", "Show"),
        ("PLOT profile", "Plot"),
        ("exp voltages out.csv", "Export"),
        ("Save circuit dir=saved", "Save"),
        ("du line.main", "Dump"),
        ("FileEdit m.dss", "Fileedit"),
        ("BusCoords absent.csv", "Buscoords"),
        ("set recorder=yes", "recorder"),
        ("set tracec=yes", "tracecontrol"),
        ("set datapath=new_folder", "datapath"),
        ("new energymeter.m line.main\nsolve mode=daily demand=yes", "demandinterval"),
        ("new energymeter.m line.main\nsolve\nenergymeter.m.action=save", "action=save"),
        ("new loadshape.s npts=1 mult=[1]\n~ act=dblsave", "action=dblsave"),
        ("new generator.g bus1=end kv=10 kw=0 debug=yes", "debugtrace"),
    ],
)
def test_output_is_skipped_with_a_notice(line, named, tmp_path, capfd):
    master = save("model/m.dss", f"{HEAD}{LOAD}{TAIL}{line}")
    feeder = Feeder(master)
    assert feeder.solve().load_mw == pytest.approx(0.3)
    assert any(named in notice and "m.dss, line" in notice for notice in feeder.notices)
    assert set(tmp_path.rglob("*")) == {master, master.parent}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("DOScmd echo hello", "shell commands"),
        ("dos echo hello", "shell commands"),
        ("new generator.g bus1=end usermodel=mine.dll", "program library"),
        ("Redirect ../M.dss", "cycle: m.dss -> part.dss -> m.dss"),
        ("Redirect prat.dss", "cannot find 'prat.dss'.*Did you mean 'part.dss'"),
        (r"Redirect C:\models\loads.dss", "relative to this file"),
        ("Redirect", "names no file"),
        ("Redirect ..", "is a folder"),
        ("new loadshape.s mult=(file=gone.csv)", "cannot find 'gone.csv'"),
        ("Nwe Load.x bus1=end", "'Nwe' is not an OpenDSS command"),
        ("New Load.x bus1=end kww=5", "kww"),
        ("New Load.x bus1=end kw=five", "five"),
        ("New Line.x bus1=end bus2=far linecode=absent", "absent"),
    ],
)
def test_errors_name_the_file_and_line(line, message):
    save("sub/part.dss", f"! a comment\n\n{line}\n")
    with pytest.raises(InputError, match=rf"part\.dss, line 3: .*{message}"):
        Feeder(save("m.dss", f"{HEAD}redirect sub/part.dss{TAIL}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: .*no circuit"),
        (LOAD, "line 1: .*circuit"),
        (HEAD + LOAD, "line 5: bus 'head' has no voltage base"),
        (HEAD + TAIL + "new line.late bus1=end bus2=far", "line 7: bus 'far' has no voltage base"),
        (HEAD + TAIL + "set cktmodel=positive", "line 7: .*positive-sequence"),
    ],
)
def test_an_incomplete_model_is_refused(text, message):
    with pytest.raises(InputError, match=rf"m\.dss, {message}"):
        Feeder(save("m.dss", text))


def test_a_missing_master_is_refused():
    with pytest.raises(InputError, match=r"gone\.dss: there is no such file"):
        Feeder(Path("gone.dss"))


def test_names_that_differ_only_in_case_are_not_guessed_between():
    if save("loads.dss", LOAD).samefile(save("Loads.dss", LOAD)):
        pytest.skip("this file system ignores letter case")
    with pytest.raises(InputError, match=r"could be Loads\.dss or loads\.dss"):
        Feeder(save("m.dss", f"{HEAD}redirect LOADS.dss{TAIL}"))


def test_unusual_names_of_buses_and_loads_work():
    model = (HEAD + LOAD).replace("=end", '="Église 2"').replace("Load.town", '"Load.my town"')
    feeder = Feeder(save("m.dss", model + "set loadmult=0.5" + TAIL))
    feeder.add_device("d", "ÉGLISE 2")
    flow = feeder.solve(1, {"d": 0.1})
    assert (flow.load_mw, flow.device_mw["d"]) == pytest.approx((0.15, 0.1))
