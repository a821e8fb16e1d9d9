"""The weights, strata, PSUs, replicate weights and places of a user's survey."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats
from healthindex.estimators.flags import caveat
from healthindex.estimators.replicates import ReplicateDesign
from healthindex.schemas.persons import REPLICATE_SCALE, REPLICATE_WEIGHTS
from healthindex.schemas.places import NATION, PLACE_COLUMN_NAMES, known_place, stored_place
from healthindex.sources.surveys.description import REPLICATED
from healthindex.sources.surveys.packing import packed_replicates
from healthindex.sources.surveys.spec import PERSON_ID
from healthindex.sources.surveys.survey_file import SurveyFile
from healthindex.tables.labels import label_key, usual_spellings
from healthindex.tables.values import MISSING_WORDS, name_key

_SHARED_STRATA = caveat("the error leaves out the PSUs of shared strata that hold nobody of this place")


def read_design(file: SurveyFile) -> tuple[pd.DataFrame, str]:
    """The design's columns of `survey_persons`, and the design in words."""
    weights = _weights(file, str(file.use("weight")))
    if not (weights > 0).any():
        file.note("error", f"No row of {file.year} has a weight above 0.", "weight")
    stratum, psu = file.use("stratum"), file.use("psu")
    persons = pd.DataFrame(
        {
            PERSON_ID: _identifiers(file),
            "place": _places(file),
            "year": file.year,
            # A PSU with the same label in two years is one PSU. Persons who are their own PSUs are not.
            "design_period": "every year" if psu or file.spec.replicate_weights else str(file.year),
            "stratum": _numbered(file, "stratum", stratum) if stratum else 1,
            "psu": _numbered(file, "psu", psu) if psu else np.arange(1, len(weights) + 1),
            "weight": weights,
        }
    )
    if file.spec.replicate_weights:
        return _with_replicates(file, persons)
    _check_clusters(file, persons, is_clustered=bool(psu))
    parts = [word for word, column in (("strata", stratum), ("PSUs", psu)) if column]
    return persons, " and ".join([", ".join(["weights", *parts[:-1]]), *parts[-1:]])


def _weights(file: SurveyFile, column: str, *, signed: bool = False) -> Floats:
    weights, faults = file.table.numbers_and_faults(column)
    wrong = np.isnan(weights) | (not signed and weights < 0)
    message = "This weight is missing or negative. Write 0 for a row that is not to count."
    file.findings += faults or file.table.findings(wrong, column, "weight", message, "0 or more")
    return weights


def _identifiers(file: SurveyFile) -> pd.Series:
    table = file.table
    if not (column := file.use(PERSON_ID)):
        return pd.Series(table.lines).astype(str)
    ids = table.text(column)
    message = "Each row of a year needs an identifier of its own."
    file.findings += table.findings(ids.isna() | ids.duplicated(), column, "duplicate_id", message)
    return ids


def _labels(file: SurveyFile, role: str, column: str) -> pd.Series:
    """In one spelling each. No cell may be empty."""
    rows, texts = file.table.coded(column, missing=MISSING_WORDS)
    file.findings += file.table.findings(rows < 0, column, "required", f"Every row needs its {role}.")
    usual = usual_spellings(rows, texts)
    return file.coded(column, {text: usual[label_key(text)] for text in texts}, "str").fillna("")


def _numbered(file: SurveyFile, role: str, column: str) -> np.ndarray:
    """Whole numbers stay, and other labels are numbered the same way in every year of the file."""
    _labels(file, role, column)
    keys = sorted({label_key(text) for text in file.whole.coded(column)[1]})
    is_whole = all(key.isascii() and key.isdigit() and len(key) < 10 for key in keys)
    numbers = {key: int(key) if is_whole else position for position, key in enumerate(keys, 1)}
    by_text = {text: numbers.get(label_key(text)) for text in file.table.coded(column)[1]}
    return file.coded(column, by_text, "Int32").fillna(0).to_numpy(int)


def _places(file: SurveyFile) -> pd.Series | str:
    given = file.spec.place or NATION
    if not known_place(given) and (column := file.table.find(given)):
        file.roles.use("place", column)
        labels = _labels(file, "place", column)
        return labels.map({label: stored_place(label) for label in labels.unique()})
    if name_key(given) in map(name_key, PLACE_COLUMN_NAMES):
        file.note("error", f'has place = "{given}". {file.table.missing_column(given).message}')
    return stored_place(given)


def _check_clusters(file: SurveyFile, persons: pd.DataFrame, *, is_clustered: bool) -> None:
    if not is_clustered:
        return
    if persons.groupby("stratum")["psu"].nunique().max() < 2:
        file.note("error", "No stratum has two PSUs, so there is no error to give. Check stratum and psu.")
    elif (persons.groupby("stratum")["place"].nunique() > 1).any():
        persons["flag"] = _SHARED_STRATA
        message = (
            "Each place is read as a sample of its own, but some strata span places. For errors from the "
            "whole design, make that column a subgroup."
        )
        file.note("warning", message)


def _with_replicates(file: SurveyFile, persons: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    spec, columns = file.spec, _replicate_columns(file)
    # The American Community Survey, for one, has a few negative replicate weights.
    signed = spec.replicate_method in ("sdr", None)
    weights = np.column_stack([persons["weight"], *(_weights(file, name, signed=signed) for name in columns)])
    if file.findings.errors:
        return persons, ""
    try:
        options = {"rho": spec.replicate_rho, "scale": spec.replicate_scale}
        scale = ReplicateDesign(weights[:, 0], weights[:, 1:], spec.replicate_method, **options).scale
    except (EstimationError, UsageError) as error:
        file.note("error", f"replicate_weights: {error}")
        return persons, ""
    kind = " ".join(filter(None, [str(len(columns)), spec.replicate_method, REPLICATED]))
    replicated = persons.assign(**{REPLICATE_WEIGHTS: packed_replicates(weights), REPLICATE_SCALE: scale})
    return replicated, f"{kind} (multiplier {scale:.6g})"


def _replicate_columns(file: SurveyFile) -> list[str]:
    """In the file's order. One that is empty throughout is another year's."""
    table, found = file.table, set()
    free = [column for column in table.columns if column not in file.roles.ignored]
    for pattern in file.spec.replicate_weights:
        matches = [name for name in free if name == pattern or fnmatchcase(name.lower(), pattern.lower())]
        if not matches:
            listed = ", ".join(free[:30])
            file.note("error", f"replicate_weights has {pattern!r}, which matches no column among: {listed}.")
        found.update(matches)
    file.roles.use("replicate_weights", *(columns := [name for name in free if name in found]))
    if len(table) == len(file.whole):
        return columns
    return [name for name in columns if not np.isnan(table.numbers_as_written(name)[0]).all()]
