"""A clear refusal of a list, for the options that a user may expect to take one because their neighbours do."""

from typing import Any

from typer.core import TyperCommand

_LISTS_IN_SWEEP = ("--antennas", "--size", "--family", "--snr-db")
_NEVER_LISTS = (
    "--am-pm-deg",
    "--channels",
    "--code",
    "--errors",
    "--payload-symbols",
    "--pulse",
    "--ratio",
    "--seed",
    "--shaping",
    "--shaping-loss-db",
    "--smoothness",
    "--target-ser",
    "--trials",
    "--users",
)


class OneValueCommand(TyperCommand):
    """An option takes a list in this command if its help shows one, as ``M,...`` does."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given, _, _ = self.make_parser(ctx).parse_args(args=list(args))
        for parameter in self.params:
            option = parameter.opts[0]
            if option not in (*_LISTS_IN_SWEEP, *_NEVER_LISTS) or str(parameter.metavar).endswith(",..."):
                continue
            text = str(given.get(str(parameter.name), ""))
            if "," in text or ":" in text:
                advice = "sweep takes several" if option in _LISTS_IN_SWEEP else "run it once for each"
                raise ValueError(f"{self.name} takes one value for {option}, got {text!r}; {advice}")
        return super().parse_args(ctx, args)
