import json
from datetime import datetime

import pytest

from seedbug.errors import SeedbugError
from seedbug.tables.faults import FaultRow, read_faults


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        name, text = (
            ("f.csv", content) if isinstance(content, str) else ("f.json", json.dumps(content))
        )
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_faults(name, **options)

    return read


def test_every_field_is_read(read):
    assert read(
        "id,file,line,end_line,unit,date,tests,testers,condition,title,phase\n"
        "F1,app\\tax.py,3,5,app,2026-03-25,t.py::a | t.py::b,qa1|qa2,x < 0,Rounds up,system\n"
    ) == [
        FaultRow(
            *("F1", "app/tax.py", 3, 5, "app", datetime(2026, 3, 25), ("t.py::a", "t.py::b")),
            *(("qa1", "qa2"), "x < 0", "Rounds up", "system", "f.csv, row 2"),
        )
    ]


def test_an_id_is_enough(read):
    assert read("ID\n007\n") == [FaultRow("007", *[None] * 5, (), (), *[None] * 3, "f.csv, row 2")]


@pytest.mark.parametrize("content", ["id,file,line\n", "id\n", [], {"package": "p", "faults": []}])
def test_a_file_may_list_no_faults(read, content):
    assert read(content) == []


def test_jira_export(read):
    first, second = read(
        "Summary,Issue key,Issue id,Reporter,Created,Component/s,Component/s,Description\n"
        'Tax is off,SHOP-1,10001,qa1,03/Apr/26 3:15 PM,,billing,"two\nlines"\n'
        f"Slow,SHOP-2,10002,qa2,04/Apr/26 9:00 AM,cart,api,{'x' * 200_000}\n"
    )
    assert (first.id, first.title, first.testers) == ("SHOP-1", "Tax is off", ("qa1",))
    assert first.date == datetime(2026, 4, 3, 15, 15)
    assert (first.unit, second.unit) == ("billing", "cart")


def test_github_issues_go_by_their_number(read):
    issue = {"id": "I_kw", "number": 12, "title": "Crash", "createdAt": "2026-03-25T10:00:00Z"}
    [fault] = read([{**issue, "author": {"id": "U_1", "login": "qa1", "name": ""}, "labels": []}])
    assert (fault.id, fault.title, fault.testers) == ("12", "Crash", ("qa1",))
    assert (fault.date, fault.place) == (datetime(2026, 3, 25, 10), "f.json, item 1")


def test_jira_search_results(read):
    fields = {"summary": "Slow", "components": [{"id": "7", "name": "cart"}]}
    [fault] = read({"total": 1, "issues": [{"id": "10001", "key": "SHOP-1", "fields": fields}]})
    assert (fault.id, fault.unit) == ("SHOP-1", "cart")


def test_a_history_gives_a_row_for_each_site(read):
    sites = [{"file": "a.py", "line": 3, "end_line": 4}, {"file": "b.py", "line": 9}]
    faults = [{"fix": "1e61", "sites": sites, "failing": ["t::a|b"]}, {"fix": "2f", "sites": []}]
    rows = read({"package": "p", "already_failing": ["t::c"], "faults": faults})
    assert [(row.id, row.file, row.line, row.end_line, row.tests) for row in rows] == [
        ("1e61", "a.py", 3, 4, ("t::a|b",)),
        ("1e61", "b.py", 9, None, ("t::a|b",)),
        ("2f", None, None, None, ()),
    ]


def test_a_lone_object_is_one_fault(read):
    [fault] = read({"id": "F1", "tests": ["t::a", "t::b"]})
    assert fault.tests == ("t::a", "t::b")


@pytest.mark.parametrize(
    "test",
    ["t.py::a[x|y]", "t.py::a[|]", "t.py::a[[1]|[2]]", "t.py::a[(]", "t.py::a[[]", "a[x]|y]"],
)
def test_a_bar_inside_parameters_joins_nothing(read, test):
    assert read(f"id,tests\n1,{test}|t.py::b[1]|c\n")[0].tests == (test, "t.py::b[1]", "c")


def test_spellings_of_a_site(read):
    rows = read('id,file,line\n1,a.py,12.0\n1,a.py,3-5\n1,a.py:7,\n1,a.py,"1,400"\n1,a,1.2E+01\n')
    assert [(row.line, row.end_line) for row in rows] == [
        *((12, None), (3, 5), (7, None), (1400, None), (12, None))
    ]
    assert rows[2].file == "a.py"


def test_columns_can_be_mapped(read):
    [fault] = read("Export\nRef,Key,Where\nA1,k,a.py\n", columns={"id": "ref", "file": "Where"})
    assert (fault.id, fault.file) == ("A1", "a.py")


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("title\nx\n", None, 'no column of fault ids among "title"'),
        ("id,title\n1,x\n,y\n", None, "row 3: the fault has no id"),
        ("id,line\n1,2\nTotal,2\n3,4\n", None, "row 3: .* is a footer"),
        ("id,line\n1,0\n", None, "row 2: .* not a line number"),
        ("id,line\n1,2.5\n", None, "row 2: .* not a line number"),
        ("id,line\n1,5-3\n", None, "row 2: the end line 3"),
        ("id\n1\n", {"colour": "id"}, 'no field "colour"'),
        ("id\n1\n", {"file": "Where"}, 'no column "Where"'),
    ],
)
def test_bad_fault_files(read, content, columns, message):
    with pytest.raises(SeedbugError, match=message):
        read(content, columns=columns)
