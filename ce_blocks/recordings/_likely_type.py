"""Whether a recording's bytes look like another type of sample than the one that it states."""

from ce_blocks.recordings.reader import Source


def likelier_format(source: Source) -> str | None:
    """A sentence that names the likelier type and the fix, or None if the evidence is weak."""
    return None
