"""The file that a setting names."""

from pathlib import PurePosixPath

from healthindex.errors import DataError, Finding
from healthindex.settings import SETTINGS_FILE
from healthindex.tables.byte_sources import ByteSource


def named_source(path: str, sources: list[ByteSource], section: str, check: str) -> ByteSource:
    """The source of that name, or else the one whose path holds it, as an archive's only member does."""
    wanted = str(PurePosixPath(path.replace("\\", "/")))
    ending = f"/{wanted.casefold().removesuffix('.gz')}/"
    matches = [source for source in sources if source.name == wanted] or [
        source for source in sources if ending in f"/{source.name.casefold().removesuffix('.gz')}/"
    ]
    if len(matches) == 1:
        return matches[0]
    problem = f"could be {' or '.join(source.name for source in matches[:5])}" if matches else "is not there"
    message = f"[{section}] names {path!r}, which {problem}. Give its path inside the data folder."
    raise DataError(Finding("error", check, message, SETTINGS_FILE))
