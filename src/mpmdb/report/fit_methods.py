"""A paragraph on a fit, for the methods of a paper."""

from collections.abc import Iterator

from mpmdb.analysis.fit_settings import Fit
from mpmdb.core.errors import listed
from mpmdb.phylo import PGLS, Mixed
from mpmdb.phylo.effects import RESIDUAL
from mpmdb.phylo.results import inference_of
from mpmdb.phylo.taxonomy import TAXONOMY


def _tree_in_words(name: str) -> str:
    if name.casefold() == TAXONOMY:
        return "a tree made from the taxonomic ranks, which only stands in for a phylogeny"
    return f"the tree “{name}”"


def kind_of(fit: Fit) -> str:
    """Return such as "as a mixed model, with no tree"."""
    tree = fit.tree_under({})
    if fit.is_mixed:
        method = "as a mixed model"
    else:
        method = "by phylogenetic least squares" if tree else "by ordinary least squares"
    return f"{method}, on the tree “{tree}”" if tree else f"{method}, with no tree"


def _of_mixed(fit: Fit, result: Mixed) -> Iterator[str]:
    effects = [str(name) for name in result.variances.index.drop(RESIDUAL)]
    n_intercepts = len(effects) - len(fit.slopes)
    yield (
        f"We fitted {fit.formula} to {result.n:,} rows of {result.n_species:,} species as a linear "
        f"mixed model, with random intercepts for {listed(effects[:n_intercepts])}, by restricted "
        "maximum likelihood."
    )
    if fit.slopes:
        slopes = listed(f"that of {term} by {group}" for term, group in fit.slopes.items())
        yield (
            "Slopes varied at random, independently of the intercepts and with each term centred "
            f"on its mean: {slopes}."
        )
    tree = fit.tree_under({})
    if tree:
        yield f"Phylogeny entered as the correlation matrix of {_tree_in_words(tree)}."
    else:
        yield "We used no phylogeny."
    if fit.variance:
        yield f"Each row's known variance, {fit.variance}, was added to the residual variance."
    yield (
        "Tests and intervals used the degrees of freedom of Satterthwaite (1946), from the "
        "expected information, and joint tests those of Fai and Cornelius (1996)."
    )


def _of_pgls(fit: Fit, result: PGLS) -> str:
    tree = fit.tree_under({})
    fitted = f"We fitted {fit.formula} to {result.n:,} species"
    if tree is None:
        return f"{fitted} by ordinary least squares, with no phylogeny."
    return (
        f"{fitted} by phylogenetic generalised least squares on {_tree_in_words(tree)}, with "
        "Pagel's λ estimated by maximum likelihood."
    )


def _of_functions(result: PGLS | Mixed) -> Iterator[str]:
    design = inference_of(result).design
    variables = [design.response, *design.predictors.values()]
    if any("log" in variable.functions for variable in variables):
        yield "Logarithms are natural."
    for variable in variables:
        if variable.to_scale:
            yield (
                f"For {variable.name} we subtracted {variable.centre:.6g} and divided by "
                f"{variable.spread:.4g}, the mean and standard deviation in the fitted rows."
            )


def paragraph(fit: Fit, result: PGLS | Mixed, n_rows: int) -> str:
    """`n_rows` is how many rows the fit's query gave."""
    sentences = (
        list(_of_mixed(fit, result)) if isinstance(result, Mixed) else [_of_pgls(fit, result)]
    )
    sentences += _of_functions(result)
    query = " ".join(fit.data.split())
    unused = f", less {len(result.dropped):,} that could not be used" if len(result.dropped) else ""
    sentences.append(f"The data were the {n_rows:,} rows of the query “{query}”{unused}.")
    if fit.vary:
        settings = ", ".join(
            f"{key} ({' or '.join(map(str, values))})" for key, values in fit.vary.items()
        )
        sentences.append(
            f"We repeated the analysis and the fit under every combination of {settings}."
        )
    return " ".join(sentences)
