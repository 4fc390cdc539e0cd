"""What DOLFINx needs to compile a form."""

import os
import shutil
import sysconfig
from pathlib import Path


def missing_tools() -> list[str]:
    words = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split() or ["cc"]
    folders = sysconfig.get_path("include"), sysconfig.get_path("platinclude")
    missing = [] if shutil.which(words[0]) else [f"the C compiler {words[0]}"]
    has_headers = any(Path(folder, "Python.h").exists() for folder in folders)
    return missing if has_headers else [*missing, f"Python's headers in {folders[0]}"]
