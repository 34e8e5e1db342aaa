"""From scores to verdicts on the controls, the plates and the hits."""
