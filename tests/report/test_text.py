from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.report.style import cell_text
from napari_ssmd.report.text import estimates, methods_paragraph


def test_the_estimates_lead_with_what_screeners_quote():
    result = ns.fit(plate(4, cells=5), **CONTROLS)
    table = estimates(result)
    leading = ["Held-out SSMD, per well", "Z′, per well", "Permutation p-value"]
    assert table["estimate"][:3].tolist() == leading
    assert table["value"][1] == result.plates["z_prime"][0]
    assert table["estimate"][-2:].str.startswith("Least AUROC").all()


def test_no_negative_zero_and_no_plural_of_one():
    table = plate(6, samples=2, features=1)
    table.loc[:11, "f0"] = [1, 1.001, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]
    options = {**CONTROLS, "exclude_wells": ["B01"]}
    result = ns.fit(table, **options).signature
    table.loc[0, "f0"] = 1.002
    text = methods_paragraph(ns.apply(result, table))
    assert "SSMD 0.0 (" in text
    assert "signature of 1 feature." in text
    assert "excluded 1 well." in methods_paragraph(ns.fit(table, **options))
    assert cell_text(-0.0) == "0"
