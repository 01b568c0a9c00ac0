"""The Prefect flows and their deployments. This is wiring only: the steps are in `mpmdb.run`."""

from mpmdb.core.telemetry import opt_out

opt_out()
