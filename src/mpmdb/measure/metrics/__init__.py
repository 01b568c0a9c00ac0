"""Every flag and metric. To add one, write a decorated function in one of these modules."""

from importlib import import_module

from mpmdb.measure.registry import FLAGS, METRICS

__all__ = ["FLAGS", "GROUPS", "METRICS"]

# In the order of the columns, with the headings that the docs and `mpmdb show` use.
GROUPS = {
    "flags": "Flags",
    "core": "Core",
    "life_history": "Life history",
    "age_schedules": "Shapes of survival and reproduction",
    "vital_rates": "Vital rates",
    "transients": "Transients",
    "adult_life": "Adult life",
    "recovery": "Recovery and spread",
}
for _module in GROUPS:
    import_module(f"{__name__}.{_module}")
