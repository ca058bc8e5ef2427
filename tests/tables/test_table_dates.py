from datetime import datetime

import pytest

from seedbug.errors import SeedbugError
from seedbug.tables import read_table
from seedbug.tables.dates import parse_date


@pytest.fixture
def dates(tmp_path):
    def dates(*cells, day_first=None):
        (tmp_path / "d.csv").write_text("id,date\n" + "".join(f"x,{cell}\n" for cell in cells))
        return read_table(tmp_path / "d.csv", headers=["date"]).dates("date", day_first)

    return dates


@pytest.mark.parametrize(
    "text",
    [
        *("2026-04-03", "2026/4/3", "20260403", "2026年4月3日", "03.04.2026", "3. 4. 26"),
        *("3 April 2026", "April 3rd, 2026", "03-Apr-26", "Friday, 3 Apr 2026", "03/avr./26"),
        *("3. April 2026", "3 de abril de 2026", "２０２６-０４-０３"),
    ],
)
def test_spellings_of_a_day(text):
    assert parse_date(text) == datetime(2026, 4, 3)


@pytest.mark.parametrize(
    "text",
    [
        *("2026-03-25T15:15:00Z", "2026-03-25T17:15:00.000+0200", "2026-03-25 15:15:00 UTC"),
        *("25/Mar/26 3:15 PM", "25/Mär/26 15:15", "3/25/2026 3:15\u202fpm", "25/03/2026, 15:15"),
        *("Wed Mar 25 16:15:00 2026 +0100", "Wed, 25 Mar 2026 08:15:00 PDT", "2026-03-25 3:15 PM"),
        "Wed Mar 25 2026 17:15:00 GMT+0200 (Eastern European Time)",
    ],
)
def test_spellings_of_a_moment_end_as_utc_without_a_zone(text):
    assert parse_date(text) == datetime(2026, 3, 25, 15, 15)


@pytest.mark.parametrize(
    "text",
    [
        *("", "12", "March 2026", "3 March", "10:30", "Monday", "2026-02-30", "31/31/2026"),
        *("2026-13-01", "2026-03-25 soon", "0001-01-01T00:00+05:00", "1.5", "45000"),
    ],
)
def test_no_part_of_a_date_is_made_up(text):
    with pytest.raises(SeedbugError, match="is not a date"):
        parse_date(text)


def test_an_unknown_zone_is_not_ignored():
    with pytest.raises(SeedbugError, match='zone "IST"'):
        parse_date("25 Mar 2026 10:00 IST")


def test_an_ambiguous_date_names_the_row_and_the_options(dates):
    with pytest.raises(SeedbugError) as caught:
        dates("04/04/2026", "03/04/2026")
    assert str(caught.value).endswith(
        'd.csv, row 3: the date "03/04/2026" could be March or April. '
        "Pass --day-first or --month-first."
    )


def test_an_option_or_another_row_settles_the_order(dates):
    assert dates("03/04/2026", day_first=True) == [datetime(2026, 4, 3)]
    assert dates("03/04/2026", day_first=False) == [datetime(2026, 3, 4)]
    assert dates("03/04/2026", "", "25/04/2026")[:2] == [datetime(2026, 4, 3), None]
    assert dates("03/04/2026", "04/25/2026")[0] == datetime(2026, 3, 4)
    assert dates("2026-03-04", day_first=True) == [datetime(2026, 3, 4)]


def test_mixed_orders_are_refused(dates):
    with pytest.raises(SeedbugError, match=r"row 3: .* has the month first"):
        dates("25/04/2026", "04/26/2026")


def test_day_numbers_and_unix_times_are_dates_in_a_column(dates):
    assert dates("45292.5", "1704110400", "1704110400000") == [datetime(2024, 1, 1, 12)] * 3
