import pandas as pd

from napari_ssmd.table.features import detect_features
from napari_ssmd.table.vocabulary import TREATMENT_WORDS


def test_a_treatment_is_no_feature_but_a_measurement_named_after_one_is():
    measured = ["gene_count", "drug_uptake", "siRNA_spots", "sample_mean", "generation"]
    table = pd.DataFrame(1.5, index=[0], columns=[*TREATMENT_WORDS.split("|"), *measured])
    assert detect_features(table, {})[0] == measured
