"""A column that no setting names may show that the settings describe another design, year or place."""

from healthindex.schemas.places import NATION, known_place, some_places, stored_place
from healthindex.sources.surveys.survey_file import SurveyFile
from healthindex.tables.labels import label_key
from healthindex.tables.values import MISSING_WORDS, name_key

_USUAL_NAMES = {
    "stratum": ("stratum", "strata", "strat", "pstrat", "ststr"),
    "psu": ("psu", "ppsu", "cluster", "clusterid"),
    "year": ("year", "surveyyear", "srvyyr"),
}
# A sample of fewer states than this is not taken for the nation's unless the user says so.
_STATES_OF_A_NATION = 25


def ask_about_unused(file: SurveyFile) -> None:
    for column in file.roles.unused:
        if column in file.table.saved and column not in file.roles.ignored:
            dismiss = f'If it does not matter, add ignore = "{column}" under columns.'
            _ask_about_design(file, column, dismiss)
            _ask_about_place(file, column, dismiss)


def _ask_about_design(file: SurveyFile, column: str, dismiss: str) -> None:
    role = next((role for role, names in _USUAL_NAMES.items() if name_key(column) in names), None)
    if not role or role in file.named or (role != "year" and file.spec.replicate_weights):
        return
    values = file.table.coded(column, missing=MISSING_WORDS)[1]
    if len(values) > 1 or (role == "year" and set(map(label_key, values)) - {str(file.year)}):
        message = f'The column {column} ({", ".join(values[:3])}) is not used. Give {role} = "{column}".'
        # Several years read as one would count their population several times.
        file.note("error" if role == "year" and values[1:] else "warning", f"{message} {dismiss}")


def _ask_about_place(file: SurveyFile, column: str, dismiss: str) -> None:
    given = file.spec.place
    if given and known_place(given) in (None, NATION):
        return
    place, states = stored_place(given or NATION), _states_in(file, column)
    if states - {place} and (given or len(states) < _STATES_OF_A_NATION):
        found = f"The column {column} holds {some_places(states)}, but the place is {place}."
        file.note(
            "warning" if given else "error", f'{found} Set place to a name, or to "{column}". {dismiss}'
        )


def _states_in(file: SurveyFile, column: str) -> set[str]:
    """Empty unless every value names a state. In lower case, `in` and `ok` are words."""

    def states(texts: list[str]) -> set[str]:
        codes = [known_place(text) if len(text) > 2 or text.isupper() else None for text in texts]
        return set(filter(None, codes)) if all(codes) else set()

    first = file.table.saved[column].head(50).dropna().astype(str)
    if not states([text for text in first.unique() if text.strip() and text.lower() not in MISSING_WORDS]):
        return set()
    return states(file.table.coded(column, missing=MISSING_WORDS)[1])
