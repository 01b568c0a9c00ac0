"""Field data: what became of each individual, from one census to the next.

Both kinds of table become one table of `steps`, from which `matrices` makes U and F:

    fates     a row has the state now and the state next
    census    a row has one state, and the next is found by following its tag

`tenses` and `headings` tell what a heading means, and `marks`, `status`, `sizes` and `times` what
a cell does. `offspring` or `newcomers` give the steps their births, and `models` groups them.
"""

from collections.abc import Callable

from mpmdb.core.options import Options
from mpmdb.read.decode.sheet import Sheet
from mpmdb.read.findings import Clues, Fault, Findings, Reading, Record
from mpmdb.read.layouts.field import census, fates
from mpmdb.read.layouts.field.field_table import FieldTable
from mpmdb.read.layouts.field.models import models_of
from mpmdb.read.layouts.field.steps import Steps
from mpmdb.read.layouts.registry import layout

StepsOf = Callable[[FieldTable, Options, Findings], Steps | None]


def _readings(
    field: FieldTable, steps_of: StepsOf, options: Options, findings: Findings
) -> list[Reading]:
    place = field.table.sheet.place
    explained = frozenset(field.explained)
    # Data that await their owner's choices give way to any finished models beside them.
    is_raw = field.is_a_census
    try:
        steps = steps_of(field, options, findings)
        records = models_of(steps, options, findings) if steps else []
    except Fault as fault:
        records = [Record(place, fault=fault)]
        findings.notes.clear()
        if field.is_a_census or "size" in field.roles:
            is_raw = True
            explained = frozenset()  # it may be no field data after all, and so is no rival
    for record in records:
        record.clues = Clues(series=place, stated=True, from_rates=True, from_census=is_raw)
    return [Reading(records, field.rows, field.columns, explained)]


@layout("fates", "columns stage, fate and offspring, or a size now and next")
def table_of_fates(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    field = fates.find(sheet, options)
    return _readings(field, fates.steps_of, options, findings) if field else []


@layout("census", "the stages or sizes of tagged individuals, by year")
def table_of_censuses(sheet: Sheet, options: Options, findings: Findings) -> list[Reading]:
    if fates.find(sheet, options):  # a next state in the row outranks one found by following tags
        return table_of_fates(sheet, options, findings) if options.layout == "census" else []
    field = census.find(sheet, options, findings)
    return _readings(field, census.steps_of, options, findings) if field else []
