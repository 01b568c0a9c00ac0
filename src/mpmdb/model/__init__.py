"""One matrix: a thin face on the layers below."""

from mpmdb.model.model import Model

__all__ = ["Model"]
