"""Ending a command that the ``start`` fixture began."""


def finish(process, status=0, stdin=None):
    out, err = process.communicate(stdin, timeout=300)
    assert process.returncode == status, err.decode()
    assert b"Traceback" not in err
    return out, err.decode()


def names(folder):
    return sorted(path.name for path in folder.iterdir())
