"""The `cvar-explorer` command."""

import argparse
import json
import sys
from collections.abc import Sequence
from typing import get_args

import cvar_core as cv
from cvar_core.data.files.options import DateOrder, Kind
from cvar_core.solvers.methods import METHODS


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cvar-explorer",
        description="Exact CVaR portfolios. With no command it opens the dashboard, and passes "
        "on Streamlit's flags, such as --server.port 8600.",
    )
    parser.add_argument("--version", action="version", version=cv.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    optimize = commands.add_parser("optimize", help="find the portfolio of least CVaR")
    optimize.add_argument("files", nargs="+", metavar="FILE", help="prices or returns")
    optimize.add_argument("--beta", type=float, default=0.95, help="confidence level (0.95)")
    optimize.add_argument("--min-return", type=float, help="per period, as a decimal")
    optimize.add_argument("--method", choices=METHODS, default="auto")
    optimize.add_argument("--kind", choices=get_args(Kind), help="what the numbers are")
    optimize.add_argument("--date-order", choices=get_args(DateOrder))
    optimize.add_argument("--decimal", choices=[".", ","], metavar="MARK")
    optimize.add_argument("--separator")
    optimize.add_argument("--encoding")
    optimize.add_argument("--table", type=lambda text: int(text) if text.isdigit() else text)
    optimize.add_argument("--column", help="the figure to use, such as Close")
    optimize.add_argument("--json", action="store_true", help="print JSON")
    commands.add_parser("check-yahoo", help="check that tickers can be fetched; needs a network")
    return parser


def _optimize(arguments: argparse.Namespace) -> None:
    options = ("kind", "date_order", "decimal", "separator", "encoding", "table", "column")
    reading = cv.read_returns(
        arguments.files, **{name: getattr(arguments, name) for name in options}
    )
    problem = cv.Problem(beta=arguments.beta, min_return=arguments.min_return)
    best = cv.optimize(reading, problem, arguments.method)
    names = ("beta", "expected_return", "var", "cvar", "volatility", "gap", "method", "iterations")
    figures = {name: getattr(best, name) for name in names}
    notes = [*reading.notes, *best.notes]
    if arguments.json:
        print(json.dumps({"weights": best.weights.to_dict(), **figures, "notes": notes}, indent=2))
    else:
        print(best.weights[best.weights != 0].to_string(), "", sep="\n")
        print(*(f"{name}: {value}" for name, value in figures.items()), "", *notes, sep="\n")


def _check_yahoo() -> None:
    tickers = ["SPY", "VOD.L"]
    reading = cv.fetch_returns(tickers, "2024-01-02", "2024-06-28")
    print(*reading.notes, sep="\n")
    returns = reading.returns
    if (
        list(returns) != tickers
        or not 110 <= len(returns) <= 125
        or returns.abs().to_numpy().max() > 0.2
    ):
        raise cv.DataError("Yahoo answered, but not with half a year of SPY and VOD.L.")
    print(f"Yahoo works: {len(returns)} daily returns of SPY and VOD.L, in one currency.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("--") and "." in words[0].split("=")[0]):
        from cvar_core.ui.launch import serve

        serve(words)
        return 0
    arguments = _parser().parse_args(words)
    try:
        _optimize(arguments) if arguments.command == "optimize" else _check_yahoo()
    except cv.CVaRError as error:
        print(f"cvar-explorer: {error}", file=sys.stderr)
        return 1
    return 0
