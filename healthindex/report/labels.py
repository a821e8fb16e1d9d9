"""The warehouse's codes in a reader's words. A code that is not listed is shown as it is."""

from healthindex.schemas.persons import CONDITIONS

SEXES = {"all": "Both sexes", "male": "Males", "female": "Females"}
PERCEIVED_HEALTH = ("Excellent", "Very good", "Good", "Fair", "Poor")
LIMITATION_LEVELS = (
    "Not limited",
    "Limited in other activities",
    "Limited in major activity",
    "Unable to do major activity",
    "Needs help with routine needs",
    "Needs help with personal care",
)
SUBGROUP_TYPES = {
    "sex": "sex",
    "income": "family income",
    "education": "education",
    "race_ethnicity": "race and ethnicity",
    "region": "region",
}
# In the order of display.
SUBGROUPS = {
    "male": "Males",
    "female": "Females",
    "200_plus": "200%+ of poverty line",
    "100_plus": "At or above poverty line",
    "100_199": "100–199% of poverty line",
    "under_100": "Below poverty line",
    "unknown": "Income not reported",
    "bachelor_or_more": "Bachelor's degree",
    "some_college": "Some college",
    "high_school": "High school",
    "less_than_high_school": "Less than high school",
    "nh_white": "White, not Hispanic",
    "nh_black": "Black, not Hispanic",
    "nh_asian": "Asian, not Hispanic",
    "nh_other": "Other, not Hispanic",
    "nh_other_incl_asian": "Asian or other, not Hispanic",
    "hispanic": "Hispanic",
    "northeast": "Northeast",
    "midwest": "Midwest",
    "south": "South",
    "west": "West",
    "none": "None of these",
    **CONDITIONS,
}
_LIFE_TABLE_SOURCES = {
    "published_nchs": "published by NCHS",
    "published_hmd": "published by the Human Mortality Database",
    "published_ssa": "published by the Social Security Administration",
    "published_other": "from another publisher",
    "deaths": "built from deaths and population (which run a few tenths of a year above NCHS's)",
}


def life_table_source(code: str | None, synthetic: bool) -> str:
    if synthetic:
        return "built from generated deaths" if code == "deaths" else "generated in a publisher's format"
    return _LIFE_TABLE_SOURCES.get(code or "", "of unknown source")


def subgroup(code: str) -> str:
    return SUBGROUPS.get(code, code)


def ages(age_group: str) -> str:
    return "All ages" if age_group == "all" else age_group.replace("-", "–")


def exact_age(age: str) -> str:
    return "at birth" if age == "0" else f"at {age}"


def people(age_group: str) -> str:
    return {"all": "people of all ages", "18+": "adults"}.get(age_group, f"people aged {ages(age_group)}")


def unit(stored_unit: str) -> str:
    """Proportions are printed as percentages."""
    return "per cent" if stored_unit.startswith("proportion") else stored_unit


def mid_sentence(label: str) -> str:
    return label[:1].lower() + label[1:] if label[:2].istitle() else label


def person(sex: str, age: str) -> str:
    if age == "0":
        return {"all": "a newborn", "male": "a newborn boy", "female": "a newborn girl"}[sex]
    return {"all": "a person", "male": "a man", "female": "a woman"}[sex] + f" of {age}"
