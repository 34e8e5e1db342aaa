"""Site, channel, plane, time and plate from how the names of a set of files vary."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from napari_ssmd.io.names.schemes import NameParts, by_pattern
from napari_ssmd.io.names.wells import AGREEING_SHARE, MOST_CHANNELS, find_wells

MASK_ENDING = re.compile(r"[_ .-]+(?:cp_)?(?:masks?|seg|segmentation|labels?)(?:\.ome)?$", re.I)
# Fiji goes on after it with the region and the slice.
_EXTENSION = re.compile(r"(\.ome)?\.(tiff?|png|bmp|jpe?g|czi|nd2|lif|flex|c01|dib)(:[^/]*)?$", re.I)
SEPARATORS = "_-/ ."
WAVELENGTHS = range(340, 801)  # nm, from ultraviolet excitation to far-red emission
# Up to this many values are never taken for serial numbers. A rule of thumb: with fewer, channels
# that differ between wells are lost; with more, the serial numbers of a small folder pass.
FEW_VALUES = 12
_ROLE_OF = {
    **dict.fromkeys(("s", "f", "site", "field", "fld", "fov", "pos", "position", "xy"), "site"),
    **dict.fromkeys(("w", "wv", "c", "ch", "channel"), "channel"),
    **dict.fromkeys(("z", "zstep", "plane", "slice"), "z"),
    **dict.fromkeys(("t", "tp", "time", "timepoint"), "time"),
}
_PREFIX = "|".join(_ROLE_OF)
_MARKED = re.compile(rf"({_PREFIX})[_ -]?(\d+)", re.I | re.A)
_MARKED_RUN = re.compile(rf"(?<![^\W_])(?:(?:{_PREFIX})[_ -]?\d+)+(?![^\W_])", re.I | re.A)
# ImageXpress appends one with no separator.
_GUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
# Incucyte writes the time elapsed, or the date.
_CLOCK = re.compile(r"(?:(\d{4})y(\d\d)m)?(\d+)d_?(\d\d)h(\d\d)m")
_PLATE_LIKE = re.compile(r"plate|barcode|\d{5}|^(?:p|rep|run)[ _-]?\d+$", re.I)
_NUMBERED_PLATE = re.compile(r"plate.{1,4}$", re.I)


@dataclass
class ImageName:
    """`before` and `after` hold what is not yet understood on either side of the well."""

    well: str
    numbers: dict[str, int]  # site, z and time
    channel: str
    plate: str
    before: str
    after: str

    @property
    def place(self) -> tuple[object, ...]:
        return self.plate, self.well, self.channel, *sorted(self.numbers.items())

    def has(self, role: str) -> bool:
        return bool(self.channel) if role == "channel" else role in self.numbers

    def take(self, role: str, value: str) -> None:
        if role == "channel":
            self.channel = f"{self.channel} {value}".strip()
        elif role == "plate":
            self.plate = f"{self.plate} {value}".strip()
        elif value:
            self.numbers[role] = int(value)


def read_names(
    names: Sequence[str],
    pattern: str | None = None,
    plate_in: Callable[[str], str] = lambda text: "",
    has_sites: bool = True,
) -> tuple[str, list[ImageName | None]]:
    """How the names were read, and what each says.

    `plate_in` finds a known plate in a text. `has_sites` settles whether the number in `B02_1`
    is a site or a channel.
    """
    if pattern:
        scheme, found = "your pattern", by_pattern(names, pattern)
    else:
        scheme, found = find_wells([_GUID.sub("", without_extension(name)) for name in names])
    parsed = [_image_name(parts, plate_in) if parts else None for parts in found]
    matched = [name for name in parsed if name]
    if not matched:
        return scheme, parsed
    if pattern:
        endings = [name.after.strip(SEPARATORS) for name in matched]
        _take_if_needed(matched, "channel", endings)
    else:
        _take_clock(matched)
        for role in ("site", "channel", "z", "time"):
            _take_marked(matched, role)
        if guesses := _take_endings(matched, has_sites):
            scheme += f", with plain numbers taken as {' and '.join(guesses)}"
    _take_beginnings(matched)
    return scheme, parsed


def without_extension(name: str) -> str:
    return _EXTENSION.sub("", name)


def wells_named(names: Sequence[str]) -> list[ImageName]:
    """What the names say if each has a well, and else nothing."""
    found = list(filter(None, read_names(names)[1]))
    return found if len(found) == len(names) else []


def _image_name(parts: NameParts, plate_in: Callable[[str], str]) -> ImageName:
    given = {"site": parts.site, "z": parts.z, "time": parts.time}
    numbers = {role: number for role, number in given.items() if number is not None}
    plate = parts.plate or plate_in(parts.rest[0])
    return ImageName(parts.well, numbers, parts.channel, plate, *parts.rest)


def _is_known(names: list[ImageName], role: str) -> bool:
    return any(name.has(role) for name in names)


def _tells_apart(names: list[ImageName], values: Sequence[str]) -> bool:
    """Whether the values separate images of one place, and recur as no serial number does."""
    at_place = defaultdict(set)
    for name, value in zip(names, values, strict=True):
        at_place[name.place].add(value)
    most = max(map(len, at_place.values()))
    return most > 1 and len(set(values)) <= max(FEW_VALUES, 2 * most)


def _take(names: list[ImageName], role: str, values: Sequence[str]) -> None:
    for name, value in zip(names, values, strict=True):
        name.take(role, value)


def _take_if_needed(names: list[ImageName], role: str, values: Sequence[str]) -> None:
    if _tells_apart(names, values):
        _take(names, role, values)


def _take_clock(names: list[ImageName]) -> None:
    """Time elapsed counts minutes; a date becomes a number such as 202401311200."""
    for name in names:
        if not name.has("time") and (clock := _CLOCK.search(name.after)):
            year, _, days, hours, minutes = clock.groups()
            elapsed = (int(days) * 24 + int(hours)) * 60 + int(minutes)
            name.numbers["time"] = int("".join(clock.groups())) if year else elapsed
            name.after = name.after.replace(clock[0], "")


def _marked(text: str, role: str) -> re.Match[str] | None:
    """The last token such as `s1` or `TimePoint_2`, alone or in a run such as `t01z02`."""
    runs = _MARKED_RUN.finditer(text)
    tokens = [token for run in runs for token in _MARKED.finditer(text, *run.span())]
    return next((one for one in reversed(tokens) if _ROLE_OF[one[1].lower()] == role), None)


def _take_marked(names: list[ImageName], role: str) -> None:
    if _is_known(names, role):
        return
    for side in ("after", "before"):
        tokens = [_marked(getattr(name, side), role) for name in names]
        values = [token[2] for token in tokens if token]
        # A stain may be called C3, and an experiment C57.
        is_a_title = role == "channel" and side == "before" and len(set(values)) == 1
        if len(values) >= AGREEING_SHARE * len(names) and not is_a_title:
            for name, token in zip(names, tokens, strict=True):
                if token:
                    name.take(role, token[2])
                    text = token.string
                    setattr(name, side, text[: token.start()] + text[token.end() :])
            return


def _peel_numbers(texts: list[str], pattern: str) -> list[list[str]]:
    """Remove numbers from one end of the texts, in place, for as long as most have one."""
    columns: list[list[str]] = []
    while True:
        found = [re.search(pattern, text) for text in texts]
        if sum(map(bool, found)) < AGREEING_SHARE * len(texts):
            return columns
        columns.append([one[1] if one else "" for one in found])
        texts[:] = [re.sub(pattern, "", text).strip(SEPARATORS) for text in texts]


def _take_endings(names: list[ImageName], has_sites: bool) -> list[str]:
    """Words after the well name channels. Returns what plain numbers were taken for."""
    stems = [MASK_ENDING.sub("", name.after) for name in names]
    words, numbers = _words_and_numbers(names, stems)
    if len(set(words)) == 1 and not _is_known(names, "channel"):
        _take(names, "channel", words)
    else:
        _take_if_needed(names, "channel", words)
    counters = []
    for values in numbers:
        if all(value and int(value) in WAVELENGTHS for value in values):
            _take_if_needed(names, "channel", values)
        else:
            counters.append(values)
    guesses = _take_counters(names, counters, has_sites)
    if not _is_known(names, "site") and all(re.fullmatch(r"-[0-9]{1,2}", stem) for stem in stems):
        _take(names, "site", counters[0])
    return guesses


def _words_and_numbers(
    names: list[ImageName], stems: list[str]
) -> tuple[list[str], list[list[str]]]:
    """Each ending without its plain numbers, and those as columns. `stems` lack `_mask`."""
    words = [stem.strip(SEPARATORS) for stem in stems]
    numbers = _peel_numbers(words, r"^([0-9]+)(?![^\W_])")
    numbers += reversed(_peel_numbers(words, r"[_/-]([0-9]+)$"))
    words = [
        (word + name.after.removeprefix(stem)).strip(SEPARATORS)
        for word, name, stem in zip(words, names, stems, strict=True)
    ]
    return words, numbers


def _take_counters(names: list[ImageName], counters: list[list[str]], has_sites: bool) -> list[str]:
    """Returns the roles that the counters were given."""
    roles = []
    for at, values in enumerate(counters):
        if _tells_apart(names, values):
            is_site = has_sites or at + 1 < len(counters) or len(set(values)) > MOST_CHANNELS
            roles.append(_role_of_number(names, is_site))
            _take(names, roles[-1], values)
    return list(dict.fromkeys(roles))


def _role_of_number(names: list[ImageName], is_site: bool) -> str:
    has_channels, has_times = _is_known(names, "channel"), _is_known(names, "time")
    if not _is_known(names, "site"):
        # CellProfiler names a site's folder or file as in B02-1.
        is_dashed = all(name.after.startswith("-") for name in names)
        return "site" if is_site or has_channels or has_times or is_dashed else "channel"
    return "time" if has_channels and not has_times else "channel"


def _take_beginnings(names: list[ImageName]) -> None:
    """Folders and words before the well name plates, or channels if nothing else does."""
    for values in _folder_levels(_beginnings_without_site(names)):
        distinct = set(values)
        # Plates need not share a well.
        are_plates = len(distinct) > 1 and all(map(_NUMBERED_PLATE.match, distinct))
        if are_plates and not any(name.plate for name in names):
            _take(names, "plate", values)
        elif _tells_apart(names, values):
            is_plate = _has_channels(names) or all(map(_PLATE_LIKE.search, distinct))
            _take(names, "plate" if is_plate else "channel", values)


def _beginnings_without_site(names: list[ImageName]) -> list[str]:
    """A folder per site repeats the site, as in BR1-C02-1/C02_s1."""
    texts = [name.before for name in names]
    sites = [name.numbers.get("site") for name in names]
    if len(set(sites)) > 1:
        repeats = [rf"[_-]+0*{site}(?=/)" for site in sites]
        if all(map(re.search, repeats, texts)):
            return [re.sub(repeat, "", text) for repeat, text in zip(repeats, texts, strict=True)]
    return texts


def _folder_levels(texts: list[str]) -> list[list[str]]:
    """A column for each level of the paths. Paths of unequal depth stay whole."""
    paths = [text.split("/") for text in texts]
    if len(set(map(len, paths))) > 1:
        paths = [[text] for text in texts]
    return [[text.strip(SEPARATORS) for text in level] for level in zip(*paths, strict=True)]


def _has_channels(names: list[ImageName]) -> bool:
    """Channels are numbered or differ. One word that ends every name may be anything."""
    channels = {name.channel for name in names}
    return len(channels) > 1 or any(channel[:1].isdigit() for channel in channels)
