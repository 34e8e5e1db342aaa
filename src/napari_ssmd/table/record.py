"""What is known about a table beyond its cells."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_ssmd.table.columns import Roles


@dataclass(frozen=True)
class TableRecord:
    """`annotations` are columns that describe rows, as a plate map's do, and measure nothing."""

    warnings: tuple[str, ...] = ()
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
            warnings=texts("notes"),
            roles=dict(roles) if isinstance(roles, dict) else {},
            inputs=texts("inputs"),
            annotations=texts("annotation_columns"),
        )

    def as_attrs(self) -> dict[str, Any]:
        """Plain values, because `DataFrame.to_parquet` stores `attrs` as JSON."""
        return {
            "notes": list(self.warnings),
            "roles": dict(self.roles),
            "inputs": _Shared(self.inputs),
            "annotation_columns": list(self.annotations),
        }


class _Shared(tuple[str, ...]):
    """pandas copies `attrs` deeply at every step, which is slow for thousands of paths."""

    def __deepcopy__(self, memo: object) -> _Shared:
        return self
