"""Files that bear a table's name and are something else."""

import codecs
import re
from pathlib import Path

from napari_ssmd.errors import InputError
from napari_ssmd.io.refusals import empty_file

FIRST_BYTES = 1024  # room for a declaration and a comment before a web page's first tag
_CAUSES = {
    rb"version https://(git-lfs|hawser)\.github\.com/spec/": (
        "is a Git LFS pointer, which only stands in for the data. Run 'git lfs pull' in its "
        "repository, or download the file itself."
    ),
    rb"/annex/objects/": (
        "is a git-annex pointer, which only stands in for the data. Run 'git annex get' on it."
    ),
    rb"(?is)(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype\s+html|html|head|meta|body|table)[\s>]": (
        "is a web page (HTML). If it came from a link, download the raw file instead. If Excel "
        "shows a table in it, save that as xlsx or CSV."
    ),
    rb"<\?xml\s": "is an XML document. If Excel shows a table in it, save that as xlsx or CSV.",
    rb"%PDF-\d": "is a PDF document. Export the table as CSV or xlsx.",
    rb"PARE[\x00-\xff]{2}\x00\x00": "is an encrypted Parquet file. Save it without encryption.",
}


def check_could_be_table(path: Path, start: bytes) -> None:
    if not start:
        raise empty_file(path)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", errors="ignore").encode()
    start = start.removeprefix(codecs.BOM_UTF8).lstrip()
    for pattern, cause in _CAUSES.items():
        if re.match(pattern, start):
            raise InputError(f"{path} {cause}")
