"""What building one year or one cohort yields."""

from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from healthindex.errors import Finding


@dataclass
class Built:
    tables: dict[str, pd.DataFrame | pa.Table] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    row_counts: dict[str, int] = field(default_factory=dict)
