"""The ``longmem`` command line. Each command imports its tools only when it runs."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from longmem_core._common import BOOK_FILES, find_book


def _build(options: argparse.Namespace) -> None:
    from longmem_core.publishing.chapters import all_chapters, find_chapter
    from longmem_core.publishing.site import build_site

    root = find_book()
    if root is None:
        raise ValueError("There is no book in this folder or above it.")
    if not options.no_execute:
        from longmem_core.publishing.execute import execute_book

        chosen = [find_chapter(root, name) for name in options.chapters]
        execute_book(root, chosen or all_chapters(root), options.jobs)
    if not options.no_site:
        print(f"Open {build_site(root)}")


def _run(options: argparse.Namespace) -> None:
    from longmem_core.publishing.chapters import find_chapter
    from longmem_core.publishing.run import run_chapter

    root = find_book() or BOOK_FILES
    chapter = find_chapter(root, options.chapter)
    written = run_chapter(root, chapter, options.parameter, options.output, options.scheduler)
    print(f"Wrote {written}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="longmem", description="Build and run the longmem book.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    build = commands.add_parser("build", help="execute the chapters and build the site")
    build.add_argument("chapters", nargs="*", metavar="CHAPTER", help="execute only these")
    build.add_argument("--no-execute", action="store_true", help="use the stored outputs")
    build.add_argument("--no-site", action="store_true", help="stop after executing")
    build.add_argument("--jobs", type=int, metavar="N", help="chapters at a time (default: cores)")
    build.set_defaults(action=_build)

    run = commands.add_parser("run", help="execute a copy of a chapter with your parameters")
    run.add_argument("chapter", metavar="CHAPTER", help="a path below book/, such as adl/theory")
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; write a list as a,b,c",
    )
    run.add_argument("-o", "--output", type=Path, help="default: a new file in runs/")
    run.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    run.set_defaults(action=_run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    options = _parser().parse_args(arguments)
    try:
        options.action(options)
    except ModuleNotFoundError as error:
        print(
            f"longmem: {error.name} is not installed. The book's tools are an extra: install "
            'longmem[book] from where you got longmem (in a clone, pip install ".[book]").',
            file=sys.stderr,
        )
        return 1
    except (ValueError, RuntimeError, OSError) as error:
        print(f"longmem: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("longmem: interrupted", file=sys.stderr)
        return 130
    return 0
