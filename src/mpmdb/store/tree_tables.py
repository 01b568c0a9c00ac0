"""The tables of phylogenies."""

from functools import partial

from mpmdb.ground.schema.column import Column, Table

KIND = "tree"  # in `sources`

_must = partial(Column, required=True)
_ABOUT_SOURCE = "Name of the tree's source."
_SOURCE = _must("source", "VARCHAR", _ABOUT_SOURCE)
_LENGTH = "the tree's own"

TREES = Table(
    "trees",
    "One row per phylogeny that was built as a source.",
    (
        _SOURCE,
        _must("n_tips", "INTEGER", "Tips of the tree."),
        _must("height", "DOUBLE", "Distance from the root to the farthest tip.", _LENGTH),
        _must("is_ultrametric", "BOOLEAN", "Whether all tips are as far from the root."),
        _must("attach_to_genus", "BOOLEAN", "Whether missing species join their congeners."),
    ),
)
NODES = Table(
    "tree_nodes",
    "One row per node of a tree. A node's clade is the nodes from it to its last_node.",
    (
        _SOURCE,
        _must("node", "INTEGER", "Number of the node, in preorder. The root is 0."),
        Column("parent", "INTEGER", "The node above it. NULL at the root."),
        _must("last_node", "INTEGER", "Its last descendant; for a tip, itself."),
        Column("label", "VARCHAR", "Its name as the file has it, if any."),
        _must("is_tip", "BOOLEAN", "Whether it has no descendants."),
        _must("branch_length", "DOUBLE", "Distance from its parent; 0 at the root.", _LENGTH),
        _must("depth", "DOUBLE", "Distance from the root.", _LENGTH),
    ),
)
SYNONYMS = Table(
    "tree_synonyms",
    "One row per pair of names in the table of synonyms that a tree was built with.",
    (
        _SOURCE,
        _must("species", "VARCHAR", "A species, as the data name it."),
        _must("synonym", "VARCHAR", "Its name in the tree."),
    ),
)
MATCHES = Table(
    "tree_matches",
    "One row per tree and accepted species of the warehouse, kept current by every run.",
    (
        _must("tree", "VARCHAR", _ABOUT_SOURCE),
        _must("species_accepted", "VARCHAR", "The species, as in matrices."),
        Column("tip", "VARCHAR", "Label of its tip. NULL if it has none."),
        Column("node", "INTEGER", "Its tip in tree_nodes, or the node that it is attached at."),
        _must(
            "how", "VARCHAR", "exact, cleaned, synonym, binomial, author, genus (attached) or none."
        ),
        Column("suggestion", "VARCHAR", "A tip that is spelt nearly the same. It is not applied."),
        Column("note", "VARCHAR", "Why it has no tip, or with which species it shares one."),
    ),
)

PER_SOURCE = (TREES, NODES, SYNONYMS)
SHARED = (MATCHES,)
