import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_ssmd.table.well_names import ROW_NAMES, canonical_well, parse_well, plate_shape

SPELLINGS = [
    "{letters}{column}", "{letters}{column:02d}", "{letters}{column:03d}", " {lower}{column} ",
    "{letters} - {column}", "{letters}/{column}", "{letters}_{column:02d}", "{title}{column}",
    "Well {letters}{column}", "r{row:02d}c{column:02d}", "R{row}C{column}", "{row:03d}{column:03d}",
]  # fmt: skip


@given(st.integers(0, 31), st.integers(0, 47), st.sampled_from(SPELLINGS))
def test_every_spelling_names_its_well(row, column, spelling):
    letters = ROW_NAMES[row]
    text = spelling.format(
        letters=letters,
        lower=letters.lower(),
        title=letters.title(),
        row=row + 1,
        column=column + 1,
    )
    assert parse_well(text) == (row, column)
    assert canonical_well(text) == f"{letters}{column + 1:02d}"


@given(st.text(max_size=12))
def test_naming_twice_changes_nothing(text):
    assert canonical_well(canonical_well(text)) == canonical_well(text)


@pytest.mark.parametrize("text", ["", "A0", "A49", "AG1", "12", "DMSO", "1E5", "r33c01"])
def test_other_text_is_no_well(text):
    assert parse_well(text) is None


def test_quadrant_rows():
    assert [canonical_well(w, True) for w in ("Aa1", "Ba1", "Hd48")] == ["A01", "E01", "AF48"]


@pytest.mark.parametrize(
    ("wells", "shape"), [(["B3"], (2, 3)), (["B2", "G11"], (8, 12)), (["AA1"], (32, 48))]
)
def test_the_smallest_plate_is_chosen(wells, shape):
    assert plate_shape(wells) == shape
