"""Model formulas, such as `halex ~ age + C(region) + log(bed_days + 1)`, through patsy.

patsy evaluates each term as Python, so a term may hold only columns, numbers and the listed functions.
"""

import ast
import re
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from healthindex.errors import EstimationError, UsageError
from healthindex.estimators.arrays import Floats

_MATHS = {"log": np.log, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs}
_FUNCTIONS = ("C", "I", "Treatment", "center", "standardize", "bs", "cr", *_MATHS)
_NO_AND_YES = (["false", "true"], ["no", "yes"], ["n", "y"])
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.List),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


# As users of R and statsmodels write them. Quoted text is matched first, so that it stays as it is.
_OTHER_SPELLINGS = re.compile(r"""('[^']*'|"[^"]*")|(\^)|\b((?:as\.)?factor)(?=\()|\bnp\.""")


def _respelled(formula: str) -> str:
    return _OTHER_SPELLINGS.sub(
        lambda match: match[1] or ("**" if match[2] else "C" if match[3] else ""), formula
    )


def variables_of(formula: str) -> list[str]:
    """The columns that a formula reads, the outcome first."""
    names: dict[str, None] = {}
    for tree in _terms(formula):
        called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
        names |= {
            node.id: None for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called
        }
    return list(names)


def model_matrices(formula: str, data: pd.DataFrame) -> tuple[Floats, pd.DataFrame, list[range]]:
    """The outcome, the terms' columns in the formula's order, and each term's positions among those.

    `data` has no missing values. An outcome of yes and no, or true and false, is 1 and 0.
    """
    list(_terms(formula))
    formula = _respelled(formula)
    try:
        with np.errstate(all="ignore"):
            y, x = patsy.dmatrices(formula, data, patsy.EvalEnvironment([_MATHS]), "raise", "dataframe")
    except (patsy.PatsyError, ValueError) as error:
        reason = getattr(error, "message", str(error)).replace(
            "factor contains missing", "a term has undefined"
        )
        raise UsageError(f"Cannot use the formula {formula!r}: {reason}.") from None
    answers = [name.rpartition("[")[2].rstrip("]").lower() for name in y]
    if answers in _NO_AND_YES:
        y = y.iloc[:, 1:]
    if y.shape[1] != 1 or x.shape[1] == 0:
        raise UsageError(
            f"{formula!r} needs one numeric outcome before the ~, and a term after it. "
            "Write one level of a column of words as I(column == 'level')."
        )
    for name, values in (*y.items(), *x.items()):
        if not np.isfinite(values).all():
            raise EstimationError(f"{name} is infinite in some rows. For a count with zeros, use log(x + 1).")
    slices = x.design_info.term_slices
    terms = [range(x.shape[1])[slices[term]] for term in patsy.ModelDesc.from_formula(formula).rhs_termlist]
    x = x.iloc[:, [column for term in terms for column in term]].rename(columns={"Intercept": "intercept"})
    positions = [range(*ends) for ends in pairwise(accumulate(map(len, terms), initial=0))]
    return y.to_numpy()[:, 0], x.rename(columns=lambda term: re.sub(r"(?<=[0-9])\.0]", "]", term)), positions


def _refuse_bare_powers(node: Any) -> None:
    """Refuse a bare power: patsy reads age**2 as age, so the square would vanish in silence."""
    if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
        term = node.args[0].token.extra
        raise UsageError(f"In a formula, a power goes inside I(), as in {term} + I({term}**2).")
    for part in node.args:
        _refuse_bare_powers(part)


def _terms(formula: str) -> Iterator[ast.Expression]:
    try:
        model = patsy.ModelDesc.from_formula(_respelled(formula))
        terms = [*model.lhs_termlist, *model.rhs_termlist]
        trees = [ast.parse(factor.code, mode="eval") for term in terms for factor in term.factors]
    except Exception as error:  # patsy lets its tokenizer's errors and its own assertions through
        raise UsageError(
            f"Cannot read the formula {formula!r}: {getattr(error, 'message', error)}."
        ) from None
    if not model.lhs_termlist:
        raise UsageError(f'The formula {formula!r} has no outcome. Write it as "halex ~ age + sex".')
    _refuse_bare_powers(parse_formula(_respelled(formula)))
    for tree in trees:
        for node in ast.walk(tree):
            unknown_call = isinstance(node, ast.Call) and getattr(node.func, "id", None) not in _FUNCTIONS
            if unknown_call or not isinstance(node, _SYNTAX):
                raise UsageError(
                    f"{ast.unparse(tree)} is not allowed in a formula. Use column names (with _ for a space "
                    f"or a dot), arithmetic and: {', '.join(_FUNCTIONS)}."
                )
        yield tree
