import json
from contextlib import suppress

import pytest

import napari_ssmd as ns
from napari_ssmd.io.read_options import ReadOptions

WRONG_TYPES = [5, 0.5, True, None, "x", [5], [None], [["x"]], {"x": 5}, {"x": {"y": []}}]


def edited(tmp_path, entry, encoding="utf-8"):
    path = tmp_path / "analysis.json"
    path.write_text(f'{{\n "format_version": 1,\n {entry}\n}}\n', encoding=encoding)
    return path


@pytest.mark.parametrize("value", ["5", "0", "true", "[5]", '{"t.csv": 1}'])
def test_tables_of_a_wrong_type_are_named(tmp_path, value):
    with pytest.raises(ns.InputError, match=r"no analysis \(tables"):
        ns.Analysis.load(edited(tmp_path, f'"tables": {value}'))


@pytest.mark.parametrize("value", WRONG_TYPES, ids=str)
def test_no_type_in_any_field_raises_anything_but_a_message(tmp_path, value):
    changes = [{name: value} for name in ns.Analysis.model_fields]
    changes += [{"options": {name: value}} for name in ns.FitOptions.model_fields]
    changes += [{"reading": {name: value}} for name in ReadOptions.model_fields]
    path, opened = tmp_path / "analysis.json", []
    for change in changes:
        path.write_text(json.dumps({"format_version": 1, "tables": ["t.csv"]} | change))
        with suppress(ns.InputError):
            opened.append(ns.Analysis.load(path))
    assert len(opened) < len(changes)


@pytest.mark.parametrize(
    ("entry", "encoding", "message"),
    [
        (r'"tables": "C:\Users\data.csv"', "utf-8", "line 3: a single backslash.*forward slashes"),
        (r'"tables": "C:\users\data.csv"', "utf-8", "line 3: a single backslash"),
        (r'"tables": "data\table.csv"', "utf-8", r"line 3: a single backslash makes \\t"),
        (r'"tables": "data\"', "utf-8", "line 3: a backslash before the closing quote"),
        ('"tables": "t.csv",', "utf-8", "line 3: a comma follows the last entry"),
        ('"tables": "t.csv",', "utf-8-sig", "line 3: a comma follows the last entry"),
        ('"tables": ["t.csv",]', "utf-8", "line 3: a comma follows the last entry"),
        ('"tables" "t.csv"', "utf-8", "line 3: Expecting ':'"),
        ('"tables": "5 µM.csv"', "cp1252", "line 3: the text is not UTF-8"),
    ],
)
def test_a_slip_in_editing_gets_its_line_and_cause(tmp_path, entry, encoding, message):
    with pytest.raises(ns.InputError, match=message):
        ns.Analysis.load(edited(tmp_path, entry, encoding))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_understood(tmp_path, encoding):
    path = edited(tmp_path, '"tables": "5 µM.csv"', encoding)
    assert ns.Analysis.load(path).tables == [tmp_path / "5 µM.csv"]
