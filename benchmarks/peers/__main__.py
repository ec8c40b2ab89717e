"""Run gridbazaar and each installed peer on the same work, one after the other, and print ratios.

python benchmarks/peers [--install] [--only day clearing commitment auction ring feeder]

Each peer has its own environment under --envs. --shared holds their drivers and the public data.
The peers and their drivers need Linux.
"""

import argparse
import json
import math
import os
import platform
import statistics
import subprocess
import sys
import time
import venv
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

HERE = Path(__file__).resolve().parent
PEERS = {
    "prescient": ["gridx-prescient==2.2.3", "highspy"],  # and the program cbc, on the PATH
    "pypsa": ["pypsa==1.4.0"],
    "egret": ["gridx-egret==0.6.2", "highspy"],
    "assume": ["assume-framework==0.6.0"],
    "mosaik": ["mosaik==3.6.0"],
    "helics": ["helics==3.6.1"],
}
DATES = ("2020-01-15", "2020-04-15", "2020-07-06", "2020-10-15")
FEEDERS = {"IEEE 34": "34Bus/ieee34Mod1.dss", "IEEE 123": "123Bus/IEEE123Master.dss"}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class NotInstalledError(Exception):
    pass


def measured(*command, cwd, most_s=math.inf):
    """Return a process's first RESULT line, with the CPU time of all of it and its children.

    One that has used `most_s` of CPU is stopped, and gives only that time and its memory so far.
    """
    before, command, peaks_mb = os.times(), list(map(str, command)), {}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, cwd=cwd, env=os.environ | ONE_THREAD, **pipes) as process:
        while True:
            with suppress(subprocess.TimeoutExpired):
                output, errors = process.communicate(timeout=5)
                break
            with suppress(psutil.NoSuchProcess):  # a child may end as it is looked at
                family = [process, *process.children(recursive=True)]
                for own in family:
                    role, now_mb = own is process, own.memory_info().rss / 2**20
                    peaks_mb[role] = max(peaks_mb.get(role, 0.0), now_mb)
                if (used_s := sum(sum(own.cpu_times()[:4]) for own in family)) > most_s:
                    for own in family:
                        own.kill()
                    return {"process_s": used_s, "stopped_at_mb": sum(peaks_mb.values())}
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{errors[-2000:]}")
    after = os.times()
    lines = [line[7:] for line in output.splitlines() if line.startswith("RESULT ")]
    return {
        **json.loads(lines[0] if lines else "{}"),
        "process_s": sum(after[2:4]) - sum(before[2:4]),
    }


def show(work, peer, ours, theirs, unit, target, more_is_better=False):
    ratio = ours / theirs if more_is_better else theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    cells = (
        work,
        peer,
        f"{ours:,.4g} {unit}",
        f"{theirs:,.4g} {unit}",
        f"{ratio:.3g}",
        f"{target:.3g}",
        verdict,
    )
    print("|", " | ".join(cells), "|", flush=True)


class Bench:
    def __init__(self, shared, envs, scratch, dates, most_s):
        self._drivers, self._grids = shared / "peers", shared / "data" / "grids"
        self._envs, self._scratch, self._dates = envs, scratch, dates
        self._most_s = most_s
        self._dispatch_s = {}  # of one real-time clearing, by peer

    def ours(self, *arguments, script=HERE / "ours.py"):
        return measured(sys.executable, script, *arguments, cwd=self._scratch)

    def peer(self, name, *arguments, driver=None):
        python = self._envs / name / "bin" / "python"
        if not python.exists():
            raise NotInstalledError(name)
        script = self._drivers / (driver or f"bench_{name}.py")
        most_s = self._most_s if name == "prescient" else math.inf
        return measured(python, script, *arguments, cwd=self._scratch, most_s=most_s)

    def rts(self, name, month):
        folder = self._scratch / f"rts-{month}"
        if not folder.exists():
            self.peer(name, self._grids / "rts_gmlc/RTS_Data", folder, month, driver="prep_rts.py")
        return folder / "SourceData"

    def day(self):
        """Where Prescient is stopped, its time and memory are lower bounds, and it has no cost."""
        seconds, memories_mb, excesses = [], [], []
        for date in self._dates:
            data, flags = self.rts("prescient", int(date[5:7])), ("--minutes", 5, "--settle")
            theirs = self.peer("prescient", data, f"out-{date}", "--date", date, *flags)
            ours = self.ours("day", date)
            if their_mb := theirs.get("stopped_at_mb"):
                outcome = "and it was stopped"
            else:
                their_mb = theirs["peak_rss_mb"] + theirs["largest_child_rss_mb"]
                excesses.append(ours["cost_usd"] / theirs["overall"]["Total costs"] - 1)
                self._dispatch_s.setdefault("Prescient", theirs["rt_interval"]["cpu_median"])
                outcome = f"{excesses[-1]:+.2%} above theirs"
            seconds.append((ours["process_s"], theirs["process_s"]))
            memories_mb.append((ours["peak_rss_mb"], their_mb))
            print(
                "  {}: {:.1f} s against {:.0f}, {:.0f} MB against {:.0f}, ${:,.0f}, {}".format(
                    date, *seconds[-1], *memories_mb[-1], ours["cost_usd"], outcome
                ),
                file=sys.stderr,
            )
        for work, pairs, unit, target in (
            ("a day of RTS-GMLC", seconds, "s", 15),
            ("its memory", memories_mb, "MB", 3),
        ):
            show(work, "Prescient", *map(statistics.median, zip(*pairs, strict=True)), unit, target)
        listed = ", ".join(f"{excess:+.1%}" for excess in excesses)
        verdict = "met" if max(map(abs, excesses), default=0) <= 0.02 else "MISSED"
        verdict = verdict if excesses else "no day finished: raise --most-s"
        print(f"| its cost, above theirs | Prescient | {listed} | | | 2% | {verdict} |")

    def clearing(self):
        theirs = self.peer("pypsa", self.rts("pypsa", 7), "--hours", 8)
        self._dispatch_s["PyPSA"] = min(
            theirs[way]["cpu_median"] for way in ("default_lp_file", "io_api_direct")
        )
        our_ms = 1e3 * self.ours("clearing")["cpu_s"]
        for peer, their_s in self._dispatch_s.items():  # Prescient's comes from `day`
            show("one real-time clearing", peer, our_ms, 1e3 * their_s, "ms", 100)

    def commitment(self):
        our_s = their_s = 0.0
        for case in sorted((self._grids / "pglib_uc/rts_gmlc").glob("*.json")):
            theirs = self.peer("egret", case, "--solver", "highs", "--limit", 600)
            ours = self.ours("commitment", case)
            took_s = theirs["read"][1] + theirs["build_solve_extract"][1]
            our_s, their_s = our_s + ours["cpu_s"], their_s + took_s
            print(
                f"  {case.stem}: {ours['cpu_s']:.1f} s against {took_s:.1f} ({theirs['status']})",
                file=sys.stderr,
            )
        show("12 commitments to 1%", "Egret", our_s, their_s, "s", 3)

    def auction(self):
        ours = self.ours("auction", 1000)["bids_per_s"]
        for peer, flags in (("ASSUME", ()), ("ASSUME, storing its results", ("--csv", "assume"))):
            theirs = self.peer("assume", 1000, "--days", 1, *flags)["bids_per_cpu_s"]
            show("1,000 bidders", peer, ours, theirs, "bids/s", 10, True)

    def ring(self):
        for peer, their_flags, our_flags, work, target in (
            ("mosaik", (), (), "in one process", 3),
            ("helics", ("--mode", "message"), ("--processes",), "in 10 processes", 1),
        ):
            theirs = self.peer(peer, 10, *their_flags)["steps_per_s"]
            ours = self.ours(*our_flags, script=HERE.parent / "ring.py")["steps_per_s"]
            show(f"a ring of 10 {work}", peer, ours, theirs, "steps/s", target, True)

    def feeder(self):
        for name, path in FEEDERS.items():
            master = self._grids / "feeders/IEEETestCases" / path
            bare = self.ours(master, script=self._drivers / "bench_opendss.py")
            our_ms, bare_ms = (
                1e3 * self.ours("feeder", master)["cpu_s"],
                1e3 * bare["loop"][1] / bare["steps"],
            )
            show(f"a feeder's interval, {name}", "OpenDSS alone", our_ms, bare_ms, "ms", 1 / 3)


def install(envs):
    for name, packages in PEERS.items():
        venv.create(envs / name, with_pip=True)
        subprocess.run(
            [envs / name / "bin/python", "-m", "pip", "install", "-q", *packages], check=True
        )


def main():
    works = ["day", "clearing", "commitment", "auction", "ring", "feeder"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=HERE.parents[2] / "shared")
    parser.add_argument("--envs", type=Path, default=HERE.parents[1] / ".peers")
    parser.add_argument("--install", action="store_true", help="install the peers first")
    parser.add_argument("--only", nargs="+", choices=works, default=works)
    parser.add_argument("--dates", nargs="+", default=DATES, help="for `day`")
    parser.add_argument("--most-s", type=float, default=720, help="CPU for a day of Prescient")
    options = parser.parse_args()
    if not (options.shared / "peers").is_dir():
        raise SystemExit(f"{options.shared} has no folder `peers`. Name another with --shared.")
    if options.install:
        install(options.envs)
    print(
        f"{time.strftime('%Y-%m-%d')}, Python {platform.python_version()}, {os.cpu_count()} cores\n"
    )
    print("| Work | Peer | Ours | Theirs | Times better | Target | |\n" + "| --- " * 7 + "|")
    with TemporaryDirectory() as scratch:
        folders = options.shared.resolve(), options.envs.absolute(), Path(scratch)
        bench = Bench(*folders, options.dates, options.most_s)
        for work in options.only:
            try:
                getattr(bench, work)()
            except NotInstalledError as missing:
                print(f"| {work} | {missing} is not installed: add --install | | | | | |")


if __name__ == "__main__":
    main()
