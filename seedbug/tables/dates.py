"""Dates in their usual spellings. Results carry no zone: a time with an offset becomes UTC."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from seedbug.errors import SeedbugError
from seedbug.tables.cells import quoted, trim

__all__ = ["parse_date"]

_MONTHS = "January February March April May June July August September October November December"
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?)(?!\d)[.日일]?(.*)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +(?=\d)", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?|(19|20)\d{6}(T.*)?")
_CLOCK = re.compile(r"\d:\d\d|\d ?[ap]\.?m", re.IGNORECASE)
_ZONE_HOURS = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
# Trackers export month names in their user's language: German, French, Spanish, Dutch, and so on.
_FOREIGN_MONTHS = {
    name: english
    for english, names in {
        "Jan": "januar janv janvier ene enero gen gennaio januari janeiro",
        "Feb": "februar févr fév février febrero febbraio februari fev fevereiro",
        "Mar": "mär mrz märz mars marzo mrt maart março",
        "Apr": "avr avril abr abril aprile",
        "May": "mai mayo mag maggio mei maio",
        "Jun": "juni juin junio giu giugno junho",
        "Jul": "juli juil juillet julio lug luglio julho",
        "Aug": "août ago agosto augustus",
        "Sep": "septembre septiembre set settembre setembro",
        "Oct": "okt oktober octobre octubre ott ottobre out outubro",
        "Nov": "novembre noviembre novembro",
        "Dec": "dez dezember déc décembre dic diciembre dicembre dezembro",
    }.items()
    for name in names.split()
}


def parse_date(text: str, day_first: bool | None = None) -> datetime:
    """Read one date, with or without a time. `day_first` says how to read 03/04/2026."""
    try:
        moment = _read(_tidy(text), day_first)
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except SeedbugError:
        raise
    except (ValueError, ArithmeticError):
        raise SeedbugError(
            f"{quoted(text)} is not a date. Write it as year-month-day, like 2026-03-25."
        ) from None


def parse_cell(cell: str, day_first: bool | None) -> datetime:
    """As `parse_date`, and also the numbers that programs store dates as."""
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", cell):
        seconds = round(float(cell.replace(",", ".")) * 86400)
        return datetime(1899, 12, 30) + timedelta(seconds=seconds)  # A spreadsheet's day number.
    if re.fullmatch(r"[1-3]\d{9}(\.\d+)?", cell):
        return datetime(1970, 1, 1) + timedelta(seconds=float(cell))
    if re.fullmatch(r"[1-3]\d{12}", cell):
        return datetime(1970, 1, 1) + timedelta(milliseconds=int(cell))
    return parse_date(cell, day_first)


def infer_day_first(cells: Iterable[str]) -> bool | None:
    """The order of day and month, from the first date that can be read in only one way."""
    for cell in cells:
        if match := _YEAR_LAST.fullmatch(_tidy(cell)):
            first, second = int(match[1]), int(match[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                return first > 12
    return None


def _tidy(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFKC", trim(text)).split()))


def _read(text: str, day_first: bool | None) -> datetime:
    if len(text) > 100:
        raise ValueError(text)
    if _ISO.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass  # Perhaps "2026-03-25 10:00 PM".
    if match := _YEAR_FIRST.fullmatch(text):
        return _at(datetime(int(match[1]), int(match[2]), int(match[3])), match[4])
    if match := _YEAR_LAST.fullmatch(text):
        day, month = _day_and_month(match, day_first)
        year = int(match[4])
        if len(match[4]) == 2:
            year += 1900 if year >= 69 else 2000
        return _at(datetime(year, month, day), match[5])
    return _in_words(text)


def _day_and_month(match: re.Match[str], day_first: bool | None) -> tuple[int, int]:
    first, second = int(match[1]), int(match[3])
    if not (1 <= min(first, second) <= 12 and max(first, second) <= 31):
        raise ValueError(match[0])
    if day_first is None:
        if first != second and max(first, second) <= 12 and match[2] != ".":
            months = [_MONTHS.split()[number - 1] for number in sorted((first, second))]
            raise SeedbugError(
                f"the date {quoted(match[0])} could be {months[0]} or {months[1]}. "
                "Pass --day-first or --month-first."
            )
        day_first = second <= 12  # Those who write dates with dots put the day first.
    day, month = (first, second) if day_first else (second, first)
    if month > 12:
        here, elsewhere = ("month", "day") if day_first else ("day", "month")
        raise SeedbugError(
            f"the date {quoted(match[0])} has the {here} first, but dates here are read with the "
            f"{elsewhere} first. Write all dates in one order."
        )
    return day, month


def _at(day: datetime, clock: str) -> datetime:
    clock = clock.strip(" ,Tt_")
    if not clock:
        return day
    if not _CLOCK.search(clock):
        raise ValueError(clock)
    return _with_dateutil(f"{day.date().isoformat()} {clock}", day)


def _in_words(text: str) -> datetime:
    """A date whose month is a word. It must give the year, the month and the day."""
    text = re.sub(r"([^\W\d_]{3,})\.?", lambda m: _FOREIGN_MONTHS.get(m[1].lower(), m[1]), text)
    text = re.sub(r"(?<=\d)\.(?= )| de(?= )", "", text)
    if not any(month[:3].lower() in text.lower() for month in _MONTHS.split()):
        raise ValueError(text)
    moment = _with_dateutil(text, datetime(4, 1, 1))
    if moment.year == 4 or (moment.day == 1 and _with_dateutil(text, datetime(4, 1, 2)).day == 2):
        raise ValueError(text)
    return moment


def _with_dateutil(text: str, default: datetime) -> datetime:
    from dateutil import parser

    # dateutil reads GMT+2 as POSIX does, two hours behind; people mean two hours ahead.
    text = re.sub(r"(?:GMT|UTC)(?=[-+]\d)| \([A-Za-z ]+\)$", "", text)
    return parser.parse(text, default=default, tzinfos=_offset)


def _offset(name: str | None, seconds: int | None) -> int | None:
    if seconds is not None or name is None:
        return seconds
    if name not in _ZONE_HOURS:
        raise SeedbugError(
            f"the time zone {quoted(name)} is not known. Write its offset, like +05:30."
        )
    return _ZONE_HOURS[name] * 3600
