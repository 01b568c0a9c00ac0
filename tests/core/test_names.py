"""Python, the macro and the matching to trees all read a name in one way."""

import re

import pytest

from mpmdb.core.names import binomial, clean
from support import rows, shared


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Homo_sapiens_sapiens", "Homo sapiens"),
        ("Otus Otus scops", "Otus scops"),
        ("Gorilla gorilla beringei", "Gorilla gorilla"),
        ("Vulpes Vulpes L.", "Vulpes vulpes"),
        (" silene  Ciliata Pourr. ", "Silene ciliata"),
        ("Bombus (Psithyrus) rupestris", "Bombus rupestris"),
        ("Mentha × piperita", "Mentha piperita"),
        ("Poa\u00a0annua", "Poa annua"),
        ("Quercus cf. robur", None),
        ("Quercus aff robur", None),
        ("Salix alba × fragilis", None),
        ("Poaceae_Poa_annua_ott123", "Poa annua"),
        ("Isoe\u0308tes lacustris", "Isoëtes lacustris"),
        ("", None),
        ("Erycina crista-galli", "Erycina crista-galli"),
        ("Cottus sp.", None),
        ("Quercus L.", None),
        (None, None),
    ],
)
def test_binomial(examples, name, expected):
    assert rows(examples, "SELECT binomial(?)", [name]) == [(expected,)]
    assert binomial(name or "") == expected
    assert bool(clean(name or "").binomial) == bool(expected)


def test_they_agree_on_every_real_name(releases):
    names = re.findall(r"[(,]([^(),:]+)", shared("trees/PhytoPhylo.tre").read_text())
    stored = "SELECT DISTINCT unnest([species_author, species_accepted]) FROM matrices"
    names += [name for (name,) in rows(releases, stored) if name]
    assert len(names) > 30_000
    by_macro = rows(
        releases, "SELECT name, binomial(name) FROM (SELECT unnest(?) AS name)", [names]
    )
    assert dict(by_macro) == {name: binomial(name) for name in names}
