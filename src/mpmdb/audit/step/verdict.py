"""Weigh the evidence on each series's step."""

from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Records, grouped
from mpmdb.audit.step.ages import from_names, mentions_time
from mpmdb.audit.step.dates import from_dates
from mpmdb.audit.step.evidence import Evidence, Weight
from mpmdb.audit.step.metamorphosis import from_metamorphosis, mentions_metamorphosis
from mpmdb.audit.step.relatives import Relatives
from mpmdb.audit.step.remarks import from_remarks


class Verdict(NamedTuple):
    """What all the evidence says of one series's step."""

    serious: bool
    doubted: bool  # enough for a note, at least
    against: list[Evidence]  # the strongest first
    supported: bool  # some evidence agrees with the step


def _weigh(own: list[Evidence | None], others: list[Evidence | None]) -> Verdict:
    """Weigh the evidence from a series's own study, and that from other studies.

    Unless it is conclusive, evidence from other studies raises a doubt only if two kinds agree.
    """
    evidence = [item for item in own + others if item]
    against = sorted((item for item in evidence if item.weight != Weight.AGREES), reverse=True)
    supported = len(against) < len(evidence)
    strongest = against[0].weight if against else None
    corroborated = strongest == Weight.AGAINST and len(against) >= 2
    serious = strongest == Weight.CONCLUSIVE or (corroborated and not supported)
    contradicts_itself = any(item and item.weight >= Weight.AGAINST for item in own)
    doubted = serious or (contradicts_itself and not supported)
    return Verdict(serious, doubted, against, supported)


def _own_evidence(records: Records, series: int, step: float) -> list[Evidence | None]:
    """Return what a series's own dates, remarks and names of stages say of its step."""
    positions = records.series.matrices[series]
    stage_key = records.matrices["stage_key"][positions[0]]
    evidence = [
        from_dates(records.matrices, positions, step),
        from_remarks(records.matrices["observations"][positions].tolist(), step),
    ]
    if mentions_time(stage_key):
        evidence.append(from_names(records.stages(positions[0]), step))
    if mentions_metamorphosis(stage_key):
        evidence.append(from_metamorphosis(records.stages(positions[0]), step))
    return evidence


def _spread_within_studies(records: Records, by_series: dict[int, Verdict]) -> None:
    """Where a step is wrong for half a study's series, doubt it for the others too.

    A study gives all its species their step in the same way.
    """
    steps = records.of_series("projection_interval")
    studies = grouped(records.of_series("study_id"), steps, among=steps > 0)
    of_study = Evidence(Weight.AGAINST, "the study's other species contradict it")
    for (_, step), members in studies.items():
        series = members.tolist()
        wrong = sum(by_series[i].serious for i in series)
        if step == 1 or 2 * wrong < len(series):
            continue
        for i in series:
            verdict = by_series[i]
            if not verdict.serious and not verdict.supported:
                by_series[i] = _weigh([of_study], [*verdict.against])


def verdicts(records: Records) -> dict[int, Verdict]:
    """Return the verdict on each series that has a step, by the series's number."""
    steps = records.of_series("projection_interval")
    with_step = np.flatnonzero(steps > 0).tolist()
    own = {i: _own_evidence(records, i, float(steps[i])) for i in with_step}

    credible = np.zeros(len(steps), dtype=bool)
    borne_out = np.zeros(len(steps), dtype=bool)
    for i, evidence in own.items():
        alone = _weigh(evidence, [])
        credible[i] = not alone.doubted
        borne_out[i] = alone.supported

    relatives = Relatives(records, credible, borne_out)
    by_series = {i: _weigh(evidence, relatives.evidence(i)) for i, evidence in own.items()}
    _spread_within_studies(records, by_series)
    return by_series


def misjudged(records: Records) -> np.ndarray:
    """Return whether each population's step is seriously in doubt."""
    source = records.whole
    wrong = [i for i, verdict in source.once(verdicts).items() if verdict.serious]
    return np.isin(source.series.of_matrix[records.first_member], wrong)


def in_years(records: Records, metric: str) -> np.ndarray:
    """Return a metric of the populations; NaN where the step is unknown, or is itself in doubt."""
    return np.where(records.once(misjudged), np.nan, records.populations[metric])
