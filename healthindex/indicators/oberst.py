"""Oberst 2000: descriptive table, Spearman correlations, and the three nested models of HALex."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from healthindex.errors import UsageError
from healthindex.estimators.formulas import variables_of
from healthindex.estimators.regression import Fit
from healthindex.indicators.models import Observations

# The thesis's table 3, each variable with the nearest column of `persons`, if there is one.
DEMOGRAPHIC = {"male": "male", "age": "age"} | dict.fromkeys(("black", "other"), "race_ethnicity")
DEMOGRAPHIC |= dict.fromkeys(("wds", "single"), "marital_status") | {"educ": "education"}
DEMOGRAPHIC |= dict.fromkeys(("teeninc", "tweninc", "thirinc", "fortinc", "hiinc"), "income") | {"proxy": ""}
SEVERITY = {"overyr": "", "drinfiv": "last_doctor_visit", "craday": "", "cbdday": ""}
SEVERITY |= {"cbdday12": "bed_days", "nohosp": "hospitalized"}

_UNRANKED_LEVELS = ("unknown", "under_25")


@dataclass(frozen=True)
class NestedModels:
    outcome: str
    demographic: str
    severity: str

    @classmethod
    def parse(cls, formula: str) -> "NestedModels":
        outcome, _, terms = formula.partition("~")
        blocks = [block.strip() for block in terms.split("|")]
        if len(blocks) != 2 or not all(blocks):
            raise UsageError(
                'With the preset, a formula has two blocks, as in "halex ~ age + sex | bed_days".'
            )
        return cls(outcome.strip(), *blocks)

    @property
    def formulas(self) -> dict[str, str]:
        blocks = {"demographic": self.demographic, "severity": self.severity}
        blocks["both"] = f"{self.demographic} + {self.severity}"
        return {name: f"{self.outcome} ~ {terms}" for name, terms in blocks.items()}

    @property
    def variables(self) -> list[str]:
        return variables_of(self.formulas["both"])


def thesis_models(outcome: str, available: Callable[[str], bool]) -> tuple[NestedModels, list[str]]:
    """The models on what is available, and the thesis's variables that have no counterpart."""
    blocks, lacking = [], []
    for name, block in (("demographic", DEMOGRAPHIC), ("severity", SEVERITY)):
        chosen = {}
        for own, nearest in block.items():
            candidates = [own, nearest, "sex" if own == "male" else ""]
            chosen[own] = next((column for column in candidates if column and available(column)), "")
        lacking += [own.upper() for own, column in chosen.items() if not column]
        if not any(chosen.values()):
            raise UsageError(
                f"There is none of the thesis's {name} variables ({', '.join(block).upper()}). "
                'Name your own, as in "halex ~ age + sex | bed_days".'
            )
        blocks.append(" + ".join(dict.fromkeys(filter(None, chosen.values()))))
    return NestedModels(outcome, *blocks), lacking


def fit_nested(models: NestedModels, group: Observations) -> dict[str, Fit]:
    """All three on the same people, so that a coefficient's change is due to the added terms alone."""
    complete = group.complete(models.variables)
    return {name: complete.fit(formula) for name, formula in models.formulas.items()}


def coefficient_table(fits: dict[str, Fit]) -> pd.DataFrame:
    """`change` is a coefficient of the full model less that of the smaller model that has the term."""
    table = pd.concat({name: fit.coefficients() for name, fit in fits.items()}, names=["model"])
    table = table.reset_index("model").reset_index(drop=True)
    full = table["model"] == "both"
    before = table[~full & (table["term"] != "intercept")].groupby("term")["estimate"].first()
    return table.assign(change=(table["estimate"] - table["term"].map(before)).where(full))


def descriptive_table(models: NestedModels, group: Observations) -> pd.DataFrame:
    """The sample as it is, unweighted: a number's mean and standard deviation, a level's share."""
    rows = []
    for name, column in group.rows(models.variables).items():
        known = column.dropna()
        if isinstance(known.dtype, pd.CategoricalDtype):
            shares = known.value_counts(normalize=True, sort=False)
            rows += [(name, level, share, np.nan, len(known)) for level, share in shares.items()]
        else:
            rows.append((name, None, known.mean(), known.std(), len(known)))
    return pd.DataFrame(rows, columns=["variable", "level", "mean", "sd", "n"])


def correlation_table(models: NestedModels, group: Observations) -> pd.DataFrame:
    """Unweighted Spearman correlations of the outcome with each number or ordered level that varies."""
    data = group.rows(models.variables)
    outcome, *others = models.variables
    rows = []
    for name in others:
        column = data[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            if not column.cat.ordered:
                continue
            column = column.cat.codes.where(column.notna() & ~column.isin(_UNRANKED_LEVELS))
        ranks = pd.DataFrame({"x": column, "y": data[outcome]}).dropna().rank()
        if len(ranks) > 2 and ranks.nunique().min() > 1:
            rho, df = ranks["x"].corr(ranks["y"]), len(ranks) - 2
            t = abs(rho) * np.sqrt(df / max(1 - rho**2, 1e-300))
            rows.append((name, rho, 2 * stdtr(df, -t), len(ranks)))
    return pd.DataFrame(rows, columns=["variable", "spearman", "p_value", "n"])
