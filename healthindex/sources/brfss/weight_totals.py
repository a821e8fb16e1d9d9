"""Whether each state's weights add up to its adults. A file that was cut short or filtered does not."""

import numpy as np
import pandas as pd
from pandera.pandas import Check, Column, DataFrameSchema

from healthindex.errors import Finding
from healthindex.estimators.flags import caveat
from healthindex.reference import reference_rows
from healthindex.schemas.places import place_name
from healthindex.sources.brfss.check_file import failures

_TOLERANCE = 0.1
_TOTALS = DataFrameSchema({"excess": Column(checks=Check.in_range(-_TOLERANCE, _TOLERANCE), nullable=True)})


def adult_population(place: str, year: int) -> float:
    """Between the table's years, on the line that joins them; after them, on the trend of them all."""
    for row in reference_rows("brfss_adults_in_thousands"):
        if row["place"] == place:
            years, adults = np.array([(int(name), int(n)) for name, n in row.items() if name != "place"]).T
            growth = (adults[-1] - adults[0]) / (years[-1] - years[0])
            return 1000 * float(np.interp(year, years, adults) + growth * max(year - years[-1], 0))
    return np.nan


def check_weight_totals(totals: pd.DataFrame, year: int) -> tuple[dict[str, str], list[Finding]]:
    """A flag and a warning for each place that is off. `totals` has each place's `weight` and `file`."""
    adults = pd.Series({place: adult_population(place, year) for place in totals.index})
    excess = totals["weight"] / adults - 1
    flags, findings = {}, []
    for place in failures(_TOTALS, excess.to_frame("excess")).get("excess", ()):
        name, gap = place_name(place), f"{abs(excess[place]):.0%} {'over' if excess[place] > 0 else 'under'}"
        flags[place] = caveat(f"the survey's weights for {name} are {gap} its adult population")
        message = (
            f"The weights of {name} sum to {totals['weight'][place]:,.0f}, which is {gap} its adult "
            f"population of about {round(adults[place], -3):,.0f}. The file may be cut short, filtered or "
            "reweighted, so its figures carry a caveat. Use the whole file."
        )
        findings.append(Finding("warning", "weight_total", message, totals["file"][place]))
    return flags, findings
