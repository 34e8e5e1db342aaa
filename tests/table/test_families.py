from napari_ssmd.table.families import families
from napari_ssmd.table.features import named_by

NAMES = [
    "Cells_AreaShape_Area",
    "Cells_Intensity_MeanIntensity_DNA",
    "Nuclei_Texture_Contrast_DNA_3_00",
    "Nuclei_Correlation_Costes_DNA_ER",
    "Nuclei_Intensity_MeanIntensity_ER",
]


def members(names):
    return {
        (family.heading, family.name): sorted(
            {names.index(n) for found in named_by(family.patterns, names).values() for n in found}
        )
        for family in families(names)
    }


def test_cellprofiler_names_fall_into_compartments_channels_and_kinds():
    found = members(NAMES)
    assert found["Compartment", "Nuclei"] == [2, 3, 4]
    assert found["Channel", "DNA"] == [1, 2, 3]
    assert found["Channel", "ER"] == [3, 4]
    assert found["Kind", "Intensity"] == [1, 4]


def test_other_names_are_grouped_by_the_words_that_some_share():
    names = ["Nuclei - Area - Mean", "Nuclei - Roundness - Mean", "Spots - Area - Mean"]
    assert members(names) == {("Word", "Nuclei"): [0, 1], ("Word", "Area"): [0, 2]}
