"""A command's output files: checked before the work, and published only after it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

from ce_blocks.cli._streamed_output import StreamedOutput
from ce_blocks.cli.options import refuse_overwrites
from ce_blocks.staged_output import StagedOutput


class Outputs(dict[str, StagedOutput]):
    """The files that were asked for, by option."""

    @cached_property
    def _settled(self) -> set[str]:
        """The options that ``commit`` leaves alone, as their files are already published or are not to be."""
        return set()

    @property
    def take_stdout(self) -> bool:
        return any(output.is_stdout for output in self.values())

    def commit(self) -> None:
        for option, output in self.items():
            if option not in self._settled:
                output.commit()


@contextmanager
def staged(
    paths: dict[str, str | None], inputs: dict[str, str | None], as_json: bool, stream: bool = False
) -> Iterator[Outputs]:
    """``paths`` and ``inputs`` map an option to its path, or to None if it was not given.

    With ``stream``, ``--output`` is not staged: it is written as the work goes on.
    """
    refuse_overwrites(inputs, paths)
    with ExitStack() as stack:
        outputs = Outputs()
        for option, path in paths.items():
            if path is not None:
                kind = StreamedOutput if stream and option == "--output" else StagedOutput
                outputs[option] = stack.enter_context(kind(path))
        writers = ["--json"] if as_json else []
        writers += [option for option, output in outputs.items() if output.is_stdout]
        if len(writers) > 1:
            raise ValueError(f"{writers[0]} needs standard output to itself: give {writers[1]} a file name")
        yield outputs
