"""Which kind of capture a file is: by the metadata beside it, by its content, by ``--format``, or by its name."""

import os
from functools import partial

from ce_blocks.maths import checks
from ce_blocks.recordings._compressed import decompressed, inner_name
from ce_blocks.recordings._entries import Entry, Layout, has_suffix
from ce_blocks.recordings._likely_type import guessed_format
from ce_blocks.recordings._meta_sink import is_meta_sink, meta_sink_layout
from ce_blocks.recordings._places import Place, damaged
from ce_blocks.recordings._sample_types import complex_part_type, format_name, rate_by_name, type_by_name
from ce_blocks.recordings._sigmf import Metadata
from ce_blocks.recordings._wav import is_wav, wav_layout
from ce_blocks.recordings.containers import _ARCHIVES, _Found

_PIECE = 1 << 19


def recognised(found: _Found, raw_format: str | None, header_bytes: int) -> Layout:
    place, meta_name, data = found
    if data is None:
        assert meta_name is not None
        return Metadata(place, meta_name).layout(None, raw_format, header_bytes)
    if meta_name is None:
        return _by_itself(place, data, raw_format, header_bytes)
    if raw_format is not None and not data.layers:
        layout = _by_itself(place, data, raw_format, header_bytes)
        _take_rate_and_settings(layout, place, meta_name)
        return layout
    meta = Metadata(place, meta_name)
    if _describes(meta, place, data):
        return meta.layout(data, raw_format, header_bytes)
    described = os.path.basename(meta.data_name())
    if raw_format or _has_headers(place, data) or type_by_name(inner_name(data.name)):
        place.opening.notes.append(f"{os.path.basename(meta_name)} describes {described}, and was not used.")
        return _by_itself(place, data, raw_format, header_bytes)
    place.opening.notes.append(f"{os.path.basename(meta_name)} describes {described}, so that file was read.")
    return meta.layout(None, raw_format, header_bytes)


def _describes(meta: Metadata, place: Place, data: Entry) -> bool:
    """Metadata whose own data file is not there is taken to describe a file of the same name that has no headers."""
    described = meta.data_name()
    if os.path.basename(inner_name(described)) == os.path.basename(inner_name(data.name)):
        return True
    return not place.has(described) and not _has_headers(place, data)


def _take_rate_and_settings(layout: Layout, place: Place, meta_name: str) -> None:
    """``--format`` must read a file whatever is wrong with the metadata beside it."""
    shown = os.path.basename(meta_name)
    try:
        meta = Metadata(place, meta_name)
    except (ValueError, OSError) as error:
        place.opening.notes.append(f"{shown} was not used: {error}.")
        return
    if _describes(meta, place, layout.entry):
        layout.sample_rate_hz = meta.sample_rate_hz() or layout.sample_rate_hz
        layout.settings = meta.settings
        place.opening.notes.append(
            f"Only the rate and the link's settings were taken from {shown}. To use all but its type, name that file."
        )


def _has_headers(place: Place, data: Entry) -> bool:
    return is_wav(data) or is_meta_sink(data) or _detached_headers(place, data) is not None


def _detached_headers(place: Place, data: Entry) -> Entry | None:
    name = place.find(inner_name(data.name), ".hdr")
    if name is None:
        return None
    headers = decompressed(place.open(name), place.opening)
    return headers if is_meta_sink(headers) else None


def _by_itself(place: Place, data: Entry, raw_format: str | None, header_bytes: int) -> Layout:
    notes = place.opening.notes
    if header_bytes:
        if raw_format is None and _has_headers(place, data):
            raise ValueError("its headers say where the samples are: --header-bytes is for a raw file, with --format")
    elif is_wav(data):
        return wav_layout(data, raw_format, notes)
    elif is_meta_sink(data):
        return meta_sink_layout(data, None, raw_format, notes)
    elif headers := _detached_headers(place, data):
        return meta_sink_layout(data, headers, raw_format, notes)
    return _raw(data, raw_format, header_bytes)


def _raw(data: Entry, raw_format: str | None, header_bytes: int) -> Layout:
    name = inner_name(data.name)
    if raw_format is not None:
        part = complex_part_type(raw_format)
        evidence = "by --format"
    elif named := type_by_name(name):
        part, evidence = named
    elif has_suffix(name, *_ARCHIVES):
        raise damaged("it does not start with a tar header")
    else:
        raise ValueError(_request_for_format(data, checks.integer("header_bytes", header_bytes, 0, 2**62)))
    start = checks.integer("header_bytes", header_bytes, 0, data.size)
    read_as = f"raw {format_name(part)} {evidence}"
    if rate := rate_by_name(name):
        read_as += ", at the rate in its name"
    return Layout(data, part, [(start, data.size)], read_as, sample_rate_hz=rate, header_bytes=start)


def _request_for_format(data: Entry, header_bytes: int) -> str:
    lack = "its name does not tell the type of its samples"
    if has_suffix(inner_name(data.name), ".wav"):
        lack = "it does not start as a WAV file does"
    data.file.seek(header_bytes)
    size = None if data.stated_size is None else data.stated_size - header_bytes
    guess = guessed_format(iter(partial(data.file.read, _PIECE), b""), size, header_bytes)
    request = f"it has no .sigmf-meta beside it, and {lack}"
    return f"{request}. {guess}" if guess else f"{request}: for raw IQ, give --format, such as cf32 or ci16"
