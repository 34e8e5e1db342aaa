import itertools
import uuid
from pathlib import Path

import pytest

from napari_ssmd.io.images.matching import Hints, match_files

LAYOUTS = {
    "several rows": ["B02", "C01", "C02", "F01", "F02", "P11"],
    "row C": ["C01", "C02", "C03"],
    "one well": ["B02"],
}
STAINS = {1: "DAPI", 2: "Texas Red"}
ROLES = ("plate", "site", "channel", "z", "time")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "template",
    [
        "P_{well}_s{site}{GUID}",
        "P_{well}{GUID}",
        "screen_{lower}_s{site}_w{channel}{guid}",
        "{well}/{well}_{stain}",
        "BR{plate}-{well}-{site}/outlines/{well}_s{site}--{stain}_outlines",
        "{well}_F0{site}_{stain}",
        "{well}_C0{channel}",
        "{well}_T0{time}",
        "{short}_c{channel}",
        "{well}_{site}_{stain}",
        "{well}_{stain}_{site}",
        "{well}_{stain}_{site}_cp_masks",
        "{well}_{site}_{channel}",
        "{well}-{site}",
        "{short}_02_{channel}_{site}_{stain}_00{time}",
        "VID1_{short}_{site}_00d00h0{time}m",
        "Plate{plate}/{well}_s{site}",
        "P0{plate}_{well}_F0{site}_T0{time}_Z0{z}_C0{channel}",
        "Plate {plate}/{stain}/{well}",
        "TimePoint_{time}/ZStep_{z}/P_{well}_s{site}_w{channel}{GUID}",
        "Well{well}_t0{time}z0{z}c{channel}",
        "{well}/site{site}_{stain}_{serial}",
        "{well}_{site}_48{channel}",
    ],
)
def test_tokens_are_inferred_from_the_folder(template, layout):
    used = [role for role in ROLES if f"{{{role}}}" in template.replace("stain", "channel")]
    truth = {}
    for well, *numbers in itertools.product(LAYOUTS[layout], *[(1, 2)] * len(used)):
        parts = dict(zip(used, numbers, strict=True))
        guid = str(uuid.uuid5(uuid.NAMESPACE_OID, str(len(truth))))
        name = template.format(
            well=well,
            lower=well.lower(),
            short=f"{well[0]}{int(well[1:])}",
            stain=STAINS[parts.get("channel", 1)],
            guid=guid,
            GUID=guid.upper(),
            serial=1000 + len(truth),
            **parts,
        )
        truth[Path("images", f"{name}.tif")] = {"well": well, **parts}
    files = match_files(Path("images"), list(truth), Hints(None, None, [], False)).files
    assert len(files) == len(truth)
    for file in files:
        own = truth[file.path]
        assert file.field == (own["well"], own.get("site", 0), own.get("time", 0))
        assert file.z == own.get("z", 0)
    for role in ("plate", "channel"):
        pairs = {(getattr(file, role), truth[file.path].get(role)) for file in files}
        assert len(pairs) == len(dict(pairs)) == (2 if role in used else 1)
