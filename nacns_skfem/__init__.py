"""Melting and freezing with melt flow, by a scheme that keeps both laws of thermodynamics."""

__version__ = "0.1.0"

from . import cases, substances
from .errors import (
    Error,
    InputError,
    MissingExtraError,
    PhysicsWarning,
    ResolutionWarning,
    SolverError,
    StorageError,
)
from .mesh.adaptive import AdaptiveMesh
from .mesh.domain import Domain
from .model.beam import Beam
from .model.datasheet import DataSheet
from .model.fields import Field, Term
from .model.formula import FormulaGradientEnergy, FormulaPotential
from .model.gradient_energy import Fourfold, Isotropic
from .model.material import Material, PaperConductivity, TwoPhaseConductivity, TwoPhaseViscosity
from .model.openings import Inlet, Outlet
from .model.potential import MeltingPotential
from .model.problem import Problem
from .model.solid import Solid
from .model.table import Table
from .model.wall import Wall
from .notebook import explore
from .results.equations import Equations
from .results.ledger import Ledger
from .results.reader import load
from .results.result import Result
from .results.state import State
from .simulation import Simulation
from .stepping.control import AdaptiveStep
from .stepping.schedule import Every
from .studies.convergence import ConvergenceTable, convergence_study
from .studies.sweeping import SweepTable, sweep

__all__ = [
    "AdaptiveMesh",
    "AdaptiveStep",
    "Beam",
    "ConvergenceTable",
    "DataSheet",
    "Domain",
    "Equations",
    "Error",
    "Every",
    "Field",
    "FormulaGradientEnergy",
    "FormulaPotential",
    "Fourfold",
    "Inlet",
    "InputError",
    "Isotropic",
    "Ledger",
    "Material",
    "MeltingPotential",
    "MissingExtraError",
    "Outlet",
    "PaperConductivity",
    "PhysicsWarning",
    "Problem",
    "ResolutionWarning",
    "Result",
    "Simulation",
    "Solid",
    "SolverError",
    "State",
    "StorageError",
    "SweepTable",
    "Table",
    "Term",
    "TwoPhaseConductivity",
    "TwoPhaseViscosity",
    "Wall",
    "cases",
    "convergence_study",
    "explore",
    "load",
    "substances",
    "sweep",
]
