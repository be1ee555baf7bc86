"""The ``nacns`` command."""

import argparse
import runpy
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from . import __version__, cases
from .errors import Error, InputError
from .mesh.adaptive import AdaptiveMesh
from .notebook.course import copy_tutorials
from .problem.problem import Problem
from .results.files import as_folder
from .results.reader import holds_run
from .simulation import Simulation, stepper_of
from .stepping.control import AdaptiveStep
from .support.console import spelling_out
from .support.progress import write_line

_CASES = f"{', '.join(cases.__all__)}, or a .py file that defines `problem`"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    with warnings.catch_warnings(), spelling_out():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            args = _parser().parse_args(argv)
            args.command(args)
        except Error as error:
            _say(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            _say("interrupted")
            return 130
    return 0


def _say(message: str) -> None:
    write_line("nacns: " + " ".join(message.split()))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="nacns", description="Melting and freezing with melt flow.")
    parser.add_argument("--version", action="version", version=f"nacns {__version__}")
    commands = parser.add_subparsers(required=True)

    run = commands.add_parser("run", help="run a problem and print its ledger")
    run.set_defaults(command=_run)
    run.add_argument("case", metavar="CASE_OR_FILE", help=_CASES)
    run.add_argument("--cells", type=int, metavar="N", help="squares along a side of a case")
    step = run.add_mutually_exclusive_group()
    step.add_argument("--dt", type=float, help="the time step (default: the problem's)")
    step.add_argument("--adaptive-step", type=float, metavar="TOL", help="the error of a step")
    run.add_argument("--order", type=int, choices=[1, 2], help="in time; 1 is the paper's step")
    run.add_argument("--levels", type=int, metavar="N", help="halve the mesh N times at interfaces")
    run.add_argument("--until", type=float, help="the end time (default: the problem's)")
    run.add_argument("--output", metavar="FOLDER", help="store the results there")
    run.add_argument("--save-every", type=float, metavar="TIME", help="between stored states")
    earlier = run.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the checkpoint, if any")
    earlier.add_argument("--overwrite", action="store_true", help="delete the output's results")
    run.add_argument("--no-flow", action="store_true", help="keep the melt at rest")
    run.add_argument("--linear-solver", choices=["auto", "direct", "amg"], help="default: auto")
    run.add_argument("--tolerance", type=float, help="on Newton's increment (default: the model's)")
    run.add_argument("--quiet", action="store_true", help="print only the ledger")
    run.add_argument("--plot", metavar="FILE", help="draw the last state, as in melt.png")

    tutorials = commands.add_parser("tutorials", help="copy the notebooks into a folder")
    tutorials.set_defaults(command=_tutorials)
    tutorials.add_argument("folder", type=Path, metavar="FOLDER")
    tutorials.add_argument("--solutions", action="store_true", help="with the exercises solved")
    return parser


def _tutorials(args: argparse.Namespace) -> None:
    copied, kept = copy_tutorials(args.folder, args.solutions)
    print(f"Copied {len(copied)} files. Open them with `jupyter lab {args.folder}`.")
    if kept:
        print(f"These were there already and stay as they are: {', '.join(kept)}")


def _run(args: argparse.Namespace) -> None:
    if args.output is None and (args.resume or args.overwrite or args.save_every is not None):
        raise InputError("--resume, --overwrite and --save-every need --output FOLDER.")
    problem = _problem(args)
    if args.resume and not holds_run(as_folder(args.output)):  # as for a job's first start
        _say(f"{args.output} holds no stored run, so this one starts at t = 0.")
        args.resume = False
    if args.no_flow:
        problem = problem.replace(flow=False)
    options = _given(args, "dt", "order", "linear_solver", "tolerance")
    if args.adaptive_step is not None:
        options["dt"] = AdaptiveStep(args.adaptive_step)
    if args.levels is not None and not args.resume:  # a stored run knows its own
        options["mesh"] = AdaptiveMesh(args.levels)
    start = partial(Simulation.resume, args.output) if args.resume else Simulation
    sim = start(problem, **options)
    if args.levels is not None and args.resume:
        mesh = stepper_of(sim).mesh
        if not mesh or mesh.levels != args.levels:
            _say(f"warning: The stored run keeps mesh={mesh}, so --levels has no effect.")
    backend = "pyvista" if find_spec("pyvista") else "matplotlib"  # the base install has that
    if args.plot and not Path(args.plot).exists():  # an earlier picture stays if the run is refused
        if args.output is not None:
            with suppress(OSError):  # the picture may go there; the run reports a failure
                as_folder(args.output).mkdir(parents=True, exist_ok=True)
        sim.state.plot(args.plot, backend=backend)  # if that cannot work, say so before the run
    if not args.quiet:
        print(sim, flush=True)
    plan = _given(args, "until", "save_every", "output", "overwrite")
    print(sim.run(**plan, progress=False if args.quiet else None).ledger)
    if args.plot:
        sim.state.plot(args.plot, backend=backend)
        print(f"The picture is in {args.plot}.")


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that were given, so that the library's defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _problem(args: argparse.Namespace) -> Problem:
    if args.case in cases.__all__:
        return getattr(cases, args.case)(**_given(args, "cells"))
    if not args.case.lower().endswith(".py"):
        raise InputError(f"There is no case {args.case!r}. Give {_CASES}.")
    if args.cells is not None:
        raise InputError(f"--cells is for the built-in cases. Set the mesh in {args.case}.")
    return _read_problem(Path(args.case))


def _read_problem(path: Path) -> Problem:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    sys.path.insert(0, str(path.resolve().parent))  # as `python FILE` does, for its own imports
    try:
        problem = runpy.run_path(str(path)).get("problem")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    if not isinstance(problem, Problem):
        raise InputError(f"{path} must define `problem`, a nacns_skfem.Problem.")
    return problem
