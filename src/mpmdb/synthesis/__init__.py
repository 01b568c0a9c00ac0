"""The arrays behind `mpmdb.generate`: curves, specs, seeded draws and replicates."""
