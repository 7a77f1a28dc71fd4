"""What each provider's files need beyond the general reader: codes, flags, scaling and units."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from tailcast.models.base import DataError
from tailcast.service.readers.cells import spellings
from tailcast.service.readers.names import unit_in
from tailcast.service.readers.tables import Block, RowBlock, Table, rows_where

FAILED = "failed a quality check"
# From a flag to what it says: FAILED leaves the value out; anything else is only counted.
Meaning = Callable[[str], list[str]]
_HOUR_BEFORE = {str(hour + 1): str(hour) for hour in range(24)}


@dataclass
class Rule:
    """For one value column."""

    unit: str | None = None
    divisor: int = 1
    missing: list[str] = field(default_factory=list)
    flags: dict[str, Meaning] = field(default_factory=dict)  # by column
    trace: float | None = None  # a value that stands for "too little to measure"
    words_are_missing: bool = False


def _letters(meanings: dict[str, str]) -> Meaning:
    return lambda flag: [meanings[part] for part in re.split(r"[,: ]", flag) if part in meanings]


_GHCN_UNITS = [
    (r"T(MAX|MIN|AVG|OBS|AXN)|ADPT|AWBT|MDT[NX]|M[NX]PN|S[NX]\d\d", "°C", 10),
    (r"PRCP|EVAP|MDEV|MDPR|THIC|WES[DF]", "mm", 10),
    (r"AWND|WSF.", "m/s", 10),
    (r"AS[LT]P", "hPa", 10),
    (r"SNOW|SNWD|MDSF", "mm", 1),
]
_DWD_UNITS = [
    (r"T[XNMG]K|TT_\w+|MO_T[TXN]|MX_T[XN]", "°C"),
    (r"RSK?|R1|MO_RR|MX_RS", "mm"),
    (r"F[XM]?|FX_911", "m/s"),
    (r"PM|VPM", "hPa"),
    (r"SHK?_TAG", "cm"),
    (r"SDK", "h"),
]
_FRENCH_UNITS = [(r"T[NXM]?|TNTXM|TAMPLI|TNSOL|TN50", "°C"), (r"RR1?", "mm"), (r"F[FX]\w*", "m/s")]
_USGS_UNITS = [
    (r".*_00060(_\d+)?|peak_va", "ft³/s"),
    (r".*_00065(_\d+)?|gage_ht", "ft"),
    (r".*_00010(_\d+)?", "°C"),
]


def _unit(units: list[tuple[str, str]], name: str) -> str | None:
    return next((unit for pattern, unit in units if re.fullmatch(pattern, name)), None)


def _ghcn_attributes(flag: str) -> list[str]:
    measurement, quality, *_ = [*flag.split(","), ""]
    notes = {"T": "trace", "P": "presumed zero", "B": "accumulated", "D": "accumulated"}
    return [FAILED] * bool(quality.strip()) + [notes[m] for m in measurement.strip() if m in notes]


def _noaa(table: Table, name: str) -> Rule:
    rule = Rule(missing=["-9999"], flags={f"{name}_ATTRIBUTES": _ghcn_attributes})
    # The archive's own files are in tenths. Orders from Climate Data Online are in whole units,
    # which the file does not name, and have their columns in another order.
    cells = table.column(table.names.index(name))
    archived = table.account.get("layout") or table.names[:3] == ["STATION", "DATE", "LATITUDE"]
    if archived and not any("." in cell for cell in cells):
        found = ((unit, by) for pattern, unit, by in _GHCN_UNITS if re.fullmatch(pattern, name))
        rule.unit, rule.divisor = next(found, (None, 1))
    if "FRSHTT" in table.names:  # the Global Summary of the Day, whose attributes are no checks
        rule.flags, rule.missing = (
            {},
            ["9999.9", *["999.9"] * (name not in ("SLP", "STP")), *["99.99"] * (name == "PRCP")],
        )
    return rule


def _from_legend(table: Table, name: str) -> Rule:
    """ECA&D and KNMI describe each column above the table, as in "TX = ... (in 0.1 degrees)"."""
    legend = re.search(rf"^[#\d\s-]*{re.escape(name)}\s*[:=](.*)", table.preamble, re.M)
    text = legend[1].rsplit(" / ", 1)[-1] if legend else ""
    rule = Rule(missing=["-9999"], flags={f"Q_{name}": _letters({"1": FAILED})})
    if scaled := re.search(r"\b0\.(0*)1 ?([^()\n;]*)", text):
        rule.divisor, unit = 10 ** (len(scaled[1]) + 1), scaled[2].strip()
        rule.unit = "°C" if re.search(r"Celsius|C$", unit) else unit
    elif legend is None and name not in ("HH", "YYYYMMDD"):
        raise DataError(
            f"The lines that give the unit of {name} are cut off, and it may be in tenths. Send "
            f"the file whole."
        )
    if re.search(r"-1 (for|voor) ?<", text):
        rule.trace = -1.0
    return rule


def _dwd(table: Table, name: str) -> Rule:
    # A quality level stands before the columns that it speaks of.
    levels = [other for other in table.names[: table.names.index(name)] if other.startswith("QN")]
    return Rule(
        _unit(_DWD_UNITS, name),
        missing=["-999"],
        flags=dict.fromkeys(levels[-1:], _letters({"1": "unchecked"})),
    )


def _usgs(table: Table, name: str) -> Rule:
    daily = {
        "P": "provisional",
        "e": "estimated",
        "E": "estimated",
        "<": "censored",
        ">": "censored",
    }
    peaks = {
        "2": "estimated",
        "4": "censored",
        "8": "censored",
        "7": "historic",
        "5": "regulated",
        "6": "regulated",
    }
    flags = {"peak_cd": _letters(peaks)} if name == "peak_va" else {f"{name}_cd": _letters(daily)}
    return Rule(_unit(_USGS_UNITS, name), missing=["-999999"], flags=flags, words_are_missing=True)


def _canada(table: Table, name: str) -> Rule:
    meanings = {
        "E": "estimated",
        "A": "accumulated",
        "F": "accumulated",
        "T": "trace",
        "C": "uncertain",
        "L": "uncertain",
        "^": "incomplete",
    }
    columns = [f"{name.split(' (')[0]} Flag", f"{name}_FLAG"]
    return Rule(missing=["<31"], flags=dict.fromkeys(columns, _letters(meanings)))


def _france(table: Table, name: str) -> Rule:
    return Rule(
        _unit(_FRENCH_UNITS, name), flags={f"Q{name}": _letters({"2": FAILED, "9": "provisional"})}
    )


def _australia(table: Table, name: str) -> Rule:
    flags = {"Quality": _letters({"N": "unchecked", "W": FAILED, "S": FAILED})}
    for other in table.names:
        if other.startswith(("Days of accumulation", "Period over which")):
            flags[other] = lambda days: ["accumulated"] * (days not in ("", "0", "1"))
    return Rule(flags=flags)


_PROVIDERS: list[tuple[str, Callable[[Table], object], Callable[[Table, str], Rule]]] = [
    ("NOAA", lambda t: {"STATION", "DATE"} <= set(t.names), _noaa),
    ("ECA&D", lambda t: "SOUID" in t.names or "STAID" in t.names, _from_legend),
    ("KNMI", lambda t: {"STN", "YYYYMMDD"} <= set(t.names), _from_legend),
    ("DWD", lambda t: "STATIONS_ID" in t.names, _dwd),
    ("USGS", lambda t: "agency_cd" in t.names, _usgs),
    (
        "Environment Canada",
        lambda t: {"Climate ID", "CLIMATE_IDENTIFIER", "Data Quality"} & set(t.names),
        _canada,
    ),
    ("Météo-France", lambda t: "NUM_POSTE" in t.names, _france),
    ("Bureau of Meteorology", lambda t: "Product code" in t.names, _australia),
]


def provider_of(table: Table) -> str | None:
    return next((name for name, recognises, _ in _PROVIDERS if recognises(table)), None)


def rule_for(table: Table, index: int) -> Rule:
    name, provider = table.names[index], provider_of(table)
    rule = next((make(table, name) for each, _, make in _PROVIDERS if each == provider), Rule())
    rule.flags = {
        column: meaning for column, meaning in rule.flags.items() if column in table.names
    }
    rule.missing += re.findall(
        r"missing[ _]?(?:values?|data)?(?: code)?(?: is| are)?\s*[=:]?\s*(-?9[\d.]*\d|-\d[\d.]*\d)",
        table.preamble,
        re.I,
    )
    rule.unit = rule.unit or unit_in(name) or (table.units[index : index + 1] or [""])[0] or None
    if rule.divisor == 1 and (
        tenths := re.fullmatch(
            r"(?:in )?(?:0[.,]1|1/10|tenths(?: of)?(?: an?)?) *(.*)", rule.unit or ""
        )
    ):
        rule.unit, rule.divisor = tenths[1] or None, 10
    return rule


def tidy_rows(table: Table) -> None:
    """Mend the rows of providers that write dates or repeat headers in their own way."""
    provider = provider_of(table)
    if provider == "USGS":
        table.mend(_without_usgs_types)
        if "peak_dt" in table.names:
            table.mend(_with_whole_usgs_dates)
    elif provider == "KNMI" and table.names[2:3] == ["HH"]:
        table.mend(_with_hours_from_zero)


def _without_usgs_types(block: Block) -> Block:
    types = {cell for cell in spellings(block.column(0))[0] if re.fullmatch(r"\d+s", cell)}
    return rows_where(block, lambda row: row[0] not in types) if types else block


def _with_whole_usgs_dates(block: Block) -> Block:
    """An unknown month or day of a peak is written as 00."""

    def whole(cell: str) -> str:
        return cell.replace("-00", "-01") if re.fullmatch(r"\d{4}-\d\d-00", cell) else cell

    return RowBlock(block.lines, [list(map(whole, row)) for row in block.rows])


def _with_hours_from_zero(block: Block) -> Block:
    """KNMI's hour 1 is the one that ends at 01:00, so hour 24 still belongs to its day."""
    rows = [
        [*row[:2], _HOUR_BEFORE.get(row[2].strip().lstrip("0"), row[2]), *row[3:]]
        if row[2:]
        else row
        for row in block.rows
    ]
    return RowBlock(block.lines, rows)
