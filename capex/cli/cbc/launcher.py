"""Keep a folder with one program, `cbc`, that runs this installation of capex. Nothing puts it on the PATH unasked."""

import hashlib
import os
import shlex
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from capex.errors import CapexError


def cbc_folder() -> Path:
    """Return the folder. It is in the user's cache, so that jobs on other nodes of a cluster find it too."""
    home = Path(__file__).absolute().parents[3]
    # The workflow's own Python settings must not reach capex's interpreter.
    script = (
        f"#!/bin/sh\nunset PYTHONHOME\nexport PYTHONPATH={shlex.quote(str(home))}\n"
        f'exec {shlex.quote(sys.executable)} -P -m capex.cli.cbc "$@"\n'
    ).encode()
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's may raise)
    folder = Path(cache, "capex", f"cbc-{hashlib.sha256(script).hexdigest()[:12]}").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":  # programs are started there without a shell, which takes an .exe
            if not (folder / "cbc.exe").exists():
                shutil.copy(Path(sysconfig.get_path("scripts"), "capex-cbc.exe"), folder / "cbc.exe")
        elif not (folder / "cbc").exists() or (folder / "cbc").read_bytes() != script:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                draft.write(script)
            Path(draft.name).chmod(0o755)
            Path(draft.name).replace(folder / "cbc")
    except OSError as error:
        raise CapexError(
            f"The program cbc could not be written to {folder} ({error.strerror}). "
            "Set XDG_CACHE_HOME to a folder that you can write in."
        ) from error
    return folder
