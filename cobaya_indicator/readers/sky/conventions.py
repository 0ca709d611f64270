"""What the columns of each survey's catalogue mean. The manual shows these tables."""

import re
from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from ...common.types import Array
from ..contents import plain_name
from ..header import key_of

# What is done with a column of each meaning.
USES = {
    "total": "holds the other weights, and its mean in each direction divides the expected count",
    "imaging": "is for imaging, and its mean in each direction divides the expected count",
    "failure": "is for failed redshifts, and its mean in each direction divides the expected count",
    "fibre": "is for targets that lost a fibre, which are taken as incompleteness",
    "passes": "tells the regions in which fibres are equally scarce",
    "completeness": "is used only if the galaxies show that the randoms or the mask lack it",
    "zone": "parts the sky into two regions with their own n(z), which are planned apart",
    "veto": "leaves out the rows where it is zero",
    "mask": "leaves out the galaxies and the randoms where it is not zero",
    "warning": "leaves out the rows where it is not zero",
    "SDSS warning": "leaves out the rows where it is neither 0 nor 16",
    "quality": "leaves out the rows where it is below 3",
    "class": "leaves out the rows where it is below 4, which are not of the main survey",
    "science class": "leaves out the rows where it is below 7, which are not of the main sample",
    "held": "is not used: another weight holds it, or was chosen in its place",
    "fkp": "is not used: an FKP weight has no meaning in a count",
}
WEIGHTS = ("total", "imaging", "failure", "fibre")
# For each kind of flag, the rows that are good.
FLAGS: dict[str, Callable[[Array], Array]] = {
    "veto": lambda flag: flag > 0,
    "mask": lambda flag: flag == 0,
    "warning": lambda flag: flag == 0,
    "SDSS warning": lambda flag: np.isin(flag, (0, 16)),
    "quality": lambda flag: flag >= 3,
    "class": lambda flag: flag >= 4,
    "science class": lambda flag: flag >= 7,
}
ON_THE_SKY = ("veto", "mask")  # the flags that hold for randoms too
# For whole names that are in no convention, reduced to their letters and digits.
WEIGHT_LIKE = re.compile(r".*(weight|wgt).*|completeness")
FLAG_LIKE = re.compile(
    r".*(warn|qual(ity)?$|zfl|zconf|flag|status|veto|mask|duplic|primary|foot|reject|select).*"
    r"|z?q|(is|z|spec)?(good|bad|ok|valid|keep|used?|clean|observed|in(sample|survey))(z|spec)?"
)
# The columns of published text files that have no header, by how the files' names begin.
HEADERLESS = {
    "Patchy-Mocks-Randoms-DR12": "RA DEC Z NZ BIAS VETO_FLAG FIBER_COLLISION",
    "Patchy-Mocks-DR12": "RA DEC Z MSTAR NZ BIAS VETO_FLAG FIBER_COLLISION",
}


class Convention(NamedTuple):
    """A catalogue follows it if it has any of the `marks`. Names are separated by spaces."""

    name: str
    marks: str
    columns: Mapping[str, str]

    def meaning(self, column: str) -> str | None:
        """One of USES, if this convention or the general one knows the column."""
        for convention in (self, GENERAL):
            for meaning, names in convention.columns.items():
                if _is_among(column, names):
                    return meaning
        return None


_SDSS = {"imaging": "WEIGHT_SYSTOT", "failure": "WEIGHT_NOZ", "fibre": "WEIGHT_CP"}
CONVENTIONS = (
    Convention(
        "DESI",
        "FRAC_TLOBS_TILES NTILE PHOTSYS TARGETID WEIGHT_ZFAIL WEIGHT_SN PROB_OBS NX",
        {
            "total": "WEIGHT",
            "imaging": "WEIGHT_SYS",
            "failure": "WEIGHT_ZFAIL",
            "fibre": "WEIGHT_COMP",
            "passes": "NTILE",
            "completeness": "FRAC_TLOBS_TILES",
            "warning": "ZWARN",
            "held": "WEIGHT_SN WEIGHT_RF WEIGHT_IMLIN* WEIGHT_RESCALED BITWEIGHTS PROB_OBS",
            "fkp": "WEIGHT_FKP",
        },
    ),
    Convention(
        "eBOSS",
        "WEIGHT_ALL_NOFKP COMP_BOSS ISCMASS LRG_ID QSO_ID EBOSS_TARGET_ID SECTOR_SSR",
        {
            "total": "WEIGHT_ALL_NOFKP",
            **_SDSS,
            "completeness": "COMP_BOSS",
            "fkp": "WEIGHT_FKP*",
        },
    ),
    Convention(
        "BOSS",
        "WEIGHT_SYSTOT WEIGHT_CP WEIGHT_NOZ WEIGHT_STAR IPOLY ZINDX",
        {**_SDSS, "completeness": "COMP", "held": "WEIGHT_STAR WEIGHT_SEEING", "fkp": "WEIGHT_FKP"},
    ),
    Convention(
        "GAMA",
        "CATAID NQ SURVEY_CLASS Z_TONRY UBERID RACEN STARMASK",
        {
            "mask": "MASK STARMASK DUPLICATE",
            "quality": "NQ",
            "class": "SURVEY_CLASS",
            "science class": "SC",
        },
    ),
)
GENERAL = Convention(
    "any",
    "",
    {
        "total": "WEIGHT WEIGHT_TOT WEIGHT_TOTAL WEIGHT_ALL",
        "imaging": "WEIGHT_SYSTOT WEIGHT_SYS WEIGHT_IMAGING",
        "failure": "WEIGHT_NOZ WEIGHT_ZFAIL WEIGHT_RF",
        "fibre": "WEIGHT_CP WEIGHT_COMP WEIGHT_FC WEIGHT_COL WEIGHT_COLLISION WEIGHT_CLOSE_PAIR "
        "WEIGHT_FIBRE WEIGHT_FIBER FIBER_COLLISION",
        "zone": "IN_EBOSS_FOOT",
        "veto": "VETO VETO_FLAG GOOD_Z Z_GOOD Z_OK Z_RELIABLE",
        "warning": "ZWARN",
        "SDSS warning": "ZWARNING ZWARNING_NOQSO",
        "quality": "NQ Z_QUALITY Z_QUAL Q_Z QOP",
        "held": "WEIGHT_STAR WEIGHT_SEEING WEIGHT_SEE",
        "fkp": "WEIGHT_FKP* FKP*",
    },
)


def convention_of(columns: Iterable[str]) -> Convention:
    """The first whose marks are among the columns, or the general one."""
    names = list(columns)
    marked = (c for c in CONVENTIONS if any(_is_among(name, c.marks) for name in names))
    return next(marked, GENERAL)


def _is_among(column: str, names: str) -> bool:
    """Case and punctuation do not count. W or WT may stand for WEIGHT, and at either end."""
    key = key_of(plain_name(column))
    spellings = {
        key,
        re.sub(r"^(weights?|wt|w)", "weight", key),
        re.sub(r"^(.+?)(weights?|wt|w)$", r"weight\1", key),
    }
    patterns = names.lower().replace("_", "").split()
    return any(fnmatchcase(spelling, pattern) for spelling in spellings for pattern in patterns)
