"""Groups of features that share a compartment, a channel or a kind of measurement."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

MOST_WORDS = 30  # a rule of thumb: a longer list is hard to choose from
_KINDS = (
    "AreaShape|Intensity|Texture|Granularity|Correlation|RadialDistribution|Neighbors|Children"
    "|Distance|Math|Count|ImageQuality|Threshold"
)
_CELLPROFILER = re.compile(rf"(?:(?P<compartment>.+?)_)??(?P<kind>{_KINDS})_.+")
_CHANNEL = re.compile(r"(?:^|_)(?:Intensity|Texture|Granularity)_[^_]+_([^_]+)")


class Family(NamedTuple):
    """`patterns` are as `exclude_features` takes them."""

    heading: str
    name: str
    patterns: tuple[str, ...]


def families(features: Sequence[str]) -> list[Family]:
    """By CellProfiler's parts of a name where they are used, and otherwise by common words."""
    parts = [found for name in features if (found := _CELLPROFILER.fullmatch(name))]
    if 2 * len(parts) < len(features):
        return _common_words(features)
    compartments = dict.fromkeys(filter(None, (found["compartment"] for found in parts)))
    channels = dict.fromkeys(found[1] for name in features if (found := _CHANNEL.search(name)))
    kinds = dict.fromkeys(found["kind"] for found in parts)
    return [
        *(Family("Compartment", name, (f"{name}_*",)) for name in compartments),
        *(Family("Channel", name, (f"*_{name}", f"*_{name}_*")) for name in channels),
        *(Family("Kind", n, (f"*_{n}_*" if compartments else f"{n}_*",)) for n in kinds),
    ]


def _common_words(features: Sequence[str]) -> list[Family]:
    counts = Counter(
        word for name in features for word in dict.fromkeys(re.findall(r"[^\W_]{3,}", name))
    )
    shared = [word for word, count in counts.most_common() if 1 < count < len(features)]
    return [Family("Word", word, (f"*{word}*",)) for word in shared[:MOST_WORDS]]
