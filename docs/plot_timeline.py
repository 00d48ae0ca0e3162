"""Draws timeline.png beside this file, from the frame layout of the default link."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ce_blocks.instruments.drawing import render
from ce_blocks.profiles import Profile
from ce_blocks.profiles.plan import plan
from ce_blocks.radios.settings import RadioSettings

LATENCY_S = RadioSettings.model_fields["latency_s"].default
PROFILE = Profile.of(latency_s=LATENCY_S)
PLAN = plan(PROFILE, ends=("array", "terminal"))
FRAME_MS = 1e3 * PLAN["frame_s"]
SYMBOL_MS = 1e3 / PROFILE.link.symbol_rate_hz

TERMINAL = 1.0
ARRAY = 0.0
BAR_HEIGHT = 0.6
PARTS = {
    "uplink pilot and report": (TERMINAL, "#f5b971", "pilot,\nreport"),
    "feedback": (TERMINAL, "#fbe3c3", "feed-\nback"),
    "preamble and header": (ARRAY, "#6fb1dc", "preamble,\nheader"),
    "sounding": (ARRAY, "#9fd9c3", "sounding"),
    "payload and pilots": (ARRAY, "#cfe4f4", "payload, with its pilots"),
}
"""For each part of the frame that is not silence: who sends it, its colour and its label."""
ARROW_COLOUR = "#b3260c"


def draw_frame(axes: Axes, number: int, labelled: bool) -> None:
    for part in PLAN["timing"]:
        start_ms = number * FRAME_MS + 1e3 * part["start_s"]
        length_ms = part["symbols"] * SYMBOL_MS
        middle_ms = start_ms + length_ms / 2
        if part["part"] == "guard":
            if labelled:
                axes.axvspan(start_ms, start_ms + length_ms, color="#dddddd", linewidth=0)
                axes.text(middle_ms - 0.04, 0.5, f"guard, {part['symbols']}", ha="right", va="center", size=9)
            continue
        lane, colour, label = PARTS[part["part"]]
        axes.barh(lane, length_ms, BAR_HEIGHT, left=start_ms, color=colour, edgecolor="#444444", linewidth=0.5)
        if labelled:
            rotation = 90 if part["part"] == "sounding" else 0
            axes.text(middle_ms, lane, label, ha="center", va="center", size=8.5, rotation=rotation)
            outside = 0.41 if lane == TERMINAL else -0.43
            axes.text(middle_ms, lane + outside, str(part["symbols"]), ha="center", va="center", size=9)


def draw_answer(axes: Axes, delay_frames: int, frames: int) -> None:
    """Several frames, with an arrow from the first one's pilot to the burst that is precoded from it."""
    for number in range(frames):
        draw_frame(axes, number, labelled=False)
        axes.axvline(number * FRAME_MS, color="#888888", linewidth=0.6, linestyle=":")
        axes.text((number + 0.6) * FRAME_MS, TERMINAL + 0.25, f"frame {number}", ha="center", size=9, color="#555555")
    burst_ms = delay_frames * FRAME_MS + 1e3 * PROFILE.link.layout.downlink_offset / PROFILE.link.sample_rate_hz
    axes.annotate(
        "",
        xy=(burst_ms, ARRAY + BAR_HEIGHT / 2),
        xytext=(0.05, TERMINAL - BAR_HEIGHT / 2),
        arrowprops={"arrowstyle": "-|>", "color": ARROW_COLOUR, "linewidth": 1.6, "shrinkA": 0, "shrinkB": 0},
    )
    axes.text(burst_ms + 0.2, 0.48, f"estimate {burst_ms:.1f} ms old", color=ARROW_COLOUR, va="center", size=9.5)
    axes.set_xlim(0, frames * FRAME_MS)


def main() -> None:
    figure = Figure((8.6, 7.0), layout="constrained")
    one_frame, at_once, late = figure.subplots(3, height_ratios=(1.5, 1, 1))
    draw_frame(one_frame, number=0, labelled=True)
    one_frame.set_xlim(0, FRAME_MS)
    one_frame.set_title(f"One frame of {FRAME_MS:.2f} ms, with each part's length in symbols", loc="left", size=11)

    delay_frames = PLAN["answer_delay_frames"]
    draw_answer(at_once, delay_frames=0, frames=delay_frames + 2)
    at_once.set_title("The simulated array answers a pilot in the same frame", loc="left", size=11)
    draw_answer(late, delay_frames=delay_frames, frames=delay_frames + 2)
    title = f"A real array is allowed {1e3 * LATENCY_S:g} ms to compute, so it answers {delay_frames} frames later"
    late.set_title(title, loc="left", size=11)

    for axes in figure.axes:
        axes.set_yticks((ARRAY, TERMINAL), ("Array\nsends", "Terminal\nsends"))
        axes.set(ylim=(-0.55, 1.6), xlabel="Time, ms")
    Path(__file__).with_name("timeline.png").write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()
