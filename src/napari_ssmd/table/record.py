"""What is known about a table beyond its cells."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from napari_ssmd.notices import Notice, Setting, Weight, doubt
from napari_ssmd.table.columns import Roles


@dataclass(frozen=True)
class TableRecord:
    """`annotations` are columns that describe rows, as a plate map's do, and measure nothing."""

    warnings: tuple[Notice, ...] = ()
    roles: Roles = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    annotations: tuple[str, ...] = ()

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, Any]) -> TableRecord:
        """Other programs use `attrs` too, so what has another shape is not ours."""

        def texts(key: str) -> tuple[str, ...]:
            value = attrs.get(key)
            return tuple(map(str, value)) if isinstance(value, list | tuple) else ()

        roles = attrs.get("roles")
        return cls(
            warnings=_notices(texts("notes"), attrs.get("notices")),
            roles=dict(roles) if isinstance(roles, dict) else {},
            inputs=texts("inputs"),
            annotations=texts("annotation_columns"),
        )

    def as_attrs(self) -> dict[str, Any]:
        """Plain values, because `DataFrame.to_parquet` stores `attrs` as JSON."""
        return {
            "notes": [notice.worded() for notice in self.warnings],
            "notices": json.dumps(self.warnings),
            "roles": dict(self.roles),
            "inputs": _Shared(self.inputs),
            "annotation_columns": list(self.annotations),
        }


def _notices(notes: tuple[str, ...], stored: object) -> tuple[Notice, ...]:
    """The notes are public and may have been edited. Our own keep their weight."""
    known = {}
    with suppress(TypeError, ValueError):
        for kind, weight, text, remedy in json.loads(str(stored)):
            notice = Notice(kind, Weight(weight), text, tuple(Setting(*one) for one in remedy))
            known[notice.worded()] = notice
    return tuple(known.get(text) or doubt("table", text) for text in notes)


class _Shared(tuple[str, ...]):
    """pandas copies `attrs` deeply at every step, which is slow for thousands of paths."""

    def __deepcopy__(self, memo: object) -> _Shared:
        return self
