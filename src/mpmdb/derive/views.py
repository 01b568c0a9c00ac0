"""The views of sql/views, as steps of the graph. They hold no rows, but their Parquet copies do."""

from mpmdb.core.names import binomial_macro
from mpmdb.derive.graph import Derived, declare
from mpmdb.store.stamps import digest
from mpmdb.store.views import views


class DerivedView(Derived):
    @property
    def code(self) -> str:
        return _DEFINITIONS[self.name]


_DEFINITIONS = {name: digest((view, binomial_macro())) for name, view in views().items()}

for _view in views().values():
    declare(DerivedView(_view.name, _view.description, (), tuple(_view.reads), "source"))
