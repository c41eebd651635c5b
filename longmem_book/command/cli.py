"""The ``longmem`` command line. Each command imports its tools only when it runs."""

import argparse
import io
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from longmem_book import coursework
from longmem_book.location import current_book, find_book
from longmem_core.common import whole_number


def _build(options: argparse.Namespace) -> None:
    from longmem_book.building import pdf, site
    from longmem_book.building.browser.notebooks import outlooks
    from longmem_book.building.browser.packages import check_distribution
    from longmem_book.building.chapters import all_chapters, find_chapter

    # Everything that can be refused is refused before minutes go into executing.
    root = find_book()
    if root is None:
        raise ValueError(
            "There is no book in this folder or above it. `longmem copy DIR` makes one in DIR."
        )
    if options.no_execute and options.chapters:
        raise ValueError("Name chapters to execute, or pass --no-execute, but not both.")
    if options.no_execute and options.no_site and not options.pdf:
        raise ValueError("--no-execute with --no-site leaves nothing to do.")
    jobs = None if options.jobs is None else whole_number("--jobs", options.jobs, 1)
    chosen = [find_chapter(root, name) for name in options.chapters]
    buttons = {} if options.repo is None else site.repository_settings(options.repo, options.branch)
    if options.pdf:
        pdf.require_tex()
    if options.pdf or not options.no_site:
        site.check_contents(root)
    browser = not (options.no_site or options.no_browser)
    pyodide = options.pyodide and options.pyodide.expanduser()
    if pyodide and not browser:
        raise ValueError("--pyodide does nothing with --no-site or --no-browser.")
    if pyodide:
        check_distribution(pyodide)
    if browser:
        outlooks(root)

    if not options.no_execute:
        from longmem_book.building.execute import execute_book

        execute_book(root, chosen or all_chapters(root), jobs)
    if not options.no_site:
        print(f"Open {site.build_site(root, buttons, browser=browser, pyodide=pyodide)}")
    if options.pdf:
        print(f"Open {pdf.build_pdf(root)}")


def _copy(options: argparse.Namespace) -> None:
    from longmem_book.command.copying import copy_book

    copy_book(options.folder.expanduser(), student=options.student)
    # A student's plain install cannot build.
    advice = "Open its chapters in Jupyter" if options.student else "Run `longmem build` there"
    print(f"Copied the book to {options.folder}. {advice}.")


def _run(options: argparse.Namespace) -> None:
    from longmem_book.building.chapters import find_chapter
    from longmem_book.command.run import run_chapter

    root = current_book()
    chapter = find_chapter(root, options.chapter)
    written = run_chapter(root, chapter, options.parameter, options.output, options.scheduler)
    for path in written:
        print(f"Wrote {path}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="longmem", description="Build and run the longmem book.")
    parser.add_argument("--version", action="version", version=f"longmem {version('longmem')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    build = commands.add_parser("build", help="execute the chapters and build the site")
    build.add_argument("chapters", nargs="*", metavar="CHAPTER", help="execute only these")
    build.add_argument("--no-execute", action="store_true", help="use the stored outputs")
    build.add_argument("--no-site", action="store_true", help="do not build the site")
    build.add_argument("--pdf", action="store_true", help="also make a PDF (needs TeX)")
    build.add_argument("--repo", metavar="URL", help="add source, Binder and Colab buttons")
    build.add_argument("--branch", default="main", help="the branch they open (default: main)")
    build.add_argument("--no-browser", action="store_true", help="leave JupyterLite out")
    build.add_argument("--pyodide", type=Path, metavar="DIR", help="serve this copy of Pyodide")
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

    copy = commands.add_parser("copy", help="copy the book to a folder of your own")
    copy.add_argument("folder", type=Path, metavar="DIR", help="nothing in it is overwritten")
    copy.add_argument("--student", action="store_true", help="leave out all solutions")
    copy.set_defaults(action=_copy)

    coursework.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # argparse takes a value such as -99,-999 for an option, unless it holds a space.
    for i in range(2, len(words)):
        if words[i - 2] in ("-p", "--parameter") and re.match(r"-(?!-?[a-z])", words[i]):
            words[i] = f" {words[i]}"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows would refuse Greek letters
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = _parser().parse_args(words)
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
