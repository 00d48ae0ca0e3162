"""The tutorial's steps that need no radio. The others are in tests/radios/hardware."""

import re

import pytest

from . import tutorial


@pytest.mark.parametrize("title", tutorial.WITHOUT_RADIOS)
def test_a_step_prints_and_draws_what_the_page_shows(title, start, tmp_path):
    tutorial.save_files(title, tmp_path)
    for commands, shown in tutorial.steps(title):
        printed = ""
        for command in commands:
            done = tutorial.run(command, tmp_path, start)
            assert done.returncode == tutorial.promised_status(command), done
            printed += done.stdout
        numbers = tutorial.numbers_beside_words(shown, printed)
        assert [pair for pair in numbers if not tutorial.agree(*pair)] == [], printed
    for picture in re.findall(r"\(tutorial/(\S+)\)", tutorial.SECTIONS[title]):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


def test_every_step_is_found():
    assert len(tutorial.WITHOUT_RADIOS) == 5


def test_other_words_or_numbers_do_not_pass():
    printed = "SER  6.01e-03 (2,461 symbols)\nEVM  -20.0 dB"
    with pytest.raises(AssertionError):
        tutorial.numbers_beside_words("BER 6.01e-03", printed)
    numbers = tutorial.numbers_beside_words("SER 6.01e-02 (2,460 ...\nEVM 20.0 dB", printed)
    assert [tutorial.agree(*pair) for pair in numbers] == [False, True, False]
