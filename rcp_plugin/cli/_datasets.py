"""``rcp-plugin datasets``: list and fetch matrices of the SuiteSparse collection."""

import argparse
from contextlib import suppress
from typing import Any

from rcp_plugin.cli._messages import describe, say
from rcp_plugin.cli._numbers import positive_seconds, whole_number


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "datasets",
        help="list and fetch SuiteSparse matrices",
        description="Matrices come from the cache (RCP_CACHE_DIR), then from the folder "
        "RCP_MATRIX_DIR, and then from the collection, unless RCP_OFFLINE=1.",
    )
    actions = parser.add_subparsers(required=True, metavar="ACTION", dest="action")
    for action, count, purpose in (
        ("list", "*", "show the selections, or the matrices in some"),
        ("fetch", "+", "download what is not on this machine yet"),
    ):
        sub = actions.add_parser(action, help=purpose, description=purpose)
        add = sub.add_argument
        add("names", nargs=count, metavar="NAME", help="a selection, a .toml file or Group/name")
        add("--refresh", action="store_true", help="download the collection's index anew")
        add("--timeout", type=positive_seconds, metavar="SECONDS", help="longest silence allowed")
        add(
            "--retries",
            type=whole_number,
            metavar="N",
            help="further attempts after a failed transfer",
        )
    parser.set_defaults(run=run)


def _expand(arguments: list[str], network: dict[str, Any]) -> list[str]:
    from rcp_plugin.testing import suitesparse

    names = []
    for argument in arguments:
        is_matrix = "/" in argument and not argument.endswith(".toml")
        names += [argument] if is_matrix else suitesparse.select(argument, **network)
    return list(dict.fromkeys(names))


def _list(names: list[str]) -> None:
    from rcp_plugin.testing import suitesparse
    from rcp_plugin.testing.tables import markdown_table

    # Sizes are shown if an index is at hand; a listing is no reason to download one.
    entries = {}
    with suppress(ImportError):
        entries = suitesparse.index() if suitesparse.local_index() else {}
    here = {name for name in names if suitesparse.locate(name)}
    rows = []
    for name in names:
        entry = entries.get(name)
        facts = [f"{entry.shape[0]:,}", f"{entry.nnz:,}", entry.kind] if entry else ["-"] * 3
        rows.append([name, "yes" if name in here else "no", *facts])
    print(markdown_table(["matrix", "here", "rows", "entries", "kind"], rows))
    print(f"\n{len(here)} of {len(names)} are on this machine.")


def _fetch(names: list[str], network: dict[str, Any]) -> int:
    from rcp_plugin.testing import suitesparse

    missing: list[str] = []
    for name in names:
        try:
            print(f"{name}: {suitesparse.fetch(name, **network)}", flush=True)
        except suitesparse.MatrixUnavailableError as error:
            missing.append(name)
            say(f"error: {describe(error)}")
    if missing and len(names) > 1:
        say(f"error: {len(missing)} of {len(names)} matrices are missing")
    return 1 if missing else 0


def run(args: argparse.Namespace) -> int:
    from rcp_plugin.testing import suitesparse
    from rcp_plugin.testing.tables import markdown_table

    network = {k: v for k in ("timeout", "retries") if (v := getattr(args, k)) is not None}
    if args.refresh:
        suitesparse.index(refresh=True, **network)
    names = _expand(args.names, network)
    if args.action == "fetch":
        return _fetch(names, network)
    if args.names:
        _list(names)
    else:
        print(markdown_table(["selection", "description"], suitesparse.selections().items()))
        here = len(suitesparse.local_names())
        print(f"\nMatrices on this machine: {here}. Downloads go to {suitesparse.cache_dir()}.")
    return 0
