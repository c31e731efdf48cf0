"""Finding the ngspice shared library. As a script, it exits with 0 if the library loads."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

LIBRARY_VARIABLE = "PVSIM_LIBNGSPICE"

_PATIENCE = 60  # s for a trial
_loadable: set[tuple[str, ...]] = set()  # a failure is not kept, since the user may then install it


def candidates() -> list[str]:
    """The names to try loading, best first. A library that the user names is the only one."""
    if named := os.environ.get(LIBRARY_VARIABLE):
        return [str(Path(named).resolve()) if Path(named).exists() else named]
    if sys.platform == "win32":  # Python does not look for a DLL on the PATH
        folders = (f"{sys.prefix}/Library/bin", *os.get_exec_path(), "C:/Spice64_dll/dll-vs")
        files = (Path(f, name) for f in folders for name in ("ngspice.dll", "libngspice-0.dll"))
        return [str(file.absolute()) for file in files if os.path.isfile(file)] or ["ngspice.dll"]  # noqa: PTH113 (never raises)
    name = "libngspice.0.dylib" if sys.platform == "darwin" else "libngspice.so.0"
    prefixes = (sys.prefix, "/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew")
    return [name, *(str(Path(prefix, "lib", name)) for prefix in prefixes)]


def why_missing() -> str | None:
    """Why the library does not load, if so. It is tried in a process that it may crash."""
    if (names := tuple(candidates())) in _loadable:
        return None
    command = [sys.executable, "-I", "-S", __file__, *names]
    try:
        trial = subprocess.run(
            command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        return None  # it is there, and the engine will tell what is wrong with it
    if trial.returncode:
        return trial.stdout.decode(errors="replace") or f"exit status {trial.returncode}"
    _loadable.add(names)
    return None


def _how_to_install() -> str:
    if sys.platform == "win32":
        return "Unpack the DLL package from ngspice.sourceforge.io into C:\\"
    if sys.platform == "darwin":
        return "Install it with `brew install libngspice`"
    if shutil.which("dnf"):
        return "Install it with `sudo dnf install libngspice`"
    return "Install it with `sudo apt-get install libngspice0 ngspice`"


def missing_message(reason: str) -> str:
    """What to tell a user whose library did not load."""
    named = f" named by {LIBRARY_VARIABLE}" if os.environ.get(LIBRARY_VARIABLE) else ""
    return (
        f"the ngspice shared library{named} could not be loaded ({reason}). "
        f"{_how_to_install()}, or set {LIBRARY_VARIABLE} to its path."
    )


if __name__ == "__main__":
    reasons = []
    for candidate in sys.argv[1:] or candidates():
        try:
            ctypes.CDLL(candidate).ngSpice_Init_Sync  # noqa: B018 (another library would lack it)
            sys.exit(0)
        except (OSError, AttributeError) as error:
            reasons.append(str(error))
    sys.stdout.buffer.write(reasons[0].encode(errors="replace"))
    sys.exit(1)
