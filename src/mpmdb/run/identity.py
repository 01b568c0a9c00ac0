"""study_id and population_id. They depend on content alone, so they last from build to build."""

import hashlib
import json
from functools import lru_cache
from typing import Any

import numpy as np

from mpmdb.core.batch import Batch

# Changing either list changes every id that users have saved.
_STUDY = ["authors", "journal", "year_publication", "doi_isbn"]
_SUBJECT = ["species_author", "species_accepted", "species", "matrix_population"]
_SETTING = ["matrix_treatment", "studied_sex", "projection_interval"]


@lru_cache(maxsize=1 << 14)
def _digest(values: tuple[Any, ...]) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]


def identify(batch: Batch, source: str) -> tuple[list[str], list[str]]:
    """The study and the population of each row of the batch's metadata."""

    def rows(names: list[str]) -> list[tuple[Any, ...]]:
        values = batch.metadata[names].astype(object)
        return list(map(tuple, np.where(values.isna(), np.array(None), values).tolist()))

    structure = {
        row: (*names, *types)
        for s in batch.stacks
        for row, names, types in zip(
            s.rows.tolist(), s.stage_names.tolist(), s.stage_types.tolist(), strict=True
        )
    }
    studies, populations = [], []
    described = zip(rows(_STUDY), rows(_SUBJECT), rows(_SETTING), rows(["key"]), strict=True)
    for row, (study, subject, setting, key) in zip(batch.metadata.index, described, strict=True):
        # With no species and no site, nothing says that two matrices belong together.
        who = subject if any(subject) else key
        studies.append(f"{source}:s{_digest(study)}")
        populations.append(f"{source}:p{_digest((study, who, setting, structure[row]))}")
    return studies, populations
