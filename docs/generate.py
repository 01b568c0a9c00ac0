"""Write the pages that come from the declarations in the code: python docs/generate.py"""

import runpy
from pathlib import Path

from mpmdb.audit import CONCERNS
from mpmdb.core.schema.concerns import COSTS
from mpmdb.core.schema.traits import REPEATS_MEASURED_ON, REPEATS_WEAKLY, REPEATS_WELL, TRAITS
from mpmdb.core.settings import LEVELS
from mpmdb.derive import GRAPH, LAYOUT
from mpmdb.derive.graph import upstream
from mpmdb.measure.metrics import FLAGS, GROUPS, METRICS
from mpmdb.measure.reasons import REASONS
from mpmdb.query import repeatability
from mpmdb.run.holdings import KINDS
from mpmdb.store.views import views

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


def trust():
    yield "## How far each trait describes a species"
    yield (
        "The correlation between independent studies of one species, from the recipe "
        f"`repeatability` on {REPEATS_MEASURED_ON}. A trait is `good` where both reach "
        f"{REPEATS_WELL}, and `weak` where their mean reaches {REPEATS_WEAKLY}. One with "
        "`none` describes a population in its years, and not a species."
    )
    judged = {name: trait.repeats for name, trait in TRAITS.items() if trait.repeats}
    best_first = sorted(judged, key=lambda name: -min(judged[name]))
    rows = [
        (f"`{name}`", repeatability.verdict(name), *(f"{r:.2f}" for r in judged[name]))
        for name in best_first
    ]
    yield table(["Trait", "Repeats", "r in plants", "r in animals"], rows)
    rest = ", ".join(f"`{trait}`" for trait in TRAITS if not repeatability.verdict(trait))
    yield f"Too few species have two independent studies to judge {rest}."


def dictionary():
    yield from trust()
    for name in LEVELS.values():
        yield from view_section(views()[name])
    described = {}
    for name, declared in LAYOUT.tables.items():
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
    for name, view in views().items():
        if name not in LEVELS.values():
            yield from view_section(view)


def view_section(view):
    yield f"## `{view.name}` (view)\n\n{view.description}"
    if view.meanings:
        rows = [(f"`{column}`", text) for column, text in view.meanings.items()]
        yield table(["Column of its own", "Meaning"], rows)


def concerns():
    yield "## What a concern affects"
    rows = [(f"`{affects}`", cost[0].upper() + cost[1:]) for affects, cost in COSTS.items()]
    yield table(["`affects`", "What is NULL in the audited tables"], rows)
    yield "## The concerns"
    for c in CONCERNS.values():
        yield f"### `{c.code}`\n\n{c.meaning}"
        when = "always serious." if c.serious_when == "always." else f"serious {c.serious_when}"
        cost = f"It is {when} Its population then loses {COSTS[c.affects]}."
        if c.in_one_year:
            cost += f" A single year that shows it loses {COSTS[c.in_one_year]}."
        yield cost if c.serious_when else "It is only a note, so no value is left out."


def pipeline():
    lines = ["locate --> read"]
    for kind in KINDS:
        first, *rest = [step.__name__ for step in kind.steps]
        lines.append(" --> ".join([f"read -- {kind.noun} --> {first}", *rest]))
    lines.append("stage --> store")
    for step in GRAPH:
        label = f"([{step.name}])" if step.is_view else f'["{step.name}<br>per {step.per}"]'
        lines.append(step.name + label)
        lines += [
            f"{name} --> {step.name}" for name in [s.name for s in upstream(step)] or ["store"]
        ]
        if not any(step in upstream(other) for other in GRAPH):
            lines.append(f"{step.name} --> commit")
    yield "## The graph"
    yield "\n    ".join(["```mermaid\nflowchart TD", *lines]) + "\n```"
    yield "Rounded boxes are views."
    rows = [
        (f"`{step.name}`", step.description, ", ".join(step.needs), ", ".join(step.names))
        for step in GRAPH
        if not step.is_view
    ]
    yield table(["Step", "Does", "Needs", "Makes"], rows)


def r_functions():
    declared = runpy.run_path(str(HERE / "r_functions.py"))
    yield table(declared["HEADINGS"], declared["rows"]())


def pages():
    """Each page as it should be: its own opening, then the generated part."""
    generated = {"metrics.md": metrics, "data-dictionary.md": dictionary, "audit.md": concerns}
    generated |= {
        "architecture.md": pipeline,
        "from-r.md": r_functions,
        "api.md": runpy.run_path(str(HERE / "api.py"))["blocks"],
    }
    for name, blocks in generated.items():
        opening = (HERE / name).read_text("utf-8").partition(MARK)[0]
        yield HERE / name, opening + "\n\n".join([MARK, *blocks()]) + "\n"


if __name__ == "__main__":
    for path, text in list(pages()):
        path.write_text(text, "utf-8")
