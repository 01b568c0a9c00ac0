"""A regression with several rows to a species, and random effects."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mpmdb.phylo.design import design_of, variables
from mpmdb.phylo.effects import OF_SPECIES, PHYLOGENY, effects_of, group_names, slopes_of
from mpmdb.phylo.formula import category, parse_formula
from mpmdb.phylo.inference import Inference
from mpmdb.phylo.mixed_errors import MixedErrors, fit_errors, known_variances
from mpmdb.phylo.mixed_notes import notes_on_effects
from mpmdb.phylo.no_tree import inside_or_none
from mpmdb.phylo.results import Mixed
from mpmdb.phylo.rows import SPECIES, check_frame
from mpmdb.phylo.sample import MIN_SPECIES, sample
from mpmdb.phylo.tree import Tree


def _variances(errors: MixedErrors) -> pd.Series:
    """Return the variances by name, with each slope's for one unit of its term."""
    spreads = np.array([effect.spread if effect else 1 for effect in errors.components])
    return pd.Series(errors.variances / spreads**2, errors.names, name="variance")


def _share_of_phylogeny(variances: pd.Series) -> float:
    of_phylogeny = variances.get(PHYLOGENY, np.nan)
    between_species = of_phylogeny + variances[OF_SPECIES]
    return float(of_phylogeny / between_species) if between_species > 0 else np.nan


def _residuals(inference: Inference, data: pd.DataFrame) -> pd.Series:
    """Return the residuals in the order of the data, and under its index."""
    positions = np.ravel(inference.sample.origins)
    order = positions.argsort()
    return pd.Series(inference.residuals[order], data.index[positions[order]], name="residual")


def mixed(
    tree: Tree | None,
    data: pd.DataFrame,
    formula: str,
    *,
    groups: Sequence[str] | str = (),
    slopes: Mapping[str, str] | None = None,
    variance: str | None = None,
    species: str = SPECIES,
) -> Mixed:
    """Regress one trait on others, with several rows to a species, such as its populations.

    The intercept varies at random with the phylogeny, the species, and each group. The tree enters
    as a correlation matrix, and the variances are estimated by REML, as in `metafor::rma.mv`. A
    variance that the data cannot tell from another is NaN, with a note. The tests have
    Satterthwaite's degrees of freedom.

    Parameters:
        tree: a `Tree`, or None for no phylogeny.
        data: a table with one row or more for each species.
        formula: as in `pgls`.
        groups: further columns by which the intercept varies, such as "study_id".
        slopes: numeric terms whose slopes vary, each with "species" or a column of groups, as
            {"rain": "species"}. The term is centred on its mean, and its slopes are independent
            of the intercepts.
        variance: a column of known variances of the response, which add to the residual's.
        species: the column that holds the species' names.

    Examples:
        >>> populations = db.traits(level="population")
        >>> formula = "log(generation_time_years) ~ elas_fecundity"
        >>> fit = phylo.mixed(db.tree("taxonomy"), populations, formula)
    """
    phylogeny = inside_or_none(tree)
    model = parse_formula(formula)
    varying = slopes_of(slopes, model, species)
    of_formula = variables(check_frame(data), model)
    of_groups = [category(data, name) for name in group_names(groups, varying, species)]
    of_variance = [] if variance is None else [known_variances(data, variance)]
    given = [*of_formula, *of_groups, *of_variance]
    rows = sample(phylogeny, data, species, given, 1 if tree is None else MIN_SPECIES, repeats=True)
    design = design_of(model, rows, "rows")
    of_groups = rows.variables[len(of_formula) :][: len(of_groups)]
    effects = effects_of(design, rows.tip_of, of_groups, varying)

    errors, gls = fit_errors(rows, design, effects, rows.variables[-1] if of_variance else None)
    inference = Inference(rows, design, errors, gls)
    variances = _variances(errors)
    notes = [*design.notes, *notes_on_effects(errors, gls, variances), *rows.notes]
    # Only now, since the notes give the total of the variances that cannot be told apart.
    for aliased, others in errors.fit.aliases.items():
        variances.iloc[[aliased, *others]] = np.nan
    kind = "Mixed model" if tree is None else "Phylogenetic mixed model"
    return Mixed(
        _title=f"{kind} {formula.strip()}, {phylogeny.setting}",
        n=len(rows.species),
        pagel_lambda=_share_of_phylogeny(variances),
        log_likelihood=errors.fit.log_likelihood,
        dropped=rows.dropped,
        notes=notes,
        coefficients=inference.coefficients(),
        terms=inference.terms(),
        residuals=_residuals(inference, data),
        _inference=inference,
        n_species=len(rows.tips),
        variances=variances,
    )
