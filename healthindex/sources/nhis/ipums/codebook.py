"""The codebook (DDI, .xml) that comes with an extract: positions, implied decimals and labels."""

import re
from dataclasses import dataclass
from functools import lru_cache
from xml.etree import ElementTree

from healthindex.errors import DataError, Finding
from healthindex.sources.nhis.variables import Position
from healthindex.tables.byte_sources import ByteSource
from healthindex.tables.limits import MIB

# By variable, each code's label.
Labels = dict[str, dict[float, str]]

_ROOT = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<(\w+:)?codeBook\b")
_OF_NHIS = re.compile(rb"[ni]his\.ipums|ihis\.us|abbr=.[ni]his|[ni]his_\d+\.|NHIS[HP]ID", re.IGNORECASE)
_LARGEST = 64 * MIB


@dataclass(frozen=True, eq=False)
class Codebook:
    name: str
    # The extract's name as IPUMS delivered it.
    data_file: str
    years: tuple[int, ...]
    hierarchical: bool
    positions: dict[str, Position]
    labels: Labels

    @property
    def width(self) -> int:
        return max((position.end for position in self.positions.values()), default=0)


def read_codebook(source: ByteSource) -> Codebook | None:
    """None for what is no codebook of IPUMS NHIS."""
    if not (_ROOT.match(source.head()) and _OF_NHIS.search(source.head())):
        return None
    with source.open() as stream:
        return _parsed(stream.read(_LARGEST), source.name)


@lru_cache(maxsize=8)
def _parsed(content: bytes, name: str) -> Codebook:
    try:
        if b"<!ENTITY" in content:
            raise ValueError("it defines entities, as IPUMS's do not")
        root = ElementTree.fromstring(content)
        variables = {
            (each.get("name") or each.attrib["ID"]).upper(): each for each in root.iterfind(".//{*}var")
        }
        dates = (each.get("date") or each.text or "" for each in root.iterfind(".//{*}timePrd"))
        return Codebook(
            name,
            root.findtext(".//{*}fileName", "").strip(),
            tuple(sorted({int(date[:4]) for date in dates if date[:4].isdecimal()})),
            root.find(".//{*}fileStrc[@type='hierarchical']") is not None,
            {key: place for key, each in variables.items() if (place := _position(each))},
            {key: _labels(each) for key, each in variables.items()},
        )
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        message = f"This IPUMS codebook is damaged or cut off ({error}). Download it again."
        raise DataError(Finding("error", "ipums_codebook", message, name)) from None


def _position(variable: ElementTree.Element) -> Position | None:
    place = variable.find("{*}location")
    if place is None or "StartPos" not in place.attrib:
        return None
    start = int(place.attrib["StartPos"])
    end = int(place.get("EndPos") or start + int(place.attrib["width"]) - 1)
    if not 1 <= start <= end <= start + 255:
        raise ValueError(f"{variable.get('ID')} is given columns {start}-{end}")
    return Position(start, end, int(variable.get("dcml") or 0))


def _labels(variable: ElementTree.Element) -> dict[float, str]:
    pairs = (
        (each.findtext("{*}catValu", "").strip(), each.findtext("{*}labl", "").strip())
        for each in variable.iterfind("{*}catgry")
    )
    return {int(code): label for code, label in pairs if code.isdecimal() and label}
