"""The page Your file: what a dropped file holds, and its traits beside its relatives'."""

from htmltools import Tag, TagChild, tags
from shiny import reactive, req
from shiny.session import require_active_session

from mpmdb.app import downloads, upload
from mpmdb.app.address import Address, Query, one_of
from mpmdb.app.downloads import File, Maker
from mpmdb.app.pages import file_findings, file_traits
from mpmdb.app.selection import BASES
from mpmdb.app.upload import Upload
from mpmdb.app.widgets import around, checkbox, field, menu, message, note, panel, place, select
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.options import LAYOUTS, OPTIONS, SPLITS
from mpmdb.query.warehouse import Warehouse
from mpmdb.run.preview import Preview

_SPLITS = {"auto": "By the usual rules", "first-row": "First row is F", "none": "Leave A whole"}
_FILES = {
    "traits.csv": "Traits of each population (.csv)",
    "traits.xlsx": "Traits of each population (.xlsx)",
    "matrices.csv": "Metrics of each matrix (.csv)",
    "concerns.csv": "Concerns (.csv)",
    "entry.toml": "The entry for mpmdb.toml",
}


def _typed(key: str, label: str, example: str) -> Tag:
    return field(
        label, tags.input(name=key, type="search", placeholder=example, autocomplete="off")
    )


def layout(db: Warehouse) -> TagChild:
    chooser = tags.input(type="file", id="chooser", data_most=upload.MOST_BYTES)
    splits = {rule: _SPLITS.get(rule, rule) for rule in SPLITS}
    settings = (
        _typed("species", "Species", "As the file says"),
        _typed("step", "Step, in years", "As the file says"),
        field("Split of A", select("split", splits, title=OPTIONS["split"].help)),
        _typed("fecundity_cells", "Or the cells of F", "As 1,3;2,3"),
        field("Layout", select("layout", {name: name for name in LAYOUTS})),
        field("Traits", select("traits", BASES)),
        checkbox("transpose", "Rows are the stage now", False),
    )
    return [
        tags.div(
            field("Drop a workbook or CSV on this page, or choose one", chooser),
            note(f"Up to {upload.MOST_BYTES // 10**6} MB. It stays on this computer, unstored."),
            place("received", role="status"),
            class_="card drop",
        ),
        around("candidates", *settings, class_="card settings"),
        place("candidates", class_="card"),
        place("findings", class_="card"),
        around(
            "measured",
            tags.header(tags.h2("Traits"), menu("Download", *downloads.buttons(_FILES))),
            place("measured"),
            place("beside"),
            class_="card",
        ),
        place("entry", class_="card"),
    ]


def server(address: Address, db: Warehouse) -> Maker:
    sent = require_active_session(None).input.upload
    reading = address.part(lambda key: key in upload.READING)
    every = address.part(lambda key: key in (*upload.READING, *upload.METADATA, *upload.CHOOSING))

    @reactive.calc
    def file() -> Upload | None:
        """Choices that were made for one file are never applied to another."""
        here = sent.is_set() and sent().get("name") == address["file"]
        return Upload.of(sent()) if here else None

    def held() -> Upload:
        try:
            found = file()
        except MpmdbError:  # the panel `received` says why
            found = None
        req(found)
        assert found is not None
        return found

    def attempt(query: Query, quality: str | None = None) -> Preview | MpmdbError:
        try:
            return held().read(upload.options_of(query), quality)
        except MpmdbError as error:
            return error

    @reactive.calc
    def unchosen() -> Preview | MpmdbError:
        return attempt(reading())

    @reactive.calc
    def outcome() -> Preview | MpmdbError:
        return attempt(every(), one_of(address["traits"], BASES))

    def chosen() -> Preview:
        found = outcome()
        req(isinstance(found, Preview) and found.models)
        assert isinstance(found, Preview)
        return found

    @panel
    def received() -> TagChild:
        if found := file():
            return tags.h1(found.name)
        name = address["file"]
        return (
            message(f"Choose {name} again: the address keeps only your choices.") if name else None
        )

    @panel
    def candidates() -> TagChild:
        found = unchosen()
        if isinstance(found, MpmdbError):
            return [message(found), file_findings.take_everything()]
        return file_findings.candidates(held(), found)

    @panel
    def findings() -> TagChild:
        found = outcome()
        if isinstance(found, MpmdbError):
            return None if str(found) == str(unchosen()) else message(found)  # it is said once
        return file_findings.findings(held(), found)

    @panel
    def measured() -> TagChild:
        return file_traits.listing(chosen())

    @panel
    def beside() -> TagChild:
        return file_traits.beside_relatives(db, chosen(), address["own"], address["among"])

    @panel
    def entry() -> TagChild:
        chosen()
        return [
            tags.h2("To store it"),
            note("Put this in mpmdb.toml, beside the file, and run ", tags.code("mpmdb refresh")),
            tags.pre(held().entry(upload.options_of(every()))),
        ]

    def download(what: str) -> File:
        if (given := file()) is None:
            raise MpmdbError("Choose a file first.")
        if isinstance(found := outcome(), MpmdbError):
            raise found
        kind, ending = choose("download", what, _FILES).split(".")
        stem = f"{found.name}-{kind}"
        if kind == "entry":
            text = given.entry(upload.options_of(every()))
            return File(downloads.file_name(stem, ending), f"{text}\n".encode())
        return downloads.table_file(stem, ending, found.tables[kind])

    return download
