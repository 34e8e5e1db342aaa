"""The options under which a saved signature meets another table."""

from collections.abc import Mapping

from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Notice, Setting, doubt, harm
from napari_ssmd.screen.options import FITTING_OPTIONS, FitOptions
from napari_ssmd.screen.wells.carry_over import carried_over, with_table_spelling
from napari_ssmd.screen.wells.normalize import Recipe
from napari_ssmd.stats.inference.bootstrap import MOST_RESAMPLES
from napari_ssmd.stats.inference.permutation import MOST_PERMUTATIONS
from napari_ssmd.table.source import Source
from napari_ssmd.table.values import matches


def reused_options(
    fitted: FitOptions, recipe: Recipe, source: Source, changes: Mapping[str, object]
) -> tuple[FitOptions, list[Notice]]:
    """The fit's options as far as they hold here, then `changes`; and what did not hold."""
    if fixed := sorted(FITTING_OPTIONS & changes.keys()):
        raise InputError(f"A saved signature fixes {listing(fixed)}. Fit again to change that.")
    columns = source.preview.columns
    fitted = with_table_spelling(fitted, columns)
    options, warnings = carried_over(fitted, columns), []
    if "gates" not in changes and (lacking := fitted.gates.keys() - options.gates.keys()):
        raise InputError(
            f"The signature has a gate on {listing(map(repr, lacking))}, which the table lacks. "
            "Measure it too, or score every row.",
            Setting("gates", ""),
        )
    where = {}
    for column, values in () if "where" in changes else fitted.where.items():
        fitted_on = f"The signature was fitted on rows with {column} = {listing(values)}"
        if column not in options.where:
            warnings.append(
                doubt("filter", f"{fitted_on}. The table has no such column, so all rows are used.")
            )
        elif not matches(source.texts_in(column), values).any():
            warnings.append(
                doubt(
                    "filter",
                    f"{fitted_on}. The table has no such row, so all rows are used. To keep "
                    "others, give another filter.",
                    Setting("where", f"{column}=VALUE"),
                )
            )
        else:
            where[column] = values
    for role, column in () if "roles" in changes else fitted.roles.items():
        if role not in options.roles:
            warnings.append(
                doubt(
                    "roles",
                    f"The signature took the {role} from the column {column!r}, which the table "
                    f"lacks. If the {role} is misread, name its column.",
                    Setting("roles", f"{role}=COLUMN"),
                )
            )
    named = [("treatment", column) for column in fitted.treatment_columns]
    for option, column in [*named, ("dose", fitted.dose or ""), ("pair", fitted.pair or "")]:
        if column and column not in columns and option not in changes:
            warnings.append(
                doubt("columns", f"The table lacks the signature's {option} column {column!r}.")
            )
    options = options.updated(
        where=where,
        exclude_plates=[],
        exclude_wells=recipe.excluded,
        resamples=min(options.resamples, MOST_RESAMPLES),
        permutations=options.permutations and min(options.permutations, MOST_PERMUTATIONS),
    )
    options = with_table_spelling(options.updated(**changes), columns)
    if not options.group and recipe.method != "none" and recipe.reference == "negative":
        raise InputError(
            "This signature normalises each plate against its negative control wells "
            f"({listing(fitted.negative)} in {fitted.group!r}), and the table has no "
            "such column. Add the plate map, or name the controls.",
            Setting("group"),
            Setting("negative"),
        )
    if not options.group and recipe.needs_wells:
        warnings.append(
            harm(
                "controls",
                f"Without the column {fitted.group!r}, control wells count as samples when plates "
                "are normalised, which shifts the scores. Add the plate map.",
                Setting("platemap"),
            )
        )
    return options, warnings
