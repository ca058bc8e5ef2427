"""Makes a Python on Linux lack what Windows lacks, and refuse what Windows refuses.

`make_environment` builds a virtual environment whose every process calls `imitate` at start-up. It
does so from a .pth file, which runs before seedbug's own `sitecustomize` does.

Not imitated: backslashes and drive letters, names that differ only in case, the limit on a path's
length, and the console.
"""

import builtins
import errno
import io
import os
import posix
import sys

CODE_PAGE = "cp1252"

_MODULES = ("fcntl", "resource")
_FUNCTIONS = "fork forkpty register_at_fork posix_spawn posix_spawnp killpg setsid setpgid"
# The standard library's Linux code needs these, so they are hidden from seedbug alone.
_HIDDEN_IN_OS = """O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK WNOHANG getpgid getpgrp getuid pread
    pwrite sched_getaffinity tcgetpgrp uname wait waitid"""
_HIDDEN_IN_SIGNAL = "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGPROF SIGQUIT SIGUSR1 SIGUSR2 alarm"
_PROCESSES = os.path.join(sys.prefix, "processes")
_real_open = io.open


def make_environment(folder):
    """A virtual environment with this one's packages. Returns the folder of its programs."""
    import site
    import venv

    venv.create(folder, symlinks=True)
    (folder / "processes").mkdir()
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "like_windows.py").symlink_to(__file__)
    lines = ["import like_windows; like_windows.imitate()"]
    lines += [f"import site; site.addsitedir({path!r})" for path in site.getsitepackages()]
    (packages / "like_windows.pth").write_text("\n".join(lines) + "\n")
    taskkill = folder / "bin" / "taskkill"
    taskkill.write_text('#!/bin/sh\n[ "$1 $2 $3" = "/F /T /PID" ] && kill -9 "-$4"\n')
    taskkill.chmod(0o755)
    return folder / "bin"


def imitate():
    if io.open is not _real_open:  # A virtual environment's .pth files may be read twice.
        return
    os.close(os.open(os.path.join(_PROCESSES, str(os.getpid())), os.O_CREAT))
    _remove_unix()
    _use_code_page()
    _follow_file_rules()


def _remove_unix():
    import signal

    sys.modules.update(dict.fromkeys(_MODULES))
    for name in _FUNCTIONS.split():
        delattr(os, name)
        delattr(posix, name)
    del signal.setitimer
    _show_to_seedbug(sys, {"platform": "win32"})
    _show_to_seedbug(os, dict.fromkeys(_HIDDEN_IN_OS.split()))
    _show_to_seedbug(signal, dict.fromkeys(_HIDDEN_IN_SIGNAL.split()))


def _show_to_seedbug(module, values):
    """Give seedbug's code other attributes of a module than the rest sees. None hides one."""
    real = {name: vars(module).pop(name) for name in values}

    def attribute(name):
        package = sys._getframe(1).f_globals.get("__package__") or ""
        value = (values if package.startswith(("seedbug", "_seedbug")) else real).get(name)
        if value is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return value

    module.__getattr__ = attribute


def _use_code_page():
    """Pipes and text files are in the code page, and their lines end in CRLF."""
    import _locale

    def open_file(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *a, **k):
        _check_name(file)
        if "b" not in mode:
            encoding = CODE_PAGE if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None and "r" not in mode else newline
        return _real_open(file, mode, buffering, encoding, errors, newline, *a, **k)

    builtins.open = io.open = open_file
    _locale.getencoding = lambda: CODE_PAGE
    sys.stdin.reconfigure(encoding=CODE_PAGE)
    for stream, errors in (sys.stdout, "strict"), (sys.stderr, "backslashreplace"):
        stream.reconfigure(encoding=CODE_PAGE, errors=errors, newline="\r\n")


def _follow_file_rules():
    def checked(name, check):
        real = getattr(os, name)

        def call(*arguments, **options):
            # On Windows, tempfile has a flag that lets it delete its files while they are open.
            if sys._getframe(1).f_globals.get("__name__") != "tempfile":
                check(*arguments, **options)
            return real(*arguments, **options)

        setattr(os, name, call)

    checked("symlink", _check_symlink)
    checked("open", _check_open)
    checked("mkdir", _check_name)
    checked("rename", _check_rename)
    checked("replace", _check_replace)
    for name in "unlink", "remove", "rmdir":
        checked(name, _check_remove)


def _check_symlink(_target, link, *_, **__):
    raise OSError(errno.EINVAL, "A required privilege is not held by the client", link)


def _check_name(path, *_, **__):
    if not isinstance(path, int) and set(os.fsdecode(path)) & set('<>:"|?*'):
        raise OSError(errno.EINVAL, "Invalid argument", path)


def _check_open(path, *_, **__):
    _check_name(path)
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)


def _check_remove(path, **_):
    _check_unused(path)
    if os.path.isfile(path) and not os.lstat(path).st_mode & 0o200:
        raise PermissionError(errno.EACCES, "Access is denied", path)


def _check_replace(source, target, **_):
    _check_name(target)
    _check_unused(source)
    _check_remove(target)
    if os.path.isdir(target):
        raise PermissionError(errno.EACCES, "Access is denied", target)


def _check_rename(source, target, **_):
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "That file already exists", target)
    _check_replace(source, target)


def _check_unused(path):
    """Refuse a file that is open, and a folder that holds one or is a working directory."""
    real = os.path.realpath(os.fsdecode(path))
    if any(f"{used}/".startswith(f"{real}/") for used in _paths_in_use()):
        raise PermissionError(errno.EACCES, "The file is being used by another process", path)


def _paths_in_use():
    for process in os.listdir(_PROCESSES):
        try:
            descriptors = os.listdir(f"/proc/{process}/fd")
        except OSError:
            continue
        for link in "cwd", *(f"fd/{number}" for number in descriptors):
            try:
                used = os.readlink(f"/proc/{process}/{link}")
            except OSError:
                continue
            if link == "cwd" or not os.path.isdir(used):  # Listing a folder does not hold it.
                yield used
