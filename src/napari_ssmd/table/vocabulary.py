"""Words that several parts of the package look for in the names of columns."""

# What a well was treated with, as a regex alternation in lower case. Put it in a group, with any
# words of your own. It also begins names of measurements, such as `gene_count`.
TREATMENT_WORDS = "treatment|compound|drug|sample|gene|sirna"
