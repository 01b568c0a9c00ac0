"""The tables of phylogenies."""

from mpmdb.core.schema.column import Column, Table, required

KIND = "tree"  # in `sources`

_SOURCE = required("source", "VARCHAR", "Name of the tree's source.")
_LENGTH = "the tree's own"

TREES = Table(
    "trees",
    "One row per phylogeny that was built as a source.",
    (
        _SOURCE,
        required("n_tips", "INTEGER", "Tips of the tree."),
        required("height", "DOUBLE", "Distance from the root to the farthest tip.", unit=_LENGTH),
        required("is_ultrametric", "BOOLEAN", "Whether all tips are as far from the root."),
        required("attach_to_genus", "BOOLEAN", "Whether missing species join their congeners."),
    ),
)
NODES = Table(
    "tree_nodes",
    "One row per node of a tree. A node's clade is the nodes from it to its last_node.",
    (
        _SOURCE,
        required("node", "INTEGER", "Number of the node, in preorder. The root is 0."),
        Column("parent", "INTEGER", "The node above it. NULL at the root."),
        required("last_node", "INTEGER", "Its last descendant; for a tip, itself."),
        Column("label", "VARCHAR", "Its name as the file has it, if any."),
        required("is_tip", "BOOLEAN", "Whether it has no descendants."),
        required(
            "branch_length", "DOUBLE", "Distance from its parent; 0 at the root.", unit=_LENGTH
        ),
        required("depth", "DOUBLE", "Distance from the root.", unit=_LENGTH),
    ),
)
SYNONYMS = Table(
    "tree_synonyms",
    "One row per pair of names in the table of synonyms that a tree was built with.",
    (
        _SOURCE,
        required("species", "VARCHAR", "A species, as the data name it."),
        required("synonym", "VARCHAR", "Its name in the tree."),
    ),
)

OF_TREES = (TREES, NODES, SYNONYMS)
