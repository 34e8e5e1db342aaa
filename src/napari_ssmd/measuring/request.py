"""From what a user asks to have measured, to a plan."""

import os
from typing import Any

from napari_ssmd.errors import InputError
from napari_ssmd.measuring.finding import with_found_nuclei
from napari_ssmd.measuring.layers import plan_layers
from napari_ssmd.measuring.plan import Finder, Plan
from napari_ssmd.measuring.plates import plan_images, plan_plates
from napari_ssmd.notices import Setting
from napari_ssmd.progress import Progress, quiet


def plan_request(
    images: Any,
    labels: Any,
    *,
    nuclei: Any = None,
    find_nuclei: str | None = None,
    diameter: float | None = None,
    threshold: float = 1,
    saves_masks: bool = False,
    pattern: str | None = None,
    label_set: str | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    progress: Progress = quiet,
) -> Plan:
    """The arguments are those of `measure`. One that would have no effect is refused."""
    finder = None if find_nuclei is None else Finder(find_nuclei, diameter, threshold)
    has_finder_settings = diameter is not None or threshold != 1 or saves_masks
    _check_one_source(finder, has_finder_settings, [labels, nuclei, label_set])
    if isinstance(images, str | os.PathLike):
        if not all(isinstance(one, str | os.PathLike | None) for one in (labels, nuclei)):
            raise InputError("The images are a folder, so give the labels as folders too.")
        if axes is not None or channel_axis is not None:
            raise InputError("Files name their own axes. Leave out axes and channel_axis.")
        if finder is None:
            return plan_plates(images, labels, nuclei, pattern, label_set)
        plan = plan_images(images, pattern)
    else:
        if pattern is not None or label_set is not None:
            raise InputError(
                "pattern and label_set choose files. Leave them out for layers or arrays."
            )
        if labels is None and finder is None:
            raise InputError("There are no labels. Give them, or the channel as find_nuclei.")
        plan = plan_layers(images, labels, nuclei, axes, channel_axis)
        if finder is None:
            return plan
    return with_found_nuclei(plan, finder, progress)


def _check_one_source(finder: Finder | None, has_settings: bool, masks: list[Any]) -> None:
    if finder is None and has_settings:
        raise InputError(
            "A diameter, a threshold and a folder for masks are for finding nuclei. Name the "
            "nuclear channel, or leave them out.",
            Setting("find_nuclei"),
        )
    if finder is not None and any(one is not None for one in masks):
        raise InputError("Nuclei are found in place of masks. Give either masks or the channel.")
