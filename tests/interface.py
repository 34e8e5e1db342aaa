"""Everything that a program can rely on, one fact a line.

`python tests/interface.py > tests/data/interface/RELEASE.txt` pins a release.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import typer
from pydantic import BaseModel
from simulated import CONTROLS, screen

import napari_ssmd as ns
from napari_ssmd import cli

RESULT_ATTRIBUTES = (
    "verdict grade summary with_cutoff count_positive signature held_out options level warnings "
    "dropped scores wells plates positive_controls hits well_hits weights cutoffs comparison "
    "notes transfers shown_grade hit_reference dose_response dose_points"
)


def arguments(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} requires ({', '.join(p.name for p in named if p.default is p.empty)})"
    for at, parameter in enumerate(named):
        yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} at {at}"
        if isinstance(parameter.default, str | int | float):
            yield f"{name} takes {parameter.name} = {parameter.default!r}"


def words_of(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in words_of(part)]


def model_fields(name, model):
    for field, info in model.model_fields.items():
        yield f"{name} has {field}"
        if field == "format_version":
            continue
        if isinstance(info.default, str | int | float):
            yield f"{name} has {field} = {info.default!r}"
        for word in words_of(info.annotation):
            yield f"{name} has {field}: {word}"
        for kind in (info.annotation, *get_args(info.annotation)):
            if inspect.isclass(kind) and not get_origin(kind) and issubclass(kind, BaseModel):
                yield from model_fields(f"{name}.{field}", kind)


def members(name, kind):
    if issubclass(kind, BaseModel):
        yield from model_fields(name, kind)
    elif not issubclass(kind, Exception):
        yield from arguments(name, kind)
    own = [base for base in kind.__mro__ if base.__module__.startswith("napari_ssmd")]
    for member in {member for base in own for member in vars(base)}:
        if member.startswith(("_", "model_", "set_")):
            continue
        yield f"{name} has {member}"
        if callable(value := getattr(kind, member, None)):
            yield from arguments(f"{name}.{member}", value)


def python_names():
    for module, prefix in ((ns, ""), (ns.stats, "stats.")):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{prefix}{name} exists"
            if value is ns.Result:  # only `fit` and `apply` make one
                continue
            if inspect.isclass(value):
                yield from members(prefix + name, value)
                continue
            yield from arguments(prefix + name, value)
            returned = inspect.signature(value).return_annotation
            for at, field in enumerate(getattr(returned, "_fields", ())):
                yield f"{prefix}{name} returns {field} at {at}"


def flags():
    for name, command in typer.main.get_command(cli.app).commands.items():
        for at, parameter in enumerate(command.params):
            if not parameter.opts[0].startswith("-"):
                yield f"napari-ssmd {name} takes {parameter.name} at {at}"
                continue
            ways = ["once", "repeatedly"] if parameter.multiple else ["once"]
            values = 0 if parameter.is_flag else parameter.nargs
            for flag in (*parameter.opts, *parameter.secondary_opts):
                for repeats in ways:
                    yield f"napari-ssmd {name} takes {flag} {repeats}, with {values} values"


def keys_of(name, content):
    for key, value in content.items():
        yield f"{name} has {key}"
        if isinstance(value, dict) and key not in ("dropped", "missing_values"):
            yield from keys_of(f"{name}.{key}", value)


def outputs():
    table = screen(2, controls=6, samples=6, cells=3)
    table = table.assign(dose=np.arange(len(table)) // 3 % 2, site=1, timepoint=0)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "table.csv"
        table.to_csv(path, index=False)
        read = ns.read_table(path)
        yield from (f"read_table gives {name}" for name in read if name.startswith("Metadata_"))
        yield f"read_table gives attrs['notes'] as a {type(read.attrs['notes']).__name__}"
        plain = ns.fit(read, **CONTROLS)
        results = {
            "fit": plain,
            "fit by treatment": ns.fit(
                read, **CONTROLS, treatment="treatment", dose="dose", compare=True
            ),
            "apply": ns.apply(plain.signature, read),
        }
        for case, result in results.items():
            ns.write_results(result, Path(scratch) / case)
            yield from files_of(case, Path(scratch) / case)
    yield from (f"Signature.score gives {name}" for name in plain.signature.score(read))
    yield from (f"Result has {n}" for n in RESULT_ATTRIBUTES.split() if hasattr(plain, n))
    yield from (f"Result.held_out has {name}" for name in dataclasses.asdict(plain.held_out))
    fitted = ns.MaxSSMD().fit(table[["f0", "f1"]], table["treatment"] == "drug")
    yield from (f"a fitted MaxSSMD has {name}" for name in vars(fitted) if name.endswith("_"))


def files_of(case, folder):
    for path in folder.glob("[!.]*"):
        yield f"{case} writes {path.name}"
        if path.suffix == ".csv":
            yield from (f"{case}: {path.name} has {name}" for name in pd.read_csv(path))
    yield from keys_of(f"{case}: summary", json.loads((folder / "summary.json").read_text()))


def interface():
    return {*python_names(), *flags(), *outputs()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
