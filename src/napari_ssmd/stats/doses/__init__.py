"""Dose series: `potency` > `curve` > `series`."""
