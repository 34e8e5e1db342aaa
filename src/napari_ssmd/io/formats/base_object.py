"""Which of CellProfiler's kinds of object gives the table its rows."""

import re
from collections.abc import Mapping, Sequence

_PREFERRED = ("cells", "cell", "nuclei", "nucleus")
_NAMED_FILTERED = re.compile(r"(?<!un)(?<!non)(?<!pre)filter(?!(ed)?_?out)", re.I)
# What every object has without a Measure module.
_BOOKKEEPING = ("Location_", "Number_", "Parent_", "Children_")

Columns = Mapping[str, Sequence[str]]


def base_compartment(sizes: Mapping[str, int]) -> str:
    """Cells or nuclei by name, else a name that contains those, else the fewest objects."""
    by_name = {name.lower(): name for name in sizes}
    exact = [by_name[word] for word in _PREFERRED if word in by_name]
    alike = [name for word in _PREFERRED for name in sizes if word in name.lower()]
    named = exact or alike
    return named[0] if named else min(sizes, key=sizes.__getitem__)


def after_filters(base: str, columns: Columns) -> str:
    """What FilterObjects made of the base, if it made one thing.

    Only the columns count, so that every plate of a pipeline gets the same answer.
    """
    others = {name: columns[name] for name in columns if name != base}
    filtered = [name for name in others if _is_filtered(name, base, columns)]
    return after_filters(filtered[0], others) if len(filtered) == 1 else base


def _is_filtered(name: str, source: str, columns: Columns) -> bool:
    """A subset such as MitoticCells is an outcome, unless it alone was measured."""
    link = f"{name}_Parent_"
    parents = [column.removeprefix(link) for column in columns[name] if column.startswith(link)]
    if source not in parents:
        return False
    is_named_after = source.lower() in name.lower()
    if _NAMED_FILTERED.search(name):
        return is_named_after or parents == [source]
    return is_named_after and _is_measured(name, columns) and not _is_measured(source, columns)


def _is_measured(name: str, columns: Columns) -> bool:
    prefix = f"{name}_"
    return any(
        column.startswith(prefix) and not column.removeprefix(prefix).startswith(_BOOKKEEPING)
        for column in columns[name]
    )
