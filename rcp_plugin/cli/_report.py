"""``rcp-plugin report``: redraw the paper's experiments."""

import argparse
import importlib.util
import os
from pathlib import Path
from typing import Any

from rcp_plugin.cli._numbers import positive_integer
from rcp_plugin.cli._progress import progress
from rcp_plugin.io._write import atomic_output, check_writable

_EXPERIMENTS = "runtime sketch batch type1 type2 types3-8 type9 type10 sparse"
_IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "report",
        help="redraw the paper's experiments as one HTML page",
        description="Run the paper's experiments and the sparse performance profiles. Nothing is "
        "downloaded: the SuiteSparse matrices are those in the cache and in RCP_MATRIX_DIR.",
    )
    add = parser.add_argument
    add("--output", type=Path, default="report.html", metavar="FILE", help="default: %(default)s")
    add("--only", nargs="+", choices=_EXPERIMENTS.split(), metavar="NAME", help=_EXPERIMENTS)
    add(
        "--type9-order",
        type=positive_integer,
        default=5000,
        metavar="N",
        help="largest order for Type 9 (default: %(default)s; the paper's is 10000)",
    )
    add("--resume", type=Path, metavar="FILE", help="keep measurements in FILE, and reuse them")
    add("--picture", type=Path, metavar="FILE", help="also draw an overview (.png, .svg or .pdf)")
    add("--threads", type=positive_integer, metavar="N", help="threads for every solver")
    add("--smoke", action="store_true", help="tiny sizes, to check that everything runs")
    parser.set_defaults(run=run)


def _check_before_long_work(args: argparse.Namespace) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("the report needs matplotlib: pip install 'rcp_plugin[bench]'")
    if args.picture and args.picture.suffix.lower() not in _IMAGE_SUFFIXES:
        raise ValueError(f"--picture must end in one of {', '.join(_IMAGE_SUFFIXES)}")
    paths = list(filter(None, (args.output, args.resume, args.picture)))
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise ValueError("--output, --resume and --picture must name different files")
    for path in paths:
        check_writable(path)


def _write(path: Path, contents: bytes) -> None:
    with atomic_output(path) as file:
        file.write(contents)
    print(f"wrote {path}", flush=True)


def run(args: argparse.Namespace) -> int:
    _check_before_long_work(args)
    from rcp_plugin.testing.measuring import Runner, default_threads
    from rcp_plugin.testing.report import overview_picture, report_page

    threads = args.threads or default_threads()
    with Runner(threads, journal=args.resume, smoke=args.smoke, progress=progress) as runner:
        _write(args.output, report_page(runner, args.only, args.type9_order).encode())
        if args.picture:
            _write(args.picture, overview_picture(runner, args.picture.suffix[1:].lower()))
    return 0
