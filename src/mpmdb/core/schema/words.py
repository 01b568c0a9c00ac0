"""How people write the metadata that select matrices, as SQL that gives what a value means.

The published text stays as it is. A value may be a code or a word in any case, be followed by a
gloss ("W - Wild: study in natural conditions"), or have a slip of the keyboard. A placeholder
means NULL, and anything else is UNKNOWN.
"""

from typing import NamedTuple

UNKNOWN = "unknown"
# NDY is COMPADRE's "not digitised yet", and FRANK fills empty cells in some of its releases.
_PLACEHOLDER = (
    r"\W*|n\W?[ad]\W?|ndy|frank|tb[acd]|unknown|unspecified|missing"
    "|not (known|stated|given|specified|reported|recorded|available|applicable)"
)
_GLOSS = r"(\s+[-–—=]|\s*[:(]).*"
_LONG = 9  # letters; such a word may have two slips


def unless_placeholder(column: str) -> str:
    """Return SQL for a column's text, or NULL where that only fills an empty cell."""
    is_placeholder = f"regexp_full_match(lower(trim({column})), '{_PLACEHOLDER}')"
    return f"CASE WHEN NOT {is_placeholder} THEN {column} END"


def _slips_allowed(word: str) -> int:
    return 2 if len(word) >= _LONG else 1


class Vocabulary(NamedTuple):
    """The meanings that one column of metadata can have, and how each is written."""

    column: str
    meanings: dict[str, str]  # a pattern for each, in lower case
    mistyped: tuple[str, ...] = ()  # the meanings that are recognised through a slip
    otherwise: str = UNKNOWN

    @property
    def meaning(self) -> str:
        """Return SQL for the meaning of the column's value."""
        text = f"lower(trim({self.column}))"
        without_gloss = f"regexp_replace({text}, '{_GLOSS}', '')"
        cases = [f"WHEN {self.column} IS NULL THEN NULL"]
        cases += [
            f"WHEN regexp_full_match({text}, '({pattern})\\.?({_GLOSS})?') THEN '{meaning}'"
            for meaning, pattern in self.meanings.items()
        ]
        cases.append(f"WHEN regexp_full_match({text}, '({_PLACEHOLDER})({_GLOSS})?') THEN NULL")
        # The first letter must agree, or "manipulated" would pass for a slip.
        cases += [
            f"WHEN starts_with({text}, '{word[0]}') "
            f"AND damerau_levenshtein(left({without_gloss}, 20), '{word}') "
            f"<= {_slips_allowed(word)} THEN '{word}'"
            for word in self.mistyped
        ]
        return f"(CASE {' '.join(cases)} ELSE '{self.otherwise}' END)"


_AND = r"\s*(and|[;,/&+])\s*"
_YES_OR_NO = {"yes": "y|yes|t|true|1", "no": "n|no|f|false|0"}
_CAPTIVE = "c|captiv(e|ity)( population)?|lab(oratory)?|zoo|greenhouse|cultivated"
_WILD = "w|wild( population)?|in the wild|field|free.(living|ranging)"

CAPTIVITY = Vocabulary(
    "matrix_captivity",
    {
        "captured": r"cw|captured( from (the )?wild)?|wild.caught",
        "mixed": f"(cw|{_CAPTIVE}){_AND}({_WILD})|({_WILD}){_AND}(cw|{_CAPTIVE})",
        "wild": _WILD,
        "captive": _CAPTIVE,
    },
    ("wild", "captive"),
)
COMPOSITE = Vocabulary(
    "matrix_composite",
    {
        "individual": "(i|ind|individual|single)( matrix)?",
        "mean": "(m|mean|averaged?)( matrix| of .*)?",
        "pooled": "(p|pool(ed)?)( matrix| (over|across) .*)?",
        "seasonal": "(s|season(al)?)( matrix)?",
    },
    ("individual", "mean", "pooled", "seasonal"),
)
# A treatment is free text, so whatever does not say "none" is one.
TREATMENT = Vocabulary(
    "matrix_treatment",
    {
        "unmanipulated": "(un|non|not)[- ]?(manipulated|treated)( control)?|controls?|none"
        "|no (treatment|manipulation)|natural( conditions?)?"
    },
    ("unmanipulated",),
    otherwise="treated",
)
SEASONALITY = Vocabulary(
    "matrix_seasonal",
    {
        "yes": f"{_YES_OR_NO['yes']}|seasonal",
        "no": f"{_YES_OR_NO['no']}|(not|non)[- ]?seasonal|annual",
    },
)
FECUNDITY = Vocabulary(
    "matrix_fec",
    {"yes": f"{_YES_OR_NO['yes']}|measured", "no": f"{_YES_OR_NO['no']}|(not |un)measured"},
)
SEX = Vocabulary(
    "studied_sex",
    {
        "both": f"(m|males?){_AND}(f|females?)|(f|females?){_AND}(m|males?)|both( sexes)?",
        "female": "f|females?( only)?",
        "male": "m|males?( only)?",
        "hermaphrodite": "h|hermaphrodit(es?|ic)",
        "all": "a|all( sexes)?",
    },
    ("female", "male", "hermaphrodite"),
)
# By their columns in the view metadata_meanings.
VOCABULARIES = {
    "captivity": CAPTIVITY,
    "composite": COMPOSITE,
    "treatment": TREATMENT,
    "seasonality": SEASONALITY,
    "fecundity_measured": FECUNDITY,
    "sex": SEX,
}
