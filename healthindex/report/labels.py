"""The warehouse's codes in a reader's words. A code that is not listed is shown as it is."""

from healthindex.schemas.comparisons import AGE_GROUP
from healthindex.schemas.dimensions import BOTH_SEXES, DIMENSIONS, SEX
from healthindex.schemas.persons import CONDITIONS
from healthindex.sources.registry import SURVEYS, VITAL_DATASET

SEXES = {BOTH_SEXES.name: BOTH_SEXES.label, **SEX.labels}
PERCEIVED_HEALTH = ("Excellent", "Very good", "Good", "Fair", "Poor")
LIMITATION_LEVELS = (
    "Not limited",
    "Limited in other activities",
    "Limited in major activity",
    "Unable to do major activity",
    "Needs help with routine needs",
    "Needs help with personal care",
)
_LIFE_TABLE_SOURCES = {
    "published_nchs": "published by NCHS",
    "published_hmd": "published by the Human Mortality Database",
    "published_nchs_replaced": "published by NCHS, which has since replaced it",
    "published_usmdb": "published by the United States Mortality DataBase",
    "published_ssa": "published by the Social Security Administration",
    "published_other": "from another publisher",
    "deaths": "built from deaths and population",
}


def life_table_source(code: str | None, synthetic: bool) -> str:
    if synthetic:
        return "built from generated deaths" if code == "deaths" else "generated in a publisher's format"
    return _LIFE_TABLE_SOURCES.get(code or "", "of unknown source")


def condition(code: str) -> str:
    return "None of these" if code == "none" else CONDITIONS.get(code) or capital(code.replace("_", " "))


def ages(age_group: str) -> str:
    return "All ages" if age_group == "all" else age_group.replace("-", "–")


def age_span(age_group: str) -> str:
    return ages(age_group).replace("+", " and over")


def dataset(name: str) -> str:
    return SURVEYS[name].label if name in SURVEYS else "life tables" if name == VITAL_DATASET else name


def kind(subgroup_type: str) -> str:
    """As it reads in mid-sentence."""
    if subgroup_type in DIMENSIONS:
        return DIMENSIONS[subgroup_type].label
    return "age" if subgroup_type == AGE_GROUP else subgroup_type.replace("_", " ")


def group(subgroup_type: str, code: str, *, alone: bool = False) -> str:
    """`alone` is for a label with no heading above it."""
    if subgroup_type in DIMENSIONS:
        return DIMENSIONS[subgroup_type].labels.get(code, code)
    if subgroup_type == AGE_GROUP:
        return f"Ages {ages(code)}"
    return f"{subgroup_type}: {code}" if alone else code


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def exact_age(age: str) -> str:
    return "at birth" if age == "0" else f"at {age}"


def people(age_group: str) -> str:
    return {"all": "people of all ages", "18+": "adults"}.get(age_group, f"people aged {age_span(age_group)}")


def unit(stored_unit: str) -> str:
    """Proportions are printed as percentages."""
    return "per cent" if stored_unit.startswith("proportion") else stored_unit


def mid_sentence(label: str) -> str:
    return label[:1].lower() + label[1:] if label[:2].istitle() and not label.startswith("Chiang") else label


def person(sex: str, age: str) -> str:
    if age == "0":
        return {"all": "a newborn", "male": "a newborn boy", "female": "a newborn girl"}[sex]
    return {"all": "a person", "male": "a man", "female": "a woman"}[sex] + f" of {age}"
