"""The layouts in which people keep failure data."""

import json

import pytest

from seedbug.errors import SeedbugError
from seedbug.tables.failures import Reading, read_failures


@pytest.fixture
def read(tmp_path):
    def read(text, **choices):
        path = tmp_path / "data.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return read_failures(path, Reading(**choices))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "FN,IF,FT / 1,3,3 / 2,1,4 / 3,6,10 / 4,20,30",
        "ft,fn / 30,4 / 3,1 / 10,3 / 4,2",
        "IF / 3 / 1 / 6 / 20",
        "FT / 30 / 10 / 4 / 3",
        "Time between failures (hours) / 3 / 1 / 6 / 20",
        "Failure,Time / 1,3 / 2,4 / 3,10 / 4,30",
        "IF,FT (ms),FT / 3000,3000,3 / 1000,4000,4 / 6000,10000,10 / 20000,30000,30",
        "CFC,T / 1,3 / 2,4 / 3,10 / 4,30",
        "FN,IF,FT / 1,3, / 2,1, / 3,6, / 4,20,",
        "3 / 1 / 6 / 20",
        "3 / 4 / 10 / 30",
    ],
)
def test_failure_times(read, text):
    assert read(text).data.times.tolist() == [3, 4, 10, 30]


@pytest.mark.parametrize(
    "text",
    [
        "T,FC,CFC / 1,5,5 / 2,0,5 / 3,2,7",
        "CFC,T / 5,1 / 5,2 / 7,3",
        "FC / 5 / 0 / 2",
        "T,CFC / 0,0 / 1,5 / 2,5 / 3,7",
        "Day,Bugs found / 0,5 / 1,0 / 2,2",
        "Week,Cumulative defects / 37,5 / 38,5 / 39,7",
        "Sprint,New bugs / Sprint 1,5 / Sprint 2,0 / Sprint 3,2",
        "day,faults / 3,2 / 2,0 / 1,5",
        "date,faults / 2026-03-01,5 / 2026-03-02,0 / 2026-03-03,2",
        "Day,Failures / 13 March 2026,5 / 14 March 2026,0 / 15 March 2026,2",
        "Release 4 / day;faults / 1;5 / 2;0 / 3;2",
    ],
)
def test_counts(read, text):
    data = read(text).data
    assert (data.counts.tolist(), data.ends.tolist()) == ([5, 0, 2], [1, 2, 3])


def test_periods_may_be_unequal(read):
    assert read("T,FC / 36,5 / 40,0 / 45,2").data.ends.tolist() == [36, 40, 45]
    assert read("IT,FC / 36,5 / 4,0 / 5,2").data.ends.tolist() == [36, 40, 45]
    assert read("date,bugs / 2026-03-06,5 / 2026-03-13,1").data.ends.tolist() == [7, 14]


def test_an_end_adds_a_quiet_period(read):
    data = read("day,faults,testers / 1,5,2 / 2,1,3", end="9").data
    assert [a.tolist() for a in (data.counts, data.ends, data.testers)] == [
        [5, 1, 0],
        [1, 2, 9],
        [2, 3, 3],
    ]


def test_modules_in_rows_add_up(read):
    seen = read("day,module,faults,testers / 1,ui,4,1 / 1,db,2,2 / 2,ui,1,1 / 3,db,3,2")
    assert (seen.data.counts.tolist(), seen.data.testers.tolist()) == ([6, 1, 3], [3, 1, 2])
    assert seen.modules["db"].counts.tolist() == [2, 0, 3]
    assert seen.modules["db"].testers.tolist() == [2, 0, 2]


def test_modules_in_columns_add_up(read):
    seen = read("day,ui,db,testers / 1,4,2,3 / 2,1,0,2", by_module=True)
    assert (seen.data.counts.tolist(), seen.data.testers.tolist()) == ([6, 1], [3, 2])
    assert seen.modules["ui"].counts.tolist() == [4, 1]


JIRA = (
    "Summary,Issue key,Issue id,Created,Component/s / Crash,A-2,102,16/Mar/26 9:05 AM,db / "
    "Hang,A-1,101,14/Mar/26 4:30 PM,ui / Typo,A-3,103,18/Mar/26 5:00 PM,ui"
)


def test_a_trackers_export_is_counted_by_the_day(read):
    seen = read(JIRA, start="2026-03-13", end="2026-03-19", by_module=True)
    assert seen.data.counts.tolist() == [0, 1, 0, 1, 0, 1, 0]
    assert {name: data.found for name, data in seen.modules.items()} == {"db": 1, "ui": 2}


def test_a_column_is_known_by_its_content_as_well_as_its_name(read):
    assert read("day,fault / 1,5 / 2,5 / 3,2").data.found == 12
    assert read("id,created,errors / 7,2026-03-01,KeyError / 8,2026-03-04,").data.found == 2


def test_the_json_of_gh_issue_list(read):
    issues = [{"number": n, "createdAt": f"2026-03-0{n}T10:00:00Z"} for n in (6, 2, 1)]
    assert read(json.dumps(issues)).data.counts.tolist() == [1, 1, 0, 0, 0, 1]


def test_bare_dates_and_a_short_campaign_by_the_hour(read):
    assert read("2026-03-01 / 2026-03-01 / 2026-03-03").data.counts.tolist() == [2, 0, 1]
    seen = read("date / 2026-03-01 09:10 / 2026-03-01 11:59")
    assert (seen.unit, seen.data.counts.tolist()) == ("hour", [1, 0, 1])


def test_a_fault_with_two_sites_counts_once_with_all_its_tests(read):
    seen = read("id,date,tests / a,2026-03-01,t1|t2 / a,2026-03-02,t3 / b,2026-03-05,t1")
    assert (seen.data.found, seen.detections) == (2, (3, 1))
    assert "repeated-ids" in seen.notes


def test_columns_can_be_named(read):
    seen = read("Tag,Fehler / 1,5 / 4,2", columns={"period": "tag", "counts": "Fehler"})
    assert (seen.data.counts.tolist(), seen.data.ends.tolist()) == ([5, 2], [1, 4])
    assert read("2 / 2 / 1 / 1", columns={"counts": "1"}).data.found == 6


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("3 / 1 / 6 / 20", "bare-column"),
        ("CFC,T / 1,3 / 2,10 / 3,4 / 4,30", "sorted"),
        ("IF,FT / 60,1 / 120,3", "two-units"),
        ("week,bugs / 37,5 / 38,2", "renumbered"),
        ("FT / 0 / 4 / 9", "time-zero"),
    ],
)
def test_every_assumption_is_reported(read, text, note):
    assert list(read(text).notes) == [note]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,CFC / 1,5 / 2,7 / 3,6", 'row 4: column "CFC" is cumulative, but falls from 7 to 6'),
        ("FN,FT / 1,5 / 2,9 / 3,8", 'row 4: column "FT" is cumulative, but falls from 9 to 8'),
        ("T,FC,CFC / 1,5,5 / 2,3,7", 'row 3: "FC" is 3, but "CFC" rises by 2'),
        ("IF,FT / 5,5 / 5,10 / 9,15", 'row 4: "IF" is 9, but "FT" rises by 5'),
        ("FN,IF / 1,5 / 3,5", "row 3: failure number 3 follows 1"),
        ("T,FC / 1,5 / 2,", 'row 3: column "FC" has no number'),
        ("T,FC / 1,5 / 2,-1", "row 3: -1 .* is negative"),
        ("T,FC / 1,5 / 2,1.5", "row 3: 1.5 .* not a whole number"),
        ("T,FC / 1,5 / 2,1e300", "row 3: .* out of range"),
        ("T,FC / 1,5 / 2,3 / 2,1", "row 4: the period is the same as"),
        ("T,FC / 1,5 / 3,3 / 2,1", "row 4: the period is earlier than"),
        ("T,FC / 1,5 / 2,3 / Total,8", "row 4"),
        ("day,module,faults / 1,ui,5 / 2,,3", "row 3: the module is empty"),
        ("id,date / a,2026-03-01 / b,", "row 3: .* has no date"),
        ("id,date / a,03/04/2026 / b,05/04/2026", "row 2: .*--day-first"),
        ("2 / 2 / 1 / 1 / 2", "times or counts. Pass --column gaps="),
        ("day,oopses / 1,5 / 2,3", "cannot tell which"),
        ("date,oopses / 2026-03-01,5 / 2026-03-02,3", "cannot tell which"),
        ("day,fault / 1,5 / 2,3", "cannot tell which"),
        ("date,bugs / 2026-03-01, / 2026-03-02,", 'row 2: column "bugs" has no number'),
        ("T,FC", "no rows"),
    ],
)
def test_what_is_inconsistent_or_ambiguous_is_refused(read, text, message):
    with pytest.raises(SeedbugError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        ("FC / 1", {"end": "2026-03-01"}, "is not a number"),
        ("FC / 1", {"end": "nan"}, "must be a positive time"),
        ("FC / 1", {"start": "2026-03-01"}, "--start is only for"),
        ("FC / 1", {"by_module": True}, "needs a column of modules"),
        ("FC / 1", {"columns": {"colour": "FC"}}, "no role"),
        ("FC / 1", {"columns": {"gaps": "IF"}}, 'no column "IF"'),
        (JIRA, {"end": "2026-03-15"}, "end is before the last fault"),
        (JIRA, {"start": "2026-03-15"}, "start is after the first fault"),
        ("date,bugs / 2026-03-14,2", {"end": "2026-03-13"}, "before the last row"),
        (JIRA, {"end": "soon"}, "--end: "),
    ],
)
def test_a_choice_that_does_not_suit_the_data_is_refused(read, text, choices, message):
    with pytest.raises(SeedbugError, match=message):
        read(text, **choices)
