import re
from datetime import date

from simulated import CONTROLS, screen

import napari_ssmd as ns
from napari_ssmd.progress import ignore
from napari_ssmd.report.html import render_report


def test_a_screens_report_opens_with_decisions_and_folds_the_rest(tmp_path):
    table = screen(14, controls=6, samples=4, features=1, effect=20)
    table.loc[(table["plate"] == "P13") & (table["treatment"] == "drug"), "f0"] -= 20
    table.loc[table["treatment"] == "c1", "f0"] += 15
    table.assign(gene=table["treatment"] + "<i>", Metadata_Stock=10 / 3).to_csv(
        tmp_path / "run 7.csv", index=False
    )
    page = render_report(ns.fit(tmp_path / "run 7.csv", **CONTROLS, permutations=0), ignore)

    opening, folded = page.split('<details id="plates">')
    assert str(date.today().year) in opening
    order = [
        "run 7.csv</h1>", "Positive:</b> drug (84 wells)", "13 plates pass, 1 to repeat",
        "<td>P13</td>", "dead positive control", "Top hits", "<td>c1</td>", "14 of 14",
    ]  # fmt: skip
    assert [text for text in order if text in opening] == sorted(order, key=opening.find)
    assert opening.count("<img") == 1
    assert "In-sample" not in opening
    assert re.findall(r"<td>(P\d+)<", folded)[0] == "P13"
    for text in ("<td>c1&lt;i&gt;</td>", "<td>3.333</td>", "plates 1 to 14", "Keys: ", "In-sample"):
        assert text in folded


def test_what_may_spoil_the_answer_stands_above_it_and_names_no_flag():
    table = screen(2, samples=8, effect=20).replace({"treatment": {"c0": "blank"}})
    table.loc[table["treatment"] == "blank", ["f0", "f1"]] += 30
    page = render_report(ns.fit(table, **CONTROLS), ignore)
    assert page.index("strongest hits are") < page.index("Top hits")
    assert "(option “ignore”)" in page
    assert "--ignore" not in page
