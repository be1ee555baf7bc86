"""Our spaces and rules as scikit-fem's own bases, which number their nodes as we do."""

from typing import Any

import numpy as np
import skfem

from ..mesh.domain import Domain
from ..mesh.simplices import ELEMENTS
from ..support.checks import Array
from .quadrature import positive_rule
from .spaces import Unknown


def stock_basis(
    domain: Domain, field: Unknown, degree: int = 5, cells: Array | None = None, facets: Any = None
) -> skfem.AbstractBasis:
    """Return a field's basis on all or some cells, or on facets, for quadrature of `degree`."""
    element = ELEMENTS[domain.dim][field.degree - 1]
    element = skfem.ElementVector(element) if field.rank else element
    rule = positive_rule(domain.dim - (facets is not None), degree)
    if facets is None:
        basis = skfem.CellBasis(domain.mesh, element, quadrature=rule, elements=cells)
    else:
        basis = skfem.FacetBasis(domain.mesh, element, quadrature=rule, facets=facets)
    if domain.axisymmetric:
        basis.dx = basis.dx * (2 * np.pi * np.asarray(basis.global_coordinates())[0])
    return basis


def coefficients(nodal: Array) -> Array:
    """Return values (..., nodes) in scikit-fem's order, which is node by node."""
    return nodal.T.flatten()
