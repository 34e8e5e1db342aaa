"""What a user can say about files that do not explain themselves, and the limits on them."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from napari_ssmd.documents import first_problem
from napari_ssmd.errors import InputError
from napari_ssmd.table.well_names import PLATE_SHAPES

# Rules of thumb, far above the few thousand features of a profile. A file beyond them is more
# likely transposed or without line breaks, and would exhaust the memory.
MOST_COLUMNS = 100_000
LONGEST_LINE = 16 << 20
# Feature tables compress about threefold; far beyond that a file is a mistake or a trap.
UNPACKED_ALLOWANCE = 256 << 20
MOST_COMPRESSION = 100
# From pandas 3 on, nothing is copied anyway and the argument is deprecated.
NO_COPY = {"copy": False} if pd.__version__.startswith("2.") else {}


class ReadOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    separator: str | None = Field(default=None, description="Field separator, such as ';' or tab.")
    decimal: Literal[".", ","] | None = Field(default=None, description="Decimal mark.")
    encoding: str | None = Field(default=None, description="Text encoding, such as cp1252.")
    header_row: int | None = Field(
        default=None, ge=1, description="Row with the column names, from 1."
    )
    sheet: str | None = Field(
        default=None, description="Sheet, database table, CellProfiler object or OME-Zarr table."
    )
    blocks: Literal["measurements", "plates", "times"] | None = Field(
        default=None, description="What the titles of plate-shaped blocks name."
    )
    plate_size: int | None = Field(
        default=None, description="Wells on a plate whose wells are numbered row by row."
    )
    count_from: int | None = Field(
        default=None, ge=0, le=1, description="The first number of rows, columns and wells: 0 or 1."
    )
    map_plate: str | None = Field(default=None, description="The plate map's plate column.")
    map_well: str | None = Field(default=None, description="The plate map's well column.")

    @field_validator("plate_size")
    @classmethod
    def _is_a_plate(cls, wells: int | None) -> int | None:
        if wells is not None and wells not in PLATE_SHAPES:
            raise ValueError(f"must be one of {', '.join(map(str, PLATE_SHAPES))}")
        return wells

    @classmethod
    def checked(cls, values: Mapping[str, object]) -> "ReadOptions":
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"Reading option {first_problem(error)}.") from error


def check_columns(count: int, name: object) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns; the limit is {MOST_COLUMNS:,}. Export fewer features, "
            "with one row per cell or well."
        )


def check_unpacked(unpacked: int, packed: int, name: object) -> None:
    if unpacked > max(UNPACKED_ALLOWANCE, MOST_COMPRESSION * packed):
        raise InputError(
            f"{name} unpacks to more than {MOST_COMPRESSION} times its size, which is past the "
            "limit. If it is a real table, unpack it or save it as plain CSV first."
        )
