"""The bundled examples, generator specs and a sample mpmdb.toml."""
