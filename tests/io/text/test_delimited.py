import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_ssmd as ns

OPTIONS = {"group": "Compound", "positive": "Drug", "negative": "DMSO", "regularization": "none"}


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ns.read_table(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "platemap"),
    [
        ("clean.csv", None),
        ("excel-german.csv", None),
        ("excel-unicode.txt", None),
        ("well-spellings.csv", None),
        ("harmony-style.txt", None),
        ("no-treatments.csv", "platemap-grid.csv"),
    ],
)
def test_awkward_files_give_the_clean_result(inputs, name, platemap):
    table = ns.read_table(inputs / name, platemap and inputs / platemap)
    summary = ns.fit(table, **OPTIONS).summary()
    assert (summary["n_positive"], summary["n_negative"], len(summary["features"])) == (12, 12, 3)
    assert summary["in_sample"]["plug_in"] == pytest.approx(2.830489, abs=1e-6)
    assert table["Metadata_Well"][0] == "B02"


def test_bad_values_are_reported_and_no_row_is_lost(inputs):
    result = ns.fit(inputs / "bad-values.csv", **OPTIONS)
    summary, warnings = result.summary(), " ".join(result.warnings)
    assert summary["features"] == ["Area [µm²]", "Ratio", "Texture"]
    assert sum(summary["missing_values"].values()) == 3
    assert "'OVER'" in warnings
    assert "'#DIV/0!'" in warnings
    assert {"constant", "empty"} <= set(summary["dropped"].values())
    assert result.scores["ssmd_score"].notna().sum() == 24


@given(
    numbers=st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=6),
    names=st.lists(st.sampled_from(["NA", "None", "µ drug", "a;b", "x, y", '5" d']), min_size=7),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], [["My results"], []], [["Barcode: X1"], ["User: lab"]]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    pad=st.sampled_from(["", " "]),
    is_packed=st.booleans(),
)
def test_any_usual_spelling_reads_back(
    tmp_path_factory, numbers, names, dialect, encoding, newline, above, quoting, pad, is_packed
):
    numbers, text = [0.25, *numbers], io.StringIO()
    rows = [
        [f"b{at + 1}", pad + name + pad, pad + repr(number).replace(".", dialect[1])]
        for at, (name, number) in enumerate(zip(names, numbers, strict=False))
    ]
    writer = csv.writer(text, delimiter=dialect[0], lineterminator=newline, quoting=quoting)
    writer.writerows([*above, ["Well", "Treatment", "Area µm²"], rows[0], [], *rows[1:], [""] * 3])
    path, content = tmp_path_factory.mktemp("t") / "t.txt", text.getvalue().encode(encoding)
    path.write_bytes(gzip.compress(content) if is_packed else content)
    table = ns.read_table(path)
    assert table["Area µm²"].tolist() == numbers
    assert table["Treatment"].tolist() == names[: len(numbers)]
    assert table["Metadata_Well"].tolist() == [f"B{at + 1:02d}" for at in range(len(numbers))]


@given(st.binary(max_size=40) | st.text('ab1.,;"\t\n\r #', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    path.write_bytes(content)
    try:
        outcome = len(ns.read_table(path)) > 0
    except ns.InputError as error:
        outcome = "t.csv" in str(error)
    assert outcome


def test_names_stay_text(read):
    table = read("Plate,Well,Treatment,Area\n001,E2,NA,1\n001,E5,None,2\n1E5,E6,Null,3\n")
    assert table["Metadata_Plate"].tolist() == ["001", "001", "1E5"]
    assert table["Treatment"].tolist() == ["NA", "None", "Null"]


@pytest.mark.parametrize("marker", ["[Data]\n", "\n"])
@pytest.mark.parametrize("rows", [("2", "3"), ("B", "C")])
def test_a_preamble_names_the_plate(read, marker, rows):
    preamble = f"Database Name\tlab\nPlate Name\tRun 7\n{marker}Row\tColumn\tPlane\tMean\t\n"
    table = read(preamble + "".join(f"{row}\t4\t1\t0.5\t\n" for row in rows), "PlateResults.txt")
    keys = table[["Metadata_Plate", "Metadata_Well"]].to_numpy().tolist()
    assert keys == [["Run 7", "B04"], ["Run 7", "C04"]]


@pytest.mark.parametrize(
    ("header", "row", "features"),
    [
        (
            "Image\tObject ID\tClassification\tParent\tCentroid X µm\tCentroid Y µm\tNucleus: Area",
            "s_B02.tif\tab-{0}\t{1}\tRoot\t{0}.5\t{0}.1\t{2}",
            ["Nucleus: Area"],
        ),
        (" ,Classification,Area,X,Y,BX,BY,Slice", "{0},{1},{2},{0},{0},{0},{0},1", ["Area"]),
        ("label,Classification,area,centroid-0,bbox-0", "{0},{1},{2},{0},{0}", ["area"]),
    ],
    ids=["QuPath", "Fiji", "regionprops"],
)
def test_features_of_other_tools(read, header, row, features):
    rows = [row.format(n + 1, "ab"[n % 2], n % 2 * 9 + n / 7) for n in range(12)]
    result = ns.fit(
        read("\n".join([header, *rows])), "Classification", "b", "a", roles={"well": ""}
    )
    assert (result.signature.features, result.level) == (features, "cell")


def test_an_ambiguous_comma_names_the_option_that_settles_it(read):
    text = "Well;Area\nA1;1,234\nA2;2,345\n"
    with pytest.raises(ns.InputError, match=r"'1,234' in column 'Area'.*--decimal"):
        read(text)
    assert read(text, decimal=",")["Area"].tolist() == [1.234, 2.345]
    assert read(text, decimal=".")["Area"].tolist() == [1234, 2345]


def test_units_and_totals_are_passed_over_with_a_note(read):
    table = read("Well,Area,Mean\n,[µm²],[a.u.]\nA1,1.5,2\nA2,2.5,3\nTotal,4,5\n")
    assert table["Area"].tolist() == [1.5, 2.5]
    assert len(table.attrs["notes"]) == 2


@pytest.mark.parametrize("gap", ["NaN", "NA", "#DIV/0!", "inf"])
def test_a_first_row_of_gaps_is_no_row_of_units(read, gap):
    table = read(f"Area,Mean\n{gap},{gap}\n1.5,2\n2.5,3\n")
    assert np.isfinite(table["Area"]).tolist() == [False, True, True]


def test_a_word_far_down_a_column_is_one_gap(read):
    values = np.random.default_rng(0).normal(size=80_000)
    cells = [*map(repr, values[:-1].tolist()), "OVER"]
    table = read("Well,Area\n" + "".join(f"A1,{cell}\n" for cell in cells))
    assert_allclose(table["Area"], np.append(values[:-1], np.nan), rtol=0)


def test_ten_thousand_features_are_ordinary(read):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 10_000))).add_prefix("f")
    assert_allclose(read(table.to_csv(index=False)), table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "is empty"),
        (lambda: "Well,Area\n", "no rows"),
        (lambda: b"\x89PNG\r\n\x1a\n\x00\x00\x00", "binary"),
        (lambda: "Well,Area,Mean\nA1,1,2\nA2,3,4\nA3,5", "last line, 4, stops after 2"),
        (lambda: 'Well,Name\nA1,x\nA2,"cut', "never closed"),
        (lambda: gzip.compress(b"Well,Area\n" + b"A1,1\n" * 99)[:-9], "truncated"),
        (lambda: "1.5,2.5\n3.5,4.5\n", "--header-row"),
        (lambda: b"PAR1 and no more", "truncated"),
        (lambda: b"PK\x03\x04 and no more", "truncated"),
        (lambda: b"SQLite format 3\x00 and no more", "truncated"),
        pytest.param(lambda: b"\x89HDF and no more", "truncated", marks=pytest.mark.anndata),
        (lambda: "a," * 100_001 + "\n" + "1," * 100_001, "limit is 100,000"),
        (lambda: "x" * (17 << 20), "longer than the limit"),
        (lambda: "Well,Area\n" + "A1,1\n" * 99 + "x" * (17 << 20) + ",1\nA2,2\n", "the limit"),
    ],
)
def test_a_broken_file_gets_one_clear_message(read, content, message):
    with pytest.raises(ns.InputError, match=message) as raised:
        read(content())
    assert "table.csv" in str(raised.value)


def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("napari_ssmd.io.read_options.UNPACKED_ALLOWANCE", 1 << 20)
    with pytest.raises(ns.InputError, match="unpacks to more than"):
        read(gzip.compress(b"Well,Area\n" + b"A1,1\n" * 1_000_000))
