"""A candidate needs evidence for it, and what is not understood is not ignored."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb import MpmdbError
from mpmdb.export import xdr
from support import FROG, FROG_U, OTHER, Reading, grid, rows, shared, write

SPREAD = np.array([[0, 0.05, 0.09], [0.02, 0.01, 0], [0, 0.04, 0.03]])


def read(text, **options):
    return Reading(write("m.csv", text), **options)


def extra(model):
    return json.loads(model.metadata.get("extra", "{}"))


def r_file(**objects):
    return write("w.RData", xdr.workspace(objects))


def r_matrix(values, row_names, column_names):
    names = xdr.items([xdr.vector(list(row_names)), xdr.vector(list(column_names))])
    attributes = {"dim": xdr.vector(list(values.shape)), "dimnames": names}
    return xdr._value(14, values.size, xdr._doubles(values.ravel("F")), attributes)


def labelled(matrix, names="abc"):
    lines = zip(names, grid(matrix).split(), strict=True)
    return f",{','.join(names[: len(matrix[0])])}\n" + "".join(f"{n},{line}\n" for n, line in lines)


def test_a_sex_ratio_on_a_working_sheet_is_no_model():
    sums = "Counted,Seen,Females\n2003,900,470\n2009,700,350\n\nSexes,Males,Females\n,46.5,53.5\n,0.465,0.535\n"
    write("book/rates.csv", labelled(OTHER))
    write("book/sums.csv", sums)
    reading = Reading("book")
    reading.gives(OTHER)
    assert "sums.csv" in reading.notes and "--take" not in reading.notes
    assert read(sums).models == []


def test_no_square_is_cut_from_rates_by_age_and_year():
    rates = np.outer([0, 0.1, 0.3, 0.2, 0, 0, 0], [1, 0.9, 0.8, 0.7])
    table = r_matrix(rates, map(str, range(0, 35, 5)), map(str, range(1991, 1995)))
    with pytest.raises(MpmdbError, match="holds no matrix"):
        Reading(r_file(town=xdr.named({"births": table})))


def test_a_lone_matrix_without_evidence_is_doubted_until_it_is_confirmed():
    path = r_file(m=xdr.matrix(SPREAD))
    assert "confirm it with --take m" in extra(Reading(path).gives(SPREAD))["ReadingDoubt"]
    assert extra(Reading(path, take="m").gives(SPREAD)) == {}


def test_a_lone_matrix_whose_name_and_numbers_are_both_against_it_is_refused():
    path = r_file(vole_spread=xdr.matrix(SPREAD))
    with pytest.raises(MpmdbError, match="standard deviations"):
        Reading(path)
    Reading(path, take="vole_spread").gives(SPREAD)


@pytest.mark.parametrize(("growth", "doubted"), [(0.32, True), (0.35, False), (14.5, False), (15.5, True)])  # fmt: skip
def test_a_plausible_growth_rate_is_evidence(growth, doubted):
    matrix = [[0, growth**2 / 0.25], [0.25, 0]]
    assert ("ReadingDoubt" in extra(read(grid(matrix)).models[0])) == doubted


@pytest.mark.parametrize("text", [labelled(SPREAD), "Leslie matrix\n" + grid(SPREAD), "matA\n[0 .05 .02 0]\n"])  # fmt: skip
def test_labels_a_name_or_a_heading_are_evidence(text):
    (model,) = read(text).models
    assert model.lambda1 < 0.1 and extra(model) == {}


@pytest.mark.parametrize(
    ("matrix", "remarks", "is_model"),
    [
        ([[0.4, 0.9], [0.3, 0.5]], 3, True),
        ([[0.4, 0.9], [0.3, 0.5]], 5, False),
        ([[0.4, 2], [0.3, 0.5]], 5, True),
        ([[0, 0.9], [0.3, 0.5]], 5, True),
        ([[0, 0.9], [3, 0.5]], 5, False),
    ],
)
def test_a_small_part_of_a_sheet_needs_the_marks_of_a_life_cycle(matrix, remarks, is_model):
    text = grid(matrix) + "\n" + "a remark\n" * remarks
    if is_model:
        read(text).gives(matrix)
    else:
        with pytest.raises(MpmdbError, match="small part of its sheet"):
            read(text)


def test_a_whole_life_cycle_is_no_part_whatever_its_name():
    Reading({"plot F": FROG, "plot G": OTHER}).gives(FROG, OTHER)


def test_a_broken_grid_among_models_is_rejected_and_not_passed_over():
    read(grid(FROG) + "\n" + grid(OTHER[:2])).gives(FROG, rejected=["not_square"])


def test_stages_may_be_cohorts_that_are_named_for_their_years():
    read(labelled(OTHER, ["X2003", "X2002", "X2001"])).gives(OTHER)


def test_a_byproduct_may_differ_by_its_rounding_and_no_more():
    nudge = np.diag([0, 0, 1])
    Reading({"a": OTHER, "b": OTHER.T + 0.005 * nudge}).gives(OTHER)
    Reading({"a": OTHER, "b": OTHER.T + 0.007 * nudge}).gives(OTHER, OTHER.T + 0.007 * nudge)


def test_a_crash_among_ordinary_years_is_a_model():
    Reading([OTHER, SPREAD]).gives(OTHER, SPREAD)
    read("\n".join(map(grid, (OTHER, SPREAD, FROG)))).gives(OTHER, SPREAD, FROG)
    read("\n".join(map(grid, (OTHER, SPREAD)))).gives(OTHER)


@pytest.mark.slow
def test_a_doubted_matrix_reaches_the_species_table_only_when_confirmed():
    path, about = write("m.csv", grid([[0.5, 0.25], [0.5, 0.75]])), {"species_accepted": "Lepus dubius", "projection_interval": 1}  # fmt: skip
    query = "SELECT severity, affects FROM concerns WHERE concern = 'doubtful_model'"
    mpmdb.build(path, set=about)
    assert rows(mpmdb.connect(), query) == [("serious", "all")]
    assert rows(mpmdb.connect(), "SELECT n_matrices FROM species_summary") == [(0,)]
    mpmdb.build(path, set=about, take="all")
    assert rows(mpmdb.connect(), query) == []
    assert rows(mpmdb.connect(), "SELECT n_matrices FROM species_summary") == [(1,)]


def test_a_table_and_a_list_of_the_same_matrices_are_stored_once():
    table = pd.DataFrame({"Population": ["fen", "bog"], "matA": [str(M.ravel()) for M in (FROG, OTHER)]})  # fmt: skip
    reading = Reading({"copies": [OTHER, FROG], "table": table})
    assert reading.gives(FROG, OTHER).metadata["matrix_population"] == "fen"
    assert "is a copy of" in reading.notes
    Reading({"fen": table[:1], "moor": table[:1].assign(Population="moor")}).gives(FROG, FROG)


def test_equal_numbers_with_other_stages_are_not_taken_for_copies():
    def lists(*stages):
        return {name: xdr.items([r_matrix(M, s, s) for M in (FROG, OTHER)]) for name, s in zip(("one", "two"), stages, strict=True)}  # fmt: skip

    Reading(r_file(**lists("abc", "abc"))).gives(FROG, OTHER)
    Reading(r_file(**lists("abc", "xyz"))).gives(FROG, OTHER, FROG, OTHER)


def test_matrices_in_a_list_column_keep_their_labels_even_if_wrapped():
    def frame(**columns):
        attributes = {"class": xdr.vector(["data.frame"])}
        return xdr.named({name: xdr.items(cells) for name, cells in columns.items()}, attributes)

    cells = [r_matrix(FROG, "eya", "eya"), frame(m=[r_matrix(OTHER, "jsa", "jsa")])]
    reading = Reading(r_file(toads=frame(matrix=cells)))
    reading.gives(FROG, OTHER)
    assert ["".join(model.stage_names) for model in reading.models] == ["eya", "jsa"]


def test_fates_that_sum_to_one_with_the_dead_have_no_growth_rate():
    fates = np.vstack([FROG_U, 1 - FROG_U.sum(axis=0)])
    names = ["a", "b", "c", "dead"]
    for table in fates, np.column_stack([fates, [np.nan] * 4]):
        (model,) = read(labelled(table, names)).models
        np.testing.assert_allclose(model.U, FROG_U)
        assert model.lambda1 is None and np.isnan(model.F[0]).all()
    assert read(labelled(fates, names).replace("0.25", "")).models[0].lambda1 is None
    turned = "," + ",".join(names) + "\n" + labelled(fates.T).partition("\n")[2]
    assert "Say --transpose" in read(turned).rejected[0].message
    np.testing.assert_allclose(read(turned, transpose=True).models[0].U, FROG_U)


def test_glossed_rows_above_the_dead_and_titles_in_the_margins():
    text = (
        "Fire,Ridge,,,,Valley,,\n,To,From,,,To,From,\n"
        "Burnt,,young,old,,,young,old\n,young (1 leaf),,2,,young,,3\n"
        ",old (2+ leaves),0.4,0.7,,old,0.5,0.6\n,Dead,0.6,0.3,,Dead,0.5,0.4\n"
    )
    reading = read(text)
    assert reading.gives([[0, 2], [0.4, 0.7]], [[0, 3], [0.5, 0.6]]).stage_names == ["young", "old"]
    assert [m.metadata["matrix_name"] for m in reading.models] == ["Burnt Ridge", "Burnt Valley"]


def test_a_cross_table_of_counts_is_refused_without_offering_take():
    with pytest.raises(MpmdbError, match="columns stage, fate and n") as refusal:
        read(",j,a,total\nj,5,1,6\na,9,30,39\ndead,16,9,25\ntotal,30,40,70\n")
    assert "--take" not in str(refusal.value) and "--range" not in str(refusal.value)


def test_a_life_table_from_birth_keeps_its_default_and_gives_the_other_growth_rate():
    lx, mx = np.array([1, 0.5, 0.3, 0.1]), np.array([0, 0.5, 2, 3])
    text = "age,lx,mx\n" + grid(np.column_stack([range(4), lx, mx]))
    (model,) = read(text).models
    assert model.A[0].tolist() == mx.tolist()
    growth = float(extra(model)["EulerLotkaLambda"])
    assert (lx * mx / growth ** np.arange(4)).sum() == pytest.approx(1, abs=1e-6)
    (post,) = read(text, census="post").models
    assert (post.lambda1, extra(post)) == (pytest.approx(growth), {})
    assert extra(read("age,px,mx\n0,.5,0\n1,0,3\n").models[0]) == {}


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("{ a toad\ndefmod toad(2)\nmat: m\n\ndefmat m(2)\n0, f\n0.3, 0.5\n", "a ULM model"),
        ("\\begin{tabular}{cc}\nAge & Survival \\\\\n1 & 0.5 \\\\\n\\end{tabular}\n", "a LaTeX document"),
        ("%PDF-1.4\n", "a PDF"),
    ],
)  # fmt: skip
def test_a_format_that_is_not_read_is_named(content, kind):
    with pytest.raises(MpmdbError, match=f"is {kind}, a format that mpmdb does not read"):
        Reading(write("lab/notes", content))
    write("lab/frog.csv", grid(FROG))
    assert f"it is {kind}" in Reading("lab").notes


def test_skip_leaves_out_by_name_by_place_or_a_whole_list():
    data = {"wet": FROG, "trials": [OTHER, OTHER * 0.9]}
    Reading(data, skip="trials").gives(FROG)
    reading = Reading(data, skip=["wet", "trials 2"])
    reading.gives(OTHER)
    assert "wet: you said --skip" in reading.notes
    read(grid(FROG) + "\n" + grid(OTHER), skip="line 1").gives(OTHER)
    read("0,2,,0,3\n.5,.1,,.4,.2\n", skip="line 1, column 4").gives([[0, 2], [0.5, 0.1]])
    with pytest.raises(MpmdbError, match="Did you mean 'wet'"):
        Reading(data, skip="wett")


def test_numpy_files_are_read_without_their_pickles():
    np.save("one.npy", FROG)
    Reading("one.npy").gives(FROG)
    np.save("stack.npy", np.array([FROG, OTHER]))
    Reading("stack.npy").gives(FROG, OTHER)
    objects = np.array([{"a": 1}], dtype=object)
    np.savez_compressed("w.npz", U=FROG_U, F=FROG - FROG_U, settings=objects)
    reading = Reading("w.npz")
    assert reading.gives(FROG).split_method == "published"
    assert "settings: it holds pickled" in reading.notes
    np.save("objects.npy", objects)
    with pytest.raises(MpmdbError, match="pickled"):
        Reading("objects.npy")
    with pytest.raises(MpmdbError, match="NumPy file"):
        Reading(write("cut.npy", Path("one.npy").read_bytes()[:150]))


def test_every_newer_shared_case():
    with shared("cases/cases.tsv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file, delimiter="\t"))
    assert len(cases) >= 21
    for case in cases:
        try:
            found = [
                model.lambda1 or 0 for model in Reading(shared(f"cases/{case['file']}")).models
            ]
        except MpmdbError:
            found = []
        if found or case["outcome"] == "read":
            wanted = map(float, case["lambdas"].replace("NA", "0").split())
            assert sorted(found) == pytest.approx(sorted(wanted), abs=1e-6), case
