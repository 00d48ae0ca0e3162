"""A long burst in parts, so that the radio has its head before the rest has been worked out.

Only a flowgraph's runtime asks a framer for parts, and only if they can reach a radio that takes them. Whatever else
listens is given each burst whole.
"""

from dataclasses import dataclass

from ce_blocks.blocks.tags import Tag


@dataclass(frozen=True)
class _Pause(Tag):
    """The array before this tag goes on in the array after it, which is still to be made."""


PAUSE = _Pause()


def takes_parts(taker: object) -> bool:
    """Whether this block or radio does. A subclass must say so for itself, as it may count on whole bursts."""
    return "_takes_parts" in vars(type(taker)) and taker._takes_parts  # type: ignore[attr-defined]
