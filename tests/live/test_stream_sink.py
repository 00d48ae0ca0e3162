import io
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ce_blocks.blocks import Finishing, StreamSink, Tick
from ce_blocks.errors import LinkError

LINE = np.frombuffer(b"a line\n", np.uint8)


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb") as writer:
        yield reader, writer


def test_bytes_can_be_read_before_the_stream_ends(pipe):
    reader, writer = pipe
    os.set_blocking(reader.fileno(), False)
    sink = StreamSink(writer)
    sink.work(Tick(0))
    sink.work(LINE)
    assert reader.read() == b"a line\n"
    assert sink.status() == {"whole": False, "bytes_written": 7}
    sink.work(Finishing(whole=True))
    assert sink.status()["whole"]


def test_a_pipe_that_does_not_block_loses_nothing(pipe):
    reader, writer = pipe
    os.set_blocking(writer.fileno(), False)
    data = np.random.default_rng(0).integers(256, size=1 << 20, dtype=np.uint8)
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(reader.read)
        with writer:
            StreamSink(writer).work(data)
    assert heard.result() == data.tobytes()


def test_a_reader_that_leaves_is_an_error_that_says_so(pipe):
    reader, writer = pipe
    sink = StreamSink(writer)
    sink.work(LINE)
    reader.close()
    with pytest.raises(LinkError, match="reader closed it after 7 bytes"):
        sink.work(LINE)


def test_a_file_in_memory_will_do():
    file = io.BytesIO()
    StreamSink(file).run([LINE, LINE])
    assert file.getvalue() == b"a line\n" * 2


@pytest.mark.parametrize("file", ["copy.bin", io.StringIO()])
def test_what_is_not_a_file_of_bytes_is_refused(file):
    with pytest.raises(ValueError, match="must be open for bytes"):
        StreamSink(file)
