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

    opening = page[: page.index("<h2")]
    for text in ("Repeat plate P13", "run 7.csv", "Keys: ", "1 feature.", str(date.today().year)):
        assert text in opening
    assert re.findall(r'href="#(\w+)"', opening) == re.findall(r'<h2 id="(\w+)"', page)
    shown = re.sub(r"<details>.*?</details>", "", page, flags=re.S)
    sections = dict(re.findall(r'<h2 id="(\w+)">(.*?)(?=<h2|$)', shown, re.S))
    assert re.findall(r"<td>(P\d+)<", sections["plates"])[0] == "P13"
    assert "<td>c1&lt;i&gt;</td>" in sections["hits"]
    assert "<td>3.333</td>" in sections["hits"]
    assert sections["maps"].count("<img") == 1
    assert "plates 1 to 14" in page
    assert "plates 1 to 14" not in shown
