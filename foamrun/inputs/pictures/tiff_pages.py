"""Whether a TIFF file has all its pages. tifffile fills missing ones with zeros, or drops them."""

import math
import re
import struct
from pathlib import Path
from typing import Any

from foamrun.model.errors import InputError


def check_whole(path: Path, tiff: Any) -> None:
    """Refuse an open `tifffile.TiffFile` if it is cut short, or lacks pages that it promises."""
    if _is_cut_short(tiff):
        raise InputError(f"{path}: is cut short or damaged, and lacks some pixels; copy it again")
    if tiff.is_ome:  # whose pages may lie in other files
        pages = [page for series in tiff.series for page in series.pages]
        found, promised = sum(page is not None for page in pages), len(pages)
    else:
        found, promised = _stored_pages(tiff), _described_pages(tiff)
    if found < promised:
        raise InputError(
            f"{path}: {promised - found} of the {promised} slices that it describes are missing; "
            "if it is one file of a set, put the others beside it, or else save it as a new stack"
        )


def _stored_pages(tiff: Any) -> int:
    """A large stack may list only its first page, and have the others' pixels follow that."""
    first = tiff.pages.first
    if len(tiff.pages) > 1 or not first.is_contiguous:
        return len(tiff.pages)
    return int((tiff.filehandle.size - first.dataoffsets[0]) // first.nbytes)


def _is_cut_short(tiff: Any) -> bool:
    """Each page points to the next, and the last to none. The pixels may lie anywhere."""
    file, layout, pages = tiff.filehandle, tiff.tiff, list(tiff.pages)
    file.seek(tiff.pages.next_page_offset)
    pointer = file.read(layout.offsetsize)
    if len(pointer) < layout.offsetsize or struct.unpack(layout.offsetformat, pointer)[0]:
        return True
    pieces = (zip(page.dataoffsets, page.databytecounts, strict=False) for page in pages)
    return any(begin + length > file.size for page in pieces for begin, length in page)


def _described_pages(tiff: Any) -> int:
    """How many pages the description speaks of; 0 if it is stale, as it is after cropping."""
    page = tiff.pages.first
    if tiff.is_imagej:  # which may count each colour as an image
        return int((tiff.imagej_metadata or {}).get("images", 0) // page.samplesperpixel)
    if tiff.is_shaped and (described := page.shaped_description):
        listed = re.search(r"shape\W+([\d, ]+)", described)
        shape = [int(count) for count in re.findall(r"\d+", listed[1] if listed else "")]
        if tuple(shape[-len(page.shape) :]) == page.shape:
            return int(math.prod(shape) // page.size)
    return 0
