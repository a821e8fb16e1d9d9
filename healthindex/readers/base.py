"""The reader boundary: a format is a function that recognises a source by its content."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from healthindex.readers.sources import Source

# Generated files carry this text in their first 64 KiB, so a copy of one is still known for what it is.
SYNTHETIC_MARK = "SYNTHETIC-DATA"

Family = Literal["nhis", "vital", "cohort"]


@dataclass(frozen=True)
class InputFile:
    """A recognised source. Small and picklable, so it can be sent to a worker."""

    source: Source
    family: Family
    kind: str
    description: str
    years: tuple[int, ...]
    # A population file or a layout program serves other files and starts no year by itself.
    supporting: bool = False
    synthetic: bool = False
    # What the reader learnt while recognising the file and needs again to read it.
    details: Mapping[str, object] = field(default_factory=dict)


# Gets the source and every source found with it. Returns None for another format's file, and
# raises DataError for a file of its own format that cannot be used.
Recogniser = Callable[[Source, list[Source]], InputFile | None]
