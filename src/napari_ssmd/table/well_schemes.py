"""Wells whose places can only be told from all of their names together, or from the user."""

import re
from collections.abc import Collection

from napari_ssmd.errors import InputError, listing
from napari_ssmd.notices import Setting
from napari_ssmd.table.well_names import PLATE_SHAPES, parse_well, well_name

_ROW_AND_COLUMN = re.compile(r"r(\d+)c(\d+)")
_FOUR_DIGITS = re.compile(r"(\d\d)(\d\d)")


def respelled_wells(
    texts: Collection[str], plate_size: int | None, count_from: int | None
) -> dict[str, str]:
    """The plain name of each well that needs one. `texts` are all wells of a table, as joined."""
    texts = [text for text in set(texts) if text]
    if texts and plate_size and all(map(str.isdecimal, texts)):
        return _numbered(texts, plate_size, count_from)
    if count_from == 0:
        return _from_zero(texts)
    check_counted_from_one(texts)
    if pairs := _all_match(_FOUR_DIGITS, texts):
        names = {pair[0]: f"r{pair[1]}c{pair[2]}" for pair in pairs}
        # Without a leading zero they could as well be a database's ids.
        if any(text[0] == "0" for text in texts) and all(map(parse_well, names.values())):
            return names
    return {}


def check_counted_from_one(texts: Collection[str]) -> None:
    for text in texts:
        if (place := _ROW_AND_COLUMN.fullmatch(text)) and 0 in map(int, place.groups()):
            raise InputError(
                f"A well lies in row {place[1]}, column {place[2]}, so rows and columns "
                "seem to count from 0. Add 1 to both, or read the file as counting from 0.",
                Setting("count_from", "0"),
            )


def _all_match(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]]:
    found = [match for text in texts if (match := pattern.fullmatch(text))]
    return found if len(found) == len(texts) else []


def _from_zero(texts: list[str]) -> dict[str, str]:
    places = filter(None, map(_ROW_AND_COLUMN.fullmatch, texts))
    names = {place[0]: f"r{int(place[1]) + 1}c{int(place[2]) + 1}" for place in places}
    lettered = filter(None, (re.fullmatch(r"([A-Za-z]{1,2})(\d+)", text) for text in texts))
    others = {place[0]: f"{place[1]}{int(place[2]) + 1}" for place in lettered}
    # The option also serves a plate map or a table beside this one, whose A01 must stay A01.
    has_column_zero = any(not parse_well(text) for text in others)
    return names | others if has_column_zero else names


def _numbered(texts: list[str], plate_size: int, count_from: int | None) -> dict[str, str]:
    first, columns = 1 if count_from is None else count_from, PLATE_SHAPES[plate_size][1]
    if outside := sorted(int(text) for text in texts if not 0 <= int(text) - first < plate_size):
        remedy = Setting("count_from", "0") if outside == [0] else Setting("plate_size")
        raise InputError(
            f"Well {listing(map(str, outside))} is not on a plate of {plate_size} wells that count "
            f"from {first}. Correct that.",
            remedy,
        )
    return {text: well_name(*divmod(int(text) - first, columns)) for text in texts}
