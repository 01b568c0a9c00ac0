"""One matrix: a thin face on the layers below."""

from mpmdb.model.face import Model

__all__ = ["Model"]
