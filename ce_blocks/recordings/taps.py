"""Recording any flowgraph."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ce_blocks.profiles import Profile
from ce_blocks.profiles._array_output import array_output
from ce_blocks.recordings.writer import Recorder, write_collection
from ce_blocks.runtime import Flowgraph


@contextmanager
def recorded(graph: Flowgraph, profile: Profile, folder_name: str) -> Iterator[None]:
    """A context manager that makes ``graph`` record SigMF files in ``folder_name``. Run the graph inside it.

    It records the array's output and the terminal's input, or whichever of the two the graph has.
    """
    folder = Path(folder_name)
    link = profile.link
    sent = {f"tx-{m}": f"What the array gave antenna {m} to send, by the array's clock" for m in range(link.antennas)}
    heard = {"rx": "What the terminal received, by the terminal's clock"}
    sender = array_output(graph)
    places = {sender: sent, "from_array": sent, "terminal_rx": heard, "terminal_hears": heard}
    taps = {source: names for source, names in places.items() if source in graph.blocks}
    if not taps:
        raise ValueError("--record needs a block named pulse or terminal_rx in the flowgraph")
    names = [name for group in taps.values() for name in group]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {folder_name!r}: {error.strerror}") from None
    if taken := [path.name for name in names for path in folder.glob(f"{name}.sigmf-*")]:
        raise ValueError(
            f"{folder_name!r} already has {taken[0]}, and a recording is never replaced: choose another folder"
        )

    settings = profile.model_dump(mode="json", exclude={"runtime", "limits"}, exclude_none=True)
    settings["link"]["samples_per_symbol"] = link.layout.samples_per_symbol
    for source, group in taps.items():
        bursts = source == sender
        recorder = Recorder(folder, group, bursts, link.sample_rate_hz, link.carrier_hz, settings)
        graph.tap(source, f"record_{source}", recorder)
    try:
        yield
    finally:
        with suppress(OSError):  # the cause of a failed run matters more, and the recordings open without it
            present = {path.stem for path in folder.glob("[tr]x*.sigmf-meta")}  # the other end may record here too
            write_collection(folder, sorted(present.union(names)))
