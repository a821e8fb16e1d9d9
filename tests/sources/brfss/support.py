import pandas as pd

from healthindex.settings import Settings
from healthindex.sources.brfss import BRFSS
from healthindex.synthetic.brfss_model import State
from healthindex.synthetic.brfss_sample import draw_respondents
from healthindex.tables.byte_sources import find_sources


def records(year=2016, places=("RI", "WY"), count=120):
    frames = [draw_respondents(State(place, year), count, seed=1) for place in places]
    return pd.concat(frames, ignore_index=True)


def as_csv(frame, **options):
    return frame.to_csv(index=False, **{"float_format": "%.12g", **options})


def recognised(*paths):
    sources, _ = find_sources(paths)
    return [BRFSS.recognise(source, sources) for source in sources]


def build(*paths, year=None):
    """The persons, and the warnings as one text."""
    files = recognised(*paths)
    built = BRFSS.build(year or files[0].years[0], files, Settings())
    warnings = [str(finding) for finding in built.findings if finding.severity == "warning"]
    return built.tables["persons"], "\n".join(warnings)
