"""Read the arguments that name a model, and those that give a number for each of its stages."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from mpmdb.cli.arguments import assignments, text_option
from mpmdb.cli.console import tell
from mpmdb.core.errors import MpmdbError, counted

if TYPE_CHECKING:
    from mpmdb.model import Model

Start = Annotated[
    str | None,
    text_option("COUNTS", "The start, as 70,20,10 or adult=20. Default: 10 in each stage.", "--n0"),
]


def _model_in_file(name: str) -> "Model":
    from mpmdb.core.options import Options
    from mpmdb.measure.single import Single, wrap
    from mpmdb.model import Model
    from mpmdb.read.source import read
    from mpmdb.split import split
    from mpmdb.validate.inputs import validate

    source = read(Path(name), name, Options())
    if source.count != 1:
        raise MpmdbError(f"{name} holds {counted(source.count)}. Build it, then give a matrix_id.")
    make_batch = source.chunks[0]
    batch = split(validate(make_batch(), from_user=True), Options())
    if batch.rejected:
        raise MpmdbError(batch.rejected[0].message)
    for note in source.notes + batch.notes:
        tell(f"Note: {note}")
    metadata = batch.metadata.iloc[0].dropna().to_dict()
    return wrap(Model, Single(batch.stacks[0], metadata))


def find_model(name: str, db: Path | None) -> "Model":
    """Return the stored model with this id, or the one model in a file of this name."""
    path = Path(name)
    is_id = ":" in name and not path.drive and not path.exists()  # C:\frog.csv has a colon too
    if not is_id:
        return _model_in_file(name)
    from mpmdb.query.warehouse import connect

    return connect(db).model(name)


def number_in(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise MpmdbError(f"{option} has {text!r} where a number belongs. See --help.") from None


def per_stage(text: str, option: str) -> Any:
    """Read a number for each stage, in order or by name.

    70,20,10 or "70 20 10"  ->  [70.0, 20.0, 10.0]
    adult=20,juvenile=5     ->  {"adult": 20.0, "juvenile": 5.0}
    """
    if "=" in text:
        by_stage = assignments(text.split(","), option)
        return {stage: number_in(value, option) for stage, value in by_stage.items()}
    items = text.split(",") if "," in text else text.split()
    return [number_in(item, option) for item in items]


def start_of(model: "Model", n0: str | None) -> Any:
    """Return the numbers at time 0, from --n0."""
    return [10] * len(model.A) if n0 is None else per_stage(n0, "--n0")
