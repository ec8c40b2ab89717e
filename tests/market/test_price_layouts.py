"""Each publisher's layout, in files of our own whose right reading is worked out by hand."""

# ruff: noqa: E501
from datetime import datetime, time
from pathlib import Path

import openpyxl
import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.core.series import ReadOptions
from gridbazaar.market.prices import read_prices

CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,"
PJM = "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,zone,"
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
SPP = "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC\n"
HOURS = ",".join(f"HE {hour}" for hour in range(1, 25))
NEW_YORK, CHICAGO, PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"

# The file, the zone of its days, and its rows: UTC month-day and time, minutes, place, market, price.
LAYOUTS = {
    "caiso day-ahead": (
        f"""{CAISO}MW
2023-11-05T09:00:00-00:00,2023-11-05T10:00:00-00:00,2023-11-05,25,A,DAM,LMP,2
2023-11-05T08:00:00-00:00,2023-11-05T09:00:00-00:00,2023-11-05,2,A,DAM,MCC,9
2023-11-05T08:00:00-00:00,2023-11-05T09:00:00-00:00,2023-11-05,2,A,DAM,LMP,1""",
        PACIFIC,
        ["11-05 08:00 60 A day_ahead 1", "11-05 09:00 60 A day_ahead 2"],
    ),
    "caiso five-minute": (
        f"{CAISO}VALUE\n2023-07-01T07:05:00-00:00,2023-07-01T07:10:00-00:00,2023-07-01,01,A,RTM,LMP,1",
        PACIFIC,
        ["07-01 07:05 5 A real_time 1"],
    ),
    "caiso without its GMT columns": (
        """OPR_DT,OPR_HR,OPR_INTERVAL,NODE,MARKET_RUN_ID,LMP_TYPE,PRC
11/5/2023,25,4,A,RTPD,LMP,2
11/5/2023,2,4,A,RTPD,LMP,1""",
        PACIFIC,
        ["11-05 08:45 15 A real_time 1", "11-05 09:45 15 A real_time 2"],
    ),
    "pjm with a superseded row and a shared name": (
        f"""{PJM}system_energy_price_da,total_lmp_da,congestion_price_da,row_is_current
11/5/2023 6:00:00 AM,11/5/2023 1:00:00 AM,7,A,Z,9,8,9,False
11/5/2023 6:00:00 AM,11/5/2023 1:00:00 AM,7,A,Z,9,1,9,True
11/5/2023 6:00:00 AM,11/5/2023 1:00:00 AM,8,A,Z,9,2,9,TRUE""",
        NEW_YORK,
        ["11-05 06:00 60 A (7) day_ahead 1", "11-05 06:00 60 A (8) day_ahead 2"],
    ),
    "pjm five-minute": (
        f"""{PJM}total_lmp_rt,marginal_loss_price_rt
2023-07-01T04:00:00,2023-07-01T00:00:00,7,A,,1,9
2023-07-01T04:05:00,2023-07-01T00:05:00,7,A,,2,9""",
        NEW_YORK,
        ["07-01 04:00 5 A real_time 1", "07-01 04:05 5 A real_time 2"],
    ),
    "ercot day-ahead": (
        """DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag
11/05/2023,02:00,A, 2,Y
11/05/2023,02:00,A, 1,N
11/05/2023,24:00:00,A, 3,N""",
        CHICAGO,
        [
            "11-05 06:00 60 A day_ahead 1",
            "11-05 07:00 60 A day_ahead 2",
            "11-06 05:00 60 A day_ahead 3",
        ],
    ),
    "ercot real-time": (
        """DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice,DSTFlag
03/12/2023,2,4,A,LZ,1,N
03/12/2023,2,4,A,LZEW,2,N
03/12/2023,4,1,A,LZ,3,N""",
        CHICAGO,
        [
            "03-12 07:45 15 A real_time 1",
            "03-12 07:45 15 A_EW real_time 2",
            "03-12 08:00 15 A real_time 3",
        ],
    ),
    "nyiso day-ahead": (
        f"{NYISO}11/05/2023 01:00,A,7,1,9\n11/05/2023 01:00,A,7,2,9",
        NEW_YORK,
        ["11-05 05:00 60 A day_ahead 1", "11-05 06:00 60 A day_ahead 2"],
    ),
    "nyiso real-time, off cycle in the repeated hour": (
        f"""{NYISO}11/05/2023 01:55:00,A,7,1,9
11/05/2023 01:00:00,A,7,2,9
11/05/2023 01:01:15,A,7,10,9
11/05/2023 01:05:00,A,7,2,9""",
        NEW_YORK,
        [
            "11-05 05:50 5 A real_time 1",
            "11-05 05:55 5 A real_time 2",
            "11-05 06:00 5 A real_time 4",
        ],
    ),
    "nyiso custom report": (
        """RTD End Time Stamp,Zone Name,Zone PTID,RTD Zonal LBMP,RTD Zonal Losses,RTD Zonal Price Version
2023/03/12 01:55:00,A,7,1,9,2
2023/03/12 03:00:00,A,7,2,9,2""",
        NEW_YORK,
        ["03-12 06:50 5 A real_time 1", "03-12 06:55 5 A real_time 2"],
    ),
    "miso hourly": (
        f"""Real Time Market LMPs\n07/04/2023\n\n,,,All Hours-Ending are Eastern Standard Time (EST)
Node,Type,Value,{HOURS}\nA,Hub,MCC{",9" * 24}\nA,Hub,LMP,-.5{"," * 22},2""",
        "Etc/GMT+5",
        ["07-04 05:00 60 A real_time -0.5", "07-05 04:00 60 A real_time 2"],
    ),
    "miso five-minute": (
        """Weekly 5-minute LMPs\n\nMKTHOUR_EST,PNODENAME,LMP,CON_LMP,LOSS_LMP
07/04/2023 00:00,A,1,9,9\n07/04/2023 00:05,A,2,9,9\n\n"No warranty, of any kind\"""",
        "Etc/GMT+5",
        ["07-04 05:00 5 A real_time 1", "07-04 05:05 5 A real_time 2"],
    ),
    "spp day-ahead": (
        f"{SPP}11/5/2023 2:00,11/5/2023 7:00,A,P,1,9,9,9\n11/5/2023 2:00,11/5/2023 8:00,A,P,2,9,9,9",
        CHICAGO,
        ["11-05 06:00 60 A day_ahead 1", "11-05 07:00 60 A day_ahead 2"],
    ),
    "spp, one real-time interval": (
        f"{SPP}07/04/2023 01:00:00,07/04/2023 06:00:00,A,P,1,9,9,9",
        CHICAGO,
        ["07-04 05:55 5 A real_time 1"],
    ),
    "iso-ne hourly": (
        '''"C","Day-Ahead Energy Market Hourly LMP Report"
"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price","Energy Component"
"H","Date","HE","String","String","Number","Number"
"D","11/05/2023","02","4000",".H.A",1,9
"D","11/05/2023","02X","4000",".H.A",2,9
"T","2 lines"''',
        NEW_YORK,
        ["11-05 05:00 60 .H.A day_ahead 1", "11-05 06:00 60 .H.A day_ahead 2"],
    ),
    "iso-ne five-minute": (
        '''"C","Five-minute LMPs"\n"C","Report for: 07/04/2023 - 07/04/2023"
"H","Location ID","Local Time","Energy Component","Congestion Component","Loss Component","LMP"
"D","4000","00:00:00",9,9,9,1\n"D","4000","00:05:00",9,9,9,2\n"T","2 lines"''',
        NEW_YORK,
        ["07-04 04:00 5 4000 real_time 1", "07-04 04:05 5 4000 real_time 2"],
    ),
    "gridstatus library": (
        """,Time,Interval Start,Interval End,Market,Location,Location Type,SPP
0,2023-11-05 01:45:00-05:00,2023-11-05 01:45:00-05:00,2023-11-05 01:00:00-06:00,REAL_TIME_15_MIN,A,Hub,1
1,2023-11-05 01:00:00-06:00,2023-11-05 01:00:00-06:00,2023-11-05 01:15:00-06:00,REAL_TIME_15_MIN,A,Hub,2""",
        CHICAGO,
        ["11-05 06:45 15 A real_time 1", "11-05 07:00 15 A real_time 2"],
    ),
    "gridstatus service": (
        """interval_start_local,interval_start_utc,interval_end_local,interval_end_utc,market,location,lmp,energy
2023-07-04T00:00:00-07:00,2023-07-04T07:00:00+00:00,2023-07-04T01:00:00-07:00,2023-07-04T08:00:00+00:00,DAY_AHEAD_HOURLY,A,1,9""",
        PACIFIC,
        ["07-04 07:00 60 A day_ahead 1"],
    ),
    "a column for each market": (
        "time,node,dam_price,hasp_price,rtm_price\n2023-07-04T07:00Z,A,1,9,2",
        None,
        ["07-04 07:00 60 A day_ahead 1", "07-04 07:00 60 A real_time 2"],
    ),
    "a column for each location": (
        "time_utc,A price ($/MWh),B price ($/MWh),load\n2023-07-04 07:00,1,2,9",
        None,
        ["07-04 07:00 60 A  1", "07-04 07:00 60 B  2"],
    ),
    "markets of different steps": (
        """time,market,price\n2023-07-04T07:00Z,DA,1\n2023-07-04T08:00Z,DA,2
2023-07-04T07:00Z,RT,3\n2023-07-04T07:05Z,RT,4""",
        None,
        [
            *("07-04 07:00 60  day_ahead 1", "07-04 07:00 5  real_time 3"),
            *("07-04 07:05 5  real_time 4", "07-04 08:00 60  day_ahead 2"),
        ],
    ),
}


def read(text, name="p.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return read_prices(name, ReadOptions(**options))


def rows(table):
    return [
        f"{row.time:%m-%d %H:%M} {row.minutes} {row.location} {row.market} {row.price:g}"
        for row in table.frame.itertuples()
    ]


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_is_recognised(name):
    text, zone, expected = LAYOUTS[name]
    table = read(text)
    assert (rows(table), table.timezone) == (expected, zone)


def test_the_iso_ne_workbook_loses_the_hour_it_made_up_and_splits_the_one_it_merged():
    book = openpyxl.Workbook()
    book.active.append(["Date", None, "The calendar date"])
    sheet = book.create_sheet("ME")
    sheet.append(["Date", "Hr_End", "DA_LMP", "DA_EC", "DA_CC", "DA_MLC", "Reg_Service_Price"])
    for day in (datetime(2023, 3, 12), datetime(2023, 11, 5)):
        for hour in (1, 2, 3):
            sheet.append([day, f"0{hour}", hour, 9, 9, 9, 9])
    book.save("smd.xlsx")
    table = read_prices("smd.xlsx")
    starts = ["03-12 05", "03-12 06", "11-05 04", "11-05 05", "11-05 06", "11-05 07"]
    assert rows(table) == [
        f"{start}:00 60 ME day_ahead {price}"
        for start, price in zip(starts, [1, 3, 1, 2, 2, 3], strict=True)
    ]
    assert "used for both" in " ".join(table.notices)


def test_an_ercot_report_that_excel_has_turned_into_dates_and_times():
    book = openpyxl.Workbook()
    book.active.append(
        ["Delivery Date", "Hour Ending", "Settlement Point", "Settlement Point Price"]
    )
    for hour, price in ((time(23), 1), (datetime(1900, 1, 1), 2)):
        book.active.append([datetime(2023, 7, 4), hour, "A", price])
    book.save("e.xlsx")
    expected = ["07-05 03:00 60 A day_ahead 1", "07-05 04:00 60 A day_ahead 2"]
    assert rows(read_prices("e.xlsx")) == expected
    with pytest.raises(InputError, match=r"no sheet 'Shet'\. Did you mean 'Sheet'"):
        read_prices("e.xlsx", ReadOptions(sheet="Shet"))


def test_a_wide_table_of_days():
    text = f"Date,{HOURS},HE 25\n2023-03-12,1,2,,4{',' * 21}\n2023-03-13{',' * 23},5,"
    assert rows(read(text, timezone=CHICAGO)) == [
        *("03-12 06:00 60   1", "03-12 07:00 60   2", "03-12 08:00 60   4", "03-14 04:00 60   5")
    ]


def test_a_missing_dispatch_beside_off_cycle_ones_stays_a_gap():
    stamps = ["00:05:00", "00:07:30", "00:10:00", "00:20:00"]
    table = read(NYISO + "".join(f"07/04/2023 {s},A,7,{n},9\n" for n, s in enumerate(stamps)))
    assert table.frame["price"].tolist() == [0, 1.5, 3]
    assert [gap.end_s - gap.start_s for gap in table.gaps] == [300]


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("p.csv", ["04.07.2023"]),
        ("20230704damlbmp.csv", ["04/07/2023"]),
        ("p.csv", ["04/07/2023", "05/07/2023"]),
    ],
)
def test_an_isos_month_first_is_not_trusted_once_the_file_looks_resaved(name, dates):
    text = NYISO + "".join(f"{date} 0{hour}:00,A,7,1,9\n" for date in dates for hour in (0, 1))
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(text, name)
    assert rows(read(text, name, date_order="dmy"))[0] == "07-04 04:00 60 A day_ahead 1"


def test_month_first_is_pointed_out_unless_the_files_name_confirms_it():
    text = LAYOUTS["ercot day-ahead"][0]
    assert "--date-order" in read(text).notices[0]
    assert "--date-order" not in " ".join(read(text, "cdr.20231105.csv").notices)


def test_an_hour_picked_from_each_day_does_not_stand_for_the_day():
    table = read(NYISO + "07/13/2023 17:00,A,7,1,9\n07/14/2023 17:00,A,7,2,9")
    assert (table.frame["minutes"].tolist(), len(table.gaps)) == ([60, 60], 1)


def test_a_location_is_one_in_any_letter_case():
    Path("a.csv").write_text("time,node,price\n2023-07-04T07:00Z,Hub,1\n2023-07-04T08:00Z,HUB,2")
    Path("b.csv").write_text("time,node,price\n2023-07-04T09:00Z,hub,3")
    assert read_prices(["a.csv", "b.csv"]).frame["location"].tolist() == ["Hub"] * 3


def test_options_for_plain_files_do_not_move_an_isos_times():
    text, _, expected = LAYOUTS["miso five-minute"]
    table = read(text, timezone=CHICAGO, stamp="end", minutes=60)
    assert (rows(table), table.timezone) == (expected, CHICAGO)
    assert "--stamp does not apply" in " ".join(table.notices)


def test_a_plain_table_says_what_was_assumed():
    table = read("when,value\n2023-07-04 01:00,1\n2023-07-04 01:15,2", "rt.csv", timezone=CHICAGO)
    assert rows(table) == ["07-04 06:00 15  real_time 1", "07-04 06:15 15  real_time 2"]
    for words in ("from 'value'", "start of an interval of 15", "as real_time", "no location"):
        assert words in " ".join(table.notices)


def test_columns_can_be_chosen():
    text = "made,for,stop,HB_A,HB_B\n2020-01-01T00:00Z,2023-07-04T07:00Z,X,1,2"
    table = read(text, time_column="FOR", price_columns=("hb_*",))
    assert rows(table) == ["07-04 07:00 60 HB_A  1", "07-04 07:00 60 HB_B  2"]
    table = read(text, time_column="for", price_columns=("HB_B",), location_column="stop")
    assert rows(table) == ["07-04 07:00 60 X  2"]


def test_a_code_page_is_asked_for_or_pointed_out():
    Path("p.csv").write_bytes("time,node,price\n2023-07-04T07:00Z,Москва,1".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read_prices("p.csv")
    assert read_prices("p.csv", ReadOptions(encoding="cp1251")).locations == ["Москва"]
    Path("p.csv").write_bytes("time,node,price\n2023-07-04T07:00Z,Łódź,1".encode("cp1250"))
    assert "--encoding" in read_prices("p.csv").notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,b\n2023-07-04T07:00Z,1,2", "no column is named as a price.*--price-column"),
        ("time,load_mw\n2023-07-04T07:00Z,1", "no column is named as a price"),
        ("time,node,buy price,sell price\n2023-07-04T07:00Z,A,1,2", "all hold prices"),
        ("time,node,price\n2023-07-04T07:00Z,A,1\n2023-07-04T08:00Z,,1", "line 3.*a location"),
        ("time,price\n2023-07-04T07:00Z,", "every price is empty"),
        ("time,price\n2023-07-04T07:00Z,inf", "line 2.*finite"),
        ("hour,price\n1,20\n2,30", "no column holds dates"),
        ("2023-07-04T07:00Z,1\n2023-07-04T08:00Z,1", "no header was found"),
        ("<html><body>Access denied</body></html>", "no header was found"),
        (LAYOUTS["caiso five-minute"][0].replace("RTM,LMP", "RTM,MCC"), "no whole price"),
    ],
)
def test_tables_without_clear_prices_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
