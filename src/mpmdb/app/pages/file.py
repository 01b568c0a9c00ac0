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


def _text_box(key: str, label: str, example: str) -> Tag:
    return field(
        label, tags.input(name=key, type="search", placeholder=example, autocomplete="off")
    )


def layout(db: Warehouse) -> TagChild:
    chooser = tags.input(type="file", id="chooser", data_most=upload.MOST_BYTES)
    splits = {rule: _SPLITS.get(rule, rule) for rule in SPLITS}
    settings = (
        _text_box("species", "Species", "As the file says"),
        _text_box("step", "Step, in years", "As the file says"),
        field("Split of A", select("split", splits, title=OPTIONS["split"].help)),
        _text_box("fecundity_cells", "Or the cells of F", "As 1,3;2,3"),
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
    reading_keys = address.part(lambda key: key in upload.READING)
    option_keys = address.part(
        lambda key: key in (*upload.READING, *upload.METADATA, *upload.CHOOSING)
    )

    @reactive.calc
    def file() -> Upload | None:
        """Return the dropped file if the address names it, so its choices reach no other file."""
        is_named = sent.is_set() and sent().get("name") == address["file"]
        return Upload.of(sent()) if is_named else None

    def held() -> Upload:
        """Return the file. If there is none, the panel that asks goes blank."""
        try:
            dropped = file()
        except MpmdbError:  # the panel `received` says why
            dropped = None
        req(dropped)
        assert dropped is not None
        return dropped

    def attempt(query: Query, quality: str | None = None) -> Preview | MpmdbError:
        try:
            return held().read(upload.options_of(query), quality)
        except MpmdbError as error:
            return error

    @reactive.calc
    def unchosen() -> Preview | MpmdbError:
        """Read the file before anything is taken or skipped."""
        return attempt(reading_keys())

    @reactive.calc
    def outcome() -> Preview | MpmdbError:
        """Read the file with every choice, and work out its traits."""
        return attempt(option_keys(), one_of(address["traits"], BASES))

    def chosen() -> Preview:
        """Return the outcome. If it has no models, the panel that asks goes blank."""
        preview = outcome()
        req(isinstance(preview, Preview) and preview.models)
        assert isinstance(preview, Preview)
        return preview

    @panel
    def received() -> TagChild:
        dropped = file()
        if dropped:
            return tags.h1(dropped.name)
        name = address["file"]
        if name:
            return message(f"Choose {name} again: the address keeps only your choices.")
        return None

    @panel
    def candidates() -> TagChild:
        preview = unchosen()
        if isinstance(preview, MpmdbError):
            return [message(preview), file_findings.take_everything()]
        return file_findings.candidates(held(), preview)

    @panel
    def findings() -> TagChild:
        preview = outcome()
        if isinstance(preview, MpmdbError):
            shown_above = str(preview) == str(unchosen())  # by the panel `candidates`
            return None if shown_above else message(preview)
        return file_findings.findings(held(), preview)

    @panel
    def measured() -> TagChild:
        return file_traits.listing(chosen())

    @panel
    def beside() -> TagChild:
        return file_traits.beside_relatives(db, chosen(), address["own"], address["among"])

    @panel
    def entry() -> TagChild:
        chosen()  # there is nothing to store without a model
        return [
            tags.h2("To store it"),
            note("Put this in mpmdb.toml, beside the file, and run ", tags.code("mpmdb refresh")),
            tags.pre(held().entry(upload.options_of(option_keys()))),
        ]

    def download(what: str) -> File:
        dropped = file()
        if dropped is None:
            raise MpmdbError("Choose a file first.")
        preview = outcome()
        if isinstance(preview, MpmdbError):
            raise preview
        kind, ending = choose("download", what, _FILES).split(".")
        stem = f"{preview.name}-{kind}"
        if kind == "entry":
            text = dropped.entry(upload.options_of(option_keys()))
            return File(downloads.file_name(stem, ending), f"{text}\n".encode())
        return downloads.table_file(stem, ending, preview.tables[kind])

    return download
