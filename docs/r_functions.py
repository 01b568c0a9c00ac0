"""The table of from-r.md, from the `R:` line of each metric's declaration."""

from mpmdb.measure.metrics import METRICS

HEADINGS = ["In R", "Column", "Meaning"]


def rows():
    """A row for each metric that R has a counterpart of, in the order of R's names."""
    found = []
    for name, metric in METRICS.items():
        if not (function := metric.sections["R"]).startswith("none"):
            link = f"[`{name}`](metrics.md#{name})"
            found.append((function, link, metric.column.description))
    # Plain expressions, such as nrow(matA), go last.
    return sorted(found, key=lambda row: ("::" not in row[0].partition("(")[0], row[0].lower()))
