"""Measure the report of a long run, made by repeating the first day of a short one.

python benchmarks/report_size.py RUN_FOLDER DAYS
"""

import json
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import memory
import msgspec
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridbazaar import Results
from gridbazaar.lab.report import render_report
from gridbazaar.lab.run_folder import JOURNAL, MANIFEST, STORED_SCHEMAS
from gridbazaar.lab.summary import summarise

# The messages whose own times the report reads.
TIME_OF = {"NodeVoltages": "time", "Observations": "start_s", "Forecast": "start_s"}


def later(table: pa.Table, name: str, shift: timedelta) -> pa.Table:
    table = table.set_column(0, "time", pc.add(table["time"], shift))
    if name != JOURNAL:
        return table
    bodies = table["body"].to_pylist()
    for number, kind in enumerate(table["kind"].to_pylist()):
        if kind in TIME_OF:
            body = msgspec.msgpack.decode(bodies[number])
            body[TIME_OF[kind]] += int(shift.total_seconds())
            bodies[number] = msgspec.msgpack.encode(body)
    return table.set_column(table.num_columns - 1, "body", pa.array(bodies, pa.binary()))


def repeat(source: Results, days: int, folder: Path) -> Results:
    first = date.fromisoformat(source.manifest["finished_days"][0])
    shifts = [timedelta(days=number) for number in range(days)]
    for name in STORED_SCHEMAS:
        (folder / name).mkdir()
        table = pq.read_table(source.folder / name / f"{first}.parquet")
        for shift in shifts:
            pq.write_table(later(table, name, shift), folder / name / f"{first + shift}.parquet")
    manifest = source.manifest | {"finished_days": [str(first + shift) for shift in shifts]}
    manifest["scenario"] |= {"days": days}
    (folder / MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    return Results(folder)


def main(run: str, days: str) -> None:
    source = Results(run)
    if source.manifest["scenario"]["timezone"] != "UTC":
        sys.exit("Give a run in UTC, whose days are all as long.")
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = repeat(source, int(days), Path(folder)), []
        while sum(seconds) < 1:
            start = time.process_time()
            page = render_report(results, summarise(results) | {"status": "finished"})
            size = Path(folder, "report.html").write_bytes(page.encode())
            seconds.append(time.process_time() - start)
    peak_mb = memory.peak_mb()
    median_s = sorted(seconds)[len(seconds) // 2]
    print(f"{days} days: {size / 1e6:.1f} MB, {median_s:.3f} s of CPU, peak {peak_mb:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
