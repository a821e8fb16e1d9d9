"""What each column of a cohort's files means, and the names under which it is found."""

from collections.abc import Collection

# A role's own name is its standard column name. These are found too, where no other name is given.
ALIASES: dict[str, tuple[str, ...]] = {
    "person_id": ("member_id", "patient_id", "subject_id", "id", "person", "member", "patient", "subject"),
    "state": ("health_state", "from_state"),
    "next_state": ("to_state", "new_state", "end_state"),
    "start": ("start_date", "enrolment_start", "enrollment_start"),
    "end": ("end_date", "stop", "enrolment_end", "enrollment_end"),
    "time": ("date", "day", "visit_date"),
    # In place of an end. Without a start too, a person's spells follow one another.
    "duration": (),
    # Whether a spell ends in its next state, and the reverse.
    "status": (),
    "censored": ("cnsr",),
    "entry": ("entry_date",),
    "exit": ("exit_date",),
    "died": ("dead",),
    "death_date": ("date_of_death",),
    "origin": (),
    "plan": (),
    "admission_date": ("admit_date", "admitted"),
    "discharge_date": ("discharged",),
    "sex": ("gender",),
    "birth_date": ("date_of_birth", "dob"),
    "age": (),
}

# In `columns`, it names those that the user says do not matter.
IGNORE = "ignore"

_PERSON = ("person_id", "sex", "birth_date", "age")
_FOLLOWED = (*_PERSON, "origin")
_OF_SOME_SPELLS = ("duration", "status", "censored", "died")
ROLES_OF_KIND = {
    "spells": (*_FOLLOWED, "state", "start", "end", "next_state", *_OF_SOME_SPELLS),
    "episodes": (*_FOLLOWED, "start", "end", "entry", "exit", "died", "death_date"),
    "diary": (*_FOLLOWED, "state", "time"),
    "panel": (*_FOLLOWED, "state", "time"),
    "enrolment": (*_PERSON, "start", "end", "plan", "death_date", "admission_date", "discharge_date"),
}
KINDS = tuple(ROLES_OF_KIND)

# Roles that may be given one value for everybody in place of a column.
SHARED_VALUE_ROLES = ("entry", "exit", "origin")

LAYOUTS = (
    "spells (person_id, state, start, end), episodes (person_id, entry, exit, start, end), "
    "a diary or panel visits (person_id, time, state)"
)


def kind_of(roles: Collection[str]) -> str | None:
    """The kind of file that has these columns. Only its times can tell a diary from `panel` visits."""
    spans = "start" in roles and "end" in roles
    if "state" in roles:
        return "spells" if spans else "panel" if "time" in roles else None
    return "episodes" if spans else None
