import pandas as pd
import pytest

from tests.sources.nhis.files import build, fixed_width, nchs_layout

KEYS = ["HHX", "FMX", "FPX"]
_PERSON_COLUMNS = """RECTYPE SRVY_YR HHX FMX FPX WTFA PSTRAT PPSU AGE_P SEX REGION HISCODI3 ORIGIN_I R_MARITL
    EDUC1 PHSTAT PLAPLYLM PLAPLYUN PSPEDEIS PLAADL PLAIADL PLAWKNOW PLAWKLIM LA1AR PHOSPYR2 HOSPNO HPNITE
    PHCDV2W PHCDVN2W"""
_ADULT_COLUMNS = """RECTYPE SRVY_YR HHX FMX FPX WTFA_SA AGE_P SEX AASMEV AASSTILL DIBEV1 CHDEV ANGEV MIEV
    HRTEV STREV HYPEV CANEV COPDEV ARTH1 KIDWKYR BEDDAYR WKDAYR AMDLONGR"""


@pytest.fixture(scope="session")
def us2017(reference):
    return build(reference / "data/us2017")


@pytest.fixture(scope="session")
def real_persons(reference):
    """The 2017 person file as pandas reads its CSV."""
    return pd.read_csv(reference / "data/nhis/2017_personsx.csv.gz", usecols=_PERSON_COLUMNS.split())


@pytest.fixture(scope="session")
def real_adults(reference):
    return pd.read_csv(reference / "data/us2017/samadultcsv.zip", usecols=_ADULT_COLUMNS.split())


@pytest.fixture(scope="session")
def real_families(reference):
    columns = ["RECTYPE", "SRVY_YR", "HHX", "FMX", "WTFA_FAM", "RAT_CAT4"]
    return pd.read_csv(reference / "data/us2017/familyxxcsv.zip", usecols=columns)


@pytest.fixture
def persons(real_persons):
    """The persons of the first households. Line n of a .dat is row n - 1, and of a CSV row n - 2."""
    return real_persons[real_persons["HHX"] < 400].copy()


@pytest.fixture
def adults(real_adults):
    return real_adults[real_adults["HHX"] < 400].copy()


@pytest.fixture
def families(real_families):
    return real_families[real_families["HHX"] < 400].copy()


@pytest.fixture
def dat(reference):
    """Persons as a 2017 fixed-width file, whose last columns are blank."""
    return lambda frame: fixed_width(frame, nchs_layout(reference, "personsx", 2017), 768)
