"""Which options hold for a table: the one rule for a new table and for a saved signature."""

from collections.abc import Iterable

from napari_ssmd.screen.options import FitOptions
from napari_ssmd.table.columns import WELL

_COLUMN_OPTIONS = ("group", "pair", "dose")


def with_table_spelling(options: FitOptions, columns: Iterable[str]) -> FitOptions:
    """Column names are matched whatever their letter case, where that leaves no doubt."""
    names = list(columns)

    def spelled(name: str) -> str:
        alike = [column for column in names if column.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    changes: dict[str, object] = {
        option: spelled(name) for option in _COLUMN_OPTIONS if (name := getattr(options, option))
    }
    changes["treatment"] = [spelled(column) for column in options.treatment_columns]
    changes["where"] = {spelled(column): values for column, values in options.where.items()}
    changes["gates"] = {spelled(column): limits for column, limits in options.gates.items()}
    return options.updated(**changes)


def carried_over(options: FitOptions, columns: Iterable[str]) -> FitOptions:
    """The options without those that name a column which the table lacks."""
    names = list(columns)
    options, present = with_table_spelling(options, names), {*names, "", WELL}
    changes: dict[str, object] = {
        "where": {name: values for name, values in options.where.items() if name in present},
        "gates": {name: limits for name, limits in options.gates.items() if name in present},
        "roles": {role: name for role, name in options.roles.items() if name in present},
    }
    changes["treatment"] = [name for name in options.treatment_columns if name in present]
    if options.dose not in present:
        changes["dose"] = None
    if options.group not in present:
        changes["group"] = ""
    if options.pair and not present.issuperset([options.pair, options.group]):
        changes |= {"pair": None, "design": "unequal"}
    return options.updated(**changes)
