"""A helper that reads one year's survey files while this process imports and builds the smaller years.

It needs few imports, so it is ready by the time that the files have been recognised.
"""

from contextlib import suppress
from dataclasses import replace

from healthindex.pipeline.plan import FILES_WORTH_A_HELPER, Folder
from healthindex.pipeline.sharing import SpareCores
from healthindex.pipeline.units import Unit, build_unit
from healthindex.pipeline.workers import (
    SMALL_UNITS_WORTH_A_HELPER,
    Results,
    build_alone,
    build_locally,
    core_count,
)
from healthindex.sources.declaration import InputFile
from healthindex.sources.registry import SOURCES, VITAL_DATASET
from healthindex.tables.stamps import stamp

_MODULES = ("healthindex.tables.reading", "healthindex.sources.registry")
_BYTES_WORTH_A_READER = 2_000_000


class Reader:
    def __init__(self) -> None:
        self._spare = SpareCores(1, _MODULES)

    def start_for(self, folder: Folder) -> None:
        """A folder of many files gets helpers for every kind of work instead."""
        if core_count() > 1 and len(folder.sources) < FILES_WORTH_A_HELPER:
            with suppress(OSError):
                if any(path.stat().st_size > _BYTES_WORTH_A_READER for path in folder.checksums):
                    self._spare.start()

    def build(self, units: list[Unit]) -> Results:
        """As `build_locally`."""
        small = [unit for unit in units if not unit.has_persons]
        large = [unit for unit in units if unit.has_persons]
        is_usual = len(large) == 1 and len(small) < SMALL_UNITS_WORTH_A_HELPER
        if self._spare.helpers and is_usual and _can_read_ahead(large[0]):
            survey = replace(large[0], files=tuple(map(self._begun, large[0].files)))
            self._spare.stop_when_done()
            yield from map(build_unit, small)
            yield build_alone(survey)
        else:
            self.close()
            yield from build_locally(units)

    def close(self) -> None:
        self._spare.stop()

    def _begun(self, file: InputFile) -> InputFile:
        if (read := SOURCES[file.family].read_file) is None:
            return file
        try:
            before = stamp(file.source.path)
        except OSError:
            return file
        answer = self._spare.offered(read, [file])

        def as_it_is_now() -> object:
            return next(answer) if stamp(file.source.path) == before else read(file)

        return replace(file, read_ahead=as_it_is_now)


def _can_read_ahead(unit: Unit) -> bool:
    return all(name in SOURCES and SOURCES[name].read_file for name in unit.families - {VITAL_DATASET})
