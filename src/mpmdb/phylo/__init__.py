"""Phylogenies: read a tree, match species to it, and compare them with their kinship in mind."""

from mpmdb.phylo.mixed_model import mixed
from mpmdb.phylo.results import PCA, PGLS, Mixed, Signal
from mpmdb.phylo.statistics import pca, pgls, signal
from mpmdb.phylo.to_r import Exported, export
from mpmdb.phylo.tree import Tree, read

__all__ = [
    "PCA",
    "PGLS",
    "Exported",
    "Mixed",
    "Signal",
    "Tree",
    "export",
    "mixed",
    "pca",
    "pgls",
    "read",
    "signal",
]
