"""How much a channel file may ask for. The manual states each limit."""

MOST_UNPACKED_BYTES = 1 << 32
MOST_PIPED_BYTES = 1 << 30
MOST_TEXT_BYTES = 1 << 28
MOST_GAINS = 1 << 28
MOST_ITEMS = 1_000_000
MOST_DEPTH = 32
MOST_AXES = 32
MOST_NAME_LENGTH = 256


class Refusal(ValueError):
    """A fault that is already in words, as opposed to whatever a library raises at a damaged file."""


class Budget:
    """Counts what one file declares, before any memory or time goes into it."""

    def __init__(self) -> None:
        self._bytes = 0
        self._items = 0

    def unpack(self, size: int) -> None:
        self._bytes += size
        if self._bytes > MOST_UNPACKED_BYTES:
            raise Refusal(
                f"it would unpack to over {MOST_UNPACKED_BYTES >> 30} GiB: save a part of the channel by itself"
            )

    def enter(self, items: int, depth: int) -> None:
        """For a struct, a cell array or a group that holds this many ``items``, inside ``depth`` others."""
        self._items += items
        if self._items > MOST_ITEMS:
            raise Refusal(f"it has over {MOST_ITEMS:,} variables, fields and cells: save the channel as one array")
        if depth > MOST_DEPTH:
            raise Refusal(f"its structs, cells or groups are nested over {MOST_DEPTH} deep")
