"""Compiling the stored notebooks with Jupyter Book."""

import subprocess
import sys
from pathlib import Path


def build_site(root: Path) -> Path:
    """Build the site with warnings as errors, and return its front page."""
    print("Building the site", flush=True)
    # --all, because an incremental build forgets the warnings of unchanged pages.
    command = ["build", str(root), "--all", "--warningiserror", "--keep-going", "--quiet"]
    program = "from jupyter_book.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, *command], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(f"Jupyter Book stopped:\n{done.stderr.split('Traceback')[0].strip()}")
    return root / "_build" / "html" / "index.html"
