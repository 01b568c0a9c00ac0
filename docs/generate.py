"""Write the pages that come from the declarations in the code: python docs/generate.py"""

import runpy
from pathlib import Path

from mpmdb.audit import CONCERNS
from mpmdb.measure.metrics import FLAGS, GROUPS, METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.store.tables import TABLES
from mpmdb.store.views import VIEWS, view_description

HERE = Path(__file__).parent
MARK = "<!-- From here to the end, written by docs/generate.py. -->"


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in lines
    )


def reasons(metric):
    return ", ".join(f"`{code}`" for code in dict.fromkeys(code for code, _ in metric.needs))


def metrics():
    yield "## Flags"
    rows = [(f"`{name}`", flag.column.description, reasons(flag)) for name, flag in FLAGS.items()]
    yield table(["Flag", "True when", "NULL for"], rows)
    for module, title in list(GROUPS.items())[1:]:
        yield f"## {title}"
        for name, metric in METRICS.items():
            if not metric.function.__module__.endswith(f".{module}"):
                continue
            years = f" Also as `{name}_years`." if f"{name}_years" in METRICS else ""
            facts = metric.sections | {"Unit": metric.column.unit, "NULL for": reasons(metric)}
            yield f"### `{name}`\n\n{metric.column.description}{years}"
            yield "\n".join(f"- **{key}:** {text}" for key, text in facts.items() if text)
    yield "## Reasons for a NULL"
    yield table(["Code", "Meaning"], [(f"`{code}`", text) for code, text in REASONS.items()])


def dictionary():
    described = {}
    for name, declared in TABLES.items():
        yield f"## `{name}`\n\n{declared.description}"
        rows, repeated = [], {}
        for c in declared.columns:
            if name == "populations" and c.name in FLAGS | METRICS:
                repeated[described[c]] = True
                continue
            described[c] = name
            unit = c.unit or ", ".join(f"`{alias}`" for alias in c.aliases)
            rows.append((f"`{c.name}`", c.type, unit, c.description))
        yield table(["Column", "Type", "Unit, or name in releases", "Meaning"], rows)
        if repeated:
            yield f"It also has every column of `{'` and `'.join(repeated)}` but `matrix_id`."
    for name in VIEWS:
        about, columns = view_description(name)
        yield f"## `{name}` (view)\n\n{about}"
        if columns:
            yield table(
                ["Column of its own", "Meaning"], [(f"`{c}`", t) for c, t in columns.items()]
            )


def concerns():
    yield "## The concerns"
    rows = [
        (f"`{c.code}`", c.affects, c.meaning, c.serious_when or "never") for c in CONCERNS.values()
    ]
    yield table(["Code", "Affects", "Means", "Serious"], rows)


def r_functions():
    declared = runpy.run_path(str(HERE / "r_functions.py"))
    yield table(declared["HEADINGS"], declared["rows"]())


def pages():
    """Each page as it should be: its own opening, then the generated part."""
    generated = {"metrics.md": metrics, "data-dictionary.md": dictionary, "audit.md": concerns}
    generated |= {
        "from-r.md": r_functions,
        "api.md": runpy.run_path(str(HERE / "api.py"))["blocks"],
    }
    for name, blocks in generated.items():
        opening = (HERE / name).read_text("utf-8").partition(MARK)[0]
        yield HERE / name, opening + "\n\n".join([MARK, *blocks()]) + "\n"


if __name__ == "__main__":
    for path, text in list(pages()):
        path.write_text(text, "utf-8")
