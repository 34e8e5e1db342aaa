"""What the options of an older file must become to keep their meaning."""

from typing import Any


def migrated(document: Any) -> Any:
    """The JSON content of a signature or an analysis, with its options as today's.

    Anything else is passed on, for the model to accept or refuse.
    """
    if not isinstance(document, dict) or not isinstance(document.get("options"), dict):
        return document
    version, options = document.get("format_version"), dict(document["options"])
    if version == 1:
        # Hits were always called against the negatives, and no dose column was detected.
        options.setdefault("hit_reference", "negative")
        options["dose"] = options.get("dose") or ""
    if version in (1, 2):
        # `hit_ssmd` and `hit_q` were all that a hit needed.
        options.setdefault("hit_percent", 0.0)
    return {**document, "options": options}
