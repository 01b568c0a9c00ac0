"""Ids are told from SQL, whatever their sources are called."""

import pytest

import mpmdb
from mpmdb import MpmdbError
from support import write


def test_ids_of_sources_with_odd_names():
    authors = {"my data": "Ames", "from Oslo, 2020 (new)": "Berg"}
    mpmdb.build([write(f"{n}.csv", f"matA,Authors\n[2],{a}\n") for n, a in authors.items()])
    db, (first, second) = mpmdb.connect(), (f"{name}:1" for name in authors)
    for asked, cited in {
        first: ["Ames"],
        second: ["Berg"],
        f"{first}, {second},": ["Ames", "Berg"],
        f"{first} {first}": ["Ames"],
        f"SELECT matrix_id: '{second}'": ["Berg"],
    }.items():
        assert [name for name in authors.values() if name in db.cite(asked)] == cited
    for wrong in "my data:7", "my dta:1":
        with pytest.raises(MpmdbError, match="There is no matrix"):
            db.cite(wrong)
