"""The papers' printed figures beside ours."""

import re

import pandas as pd

from healthindex.calc.papers import chiang_1965, chiang_1976, diehr, hanumara, oberst
from healthindex.calc.papers.figures import Figure
from healthindex.errors import UsageError

_PAPERS = {
    "chiang-1965": chiang_1965.figures,
    "hanumara": hanumara.figures,
    "chiang-1976": chiang_1976.figures,
    "diehr-1978": diehr.figures,
    "oberst-2000": oberst.figures,
}


def figures_of(paper: str | None) -> pd.DataFrame:
    """Those of every paper whose name starts so."""
    wanted = re.sub(r"[-_ ]", "", (paper or "").lower())
    names = [name for name in _PAPERS if name.replace("-", "").startswith(wanted)]
    if not names:
        raise UsageError(f"there is no paper {paper!r}. Choose from: {', '.join(_PAPERS)}.")
    rows = [(name, *figure) for name in names for figure in _PAPERS[name]()]
    return pd.DataFrame(rows, columns=["paper", *Figure._fields])
