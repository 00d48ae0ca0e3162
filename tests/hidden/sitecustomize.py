"""Hides from a Python process, and from its children, what some other systems lack.

Put this folder on PYTHONPATH, and set HIDE to some of the keys of ``PARTS``, with commas between them.
"""

import builtins
import errno
import io
import os
import sys
from collections import defaultdict

# What CPython 3.11 has on Windows, of the names in Linux's posix, signal, select and time modules.
ON_WINDOWS = """
    DirEntry EX_OK F_OK O_APPEND O_CREAT O_EXCL O_RDONLY O_RDWR O_TRUNC O_WRONLY R_OK TMP_MAX W_OK X_OK abort access
    chdir chmod close closerange cpu_count device_encoding dup dup2 environ error execv execve fspath fstat fsync
    ftruncate get_inheritable get_terminal_size getcwd getcwdb getlogin getpid getppid isatty kill link listdir lseek
    lstat mkdir open pipe putenv read readlink remove rename replace rmdir scandir set_inheritable stat stat_result
    strerror symlink system terminal_size times times_result truncate umask unlink unsetenv urandom utime waitpid
    waitstatus_to_exitcode write
    Handlers NSIG SIGABRT SIGFPE SIGILL SIGINT SIGSEGV SIGTERM SIG_DFL SIG_IGN Signals default_int_handler getsignal
    raise_signal set_wakeup_fd signal strsignal valid_signals
    select
    altzone asctime ctime daylight get_clock_info gmtime localtime mktime monotonic monotonic_ns perf_counter
    perf_counter_ns process_time process_time_ns sleep strftime strptime struct_time thread_time thread_time_ns time
    time_ns timezone tzname
"""
# sys.platform cannot be hidden, so NumPy, multiprocessing and shutil still take the paths that use these.
NEEDED_ON_LINUX = "uname statvfs sendfile"


def hide_fork():
    import multiprocessing.context

    del os.fork, os.forkpty
    for method in ("fork", "forkserver"):
        del multiprocessing.context._concrete_contexts[method]


def hide_ipc():
    import zmq

    def refusing(method):
        def call(socket, address):
            if address.startswith("ipc://"):
                raise zmq.ZMQError(zmq.EPROTONOSUPPORT)
            return method(socket, address)

        return call

    has = zmq.has
    zmq.has = lambda feature: feature != "ipc" and has(feature)
    zmq.Socket.bind = refusing(zmq.Socket.bind)
    zmq.Socket.connect = refusing(zmq.Socket.connect)


def hide_fcntl():
    sys.modules["fcntl"] = None


def hide_sighup():
    import signal

    del signal.SIGHUP


def hide_the_rest_of_unix():
    import posix
    import select
    import signal
    import socket
    import subprocess  # noqa: F401 (its Linux half needs hidden names as it is imported)
    import tempfile
    import time

    tempfile.TemporaryFile = tempfile.NamedTemporaryFile
    for module, names in ((os, dir(posix)), (signal, dir(signal)), (select, dir(select)), (time, dir(time))):
        for name in set(names) - {*ON_WINDOWS.split(), *NEEDED_ON_LINUX.split()}:
            if not name.startswith("_"):
                vars(module).pop(name, None)
    del socket.AF_UNIX
    for name in ("resource", "pwd", "grp", "termios", "tty", "pty"):
        sys.modules[name] = None


def imitate_windows_files():
    import threading

    text_descriptors = set()
    being_read = defaultdict(threading.Lock)
    real_open = io.open
    real = vars(os).copy()

    class Reader(io.BufferedReader):
        def close(self):
            """Microsoft's C library locks a descriptor for the whole of a read."""
            if not self.closed:
                with being_read[self.fileno()]:
                    super().close()

    def open_file(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *more, **options):
        if isinstance(file, int):
            text_descriptors.discard(file)  # Python makes it binary
            if mode == "rb" and buffering == -1:
                return Reader(io.FileIO(file, **options))
        if "b" not in mode and encoding in (None, "locale"):
            encoding = "cp1252"
        if "b" not in mode and "r" not in mode and newline is None:
            newline = "\r\n"
        return real_open(file, mode, buffering, encoding, errors, newline, *more, **options)

    def open_descriptor(*arguments, **options):
        descriptor = real["open"](*arguments, **options)
        text_descriptors.add(descriptor)
        return descriptor

    def close(descriptor):
        text_descriptors.discard(descriptor)
        real["close"](descriptor)

    def read(descriptor, count):
        with being_read[descriptor]:
            return real["read"](descriptor, count)

    def write(descriptor, data):
        if descriptor not in text_descriptors:
            return real["write"](descriptor, data)
        real["write"](descriptor, bytes(data).replace(b"\n", b"\r\n"))
        return len(data)

    builtins.open = io.open = open_file
    os.open = open_descriptor
    os.close = close
    os.read = read
    os.write = write
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="cp1252", errors=stream.errors, newline="\r\n")
    sys.addaudithook(refuse_as_windows_does)


def refuse_as_windows_does(event, arguments):
    if event in ("os.rename", "os.remove"):
        held = {os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")}
        held = {path for path in held if not path.startswith("/dev/shm/")}  # shared memory is no file on Windows
        for path in arguments[:2]:
            if not isinstance(path, int) and os.path.realpath(path) in held:
                raise PermissionError(errno.EACCES, "The file is being used by another process", path)
    if event in ("open", "os.mkdir") and os.path.dirname(str(arguments[0])) == "/tmp":
        raise FileNotFoundError(errno.ENOENT, "There is no /tmp", arguments[0])


PARTS = {
    "fork": hide_fork,
    "ipc": hide_ipc,
    "fcntl": hide_fcntl,
    "sighup": hide_sighup,
    "unix": hide_the_rest_of_unix,
    "files": imitate_windows_files,
}

if __name__ == "sitecustomize":
    for part in filter(None, os.environ.get("HIDE", "").split(",")):
        PARTS[part]()
