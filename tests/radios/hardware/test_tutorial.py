"""The tutorial's steps on radios, with two virtual B210s."""

from functools import partial

from ...docs import tutorial
from .conftest import device_string


def test_the_steps_on_radios_print_the_words_that_the_page_shows(bench, start, plugin, isolated_python):
    """The page's figures are not compared, as a busy host makes some bursts late."""
    tutorial.save_files("Plan the link", bench.folder)
    profile = bench.folder / "mine.toml"
    text = profile.read_text().replace("# frequency_hz", "frequency_hz")
    for end, options in (("array", ""), ("terminal", "offset_hz=2000")):
        text = text.replace(f"type=b200,serial={end.upper()}", device_string("uhd", end, "model=b210,slow=2", options))
    profile.write_text(text)

    start_on_bench = partial(start, python=isolated_python, more={"SOAPY_SDR_PLUGIN_PATH": str(plugin)})
    for (command,), shown in tutorial.steps(tutorial.ON_RADIOS):
        done = tutorial.run(command, bench.folder, start_on_bench)
        if command.startswith("ce-blocks probe"):  # it rightly fails the slowed clock
            assert bench.log.count("closed after 0 bursts") == 2
        else:
            assert done.returncode == 0, done.stdout + done.stderr
        tutorial.numbers_beside_words(shown, done.stdout)
    assert "violation" not in bench.log
