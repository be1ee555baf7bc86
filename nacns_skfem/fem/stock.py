"""Our spaces and rules as scikit-fem's own bases, which number their nodes as we do."""

import skfem

from ..mesh.domain import Domain
from ..mesh.simplices import ELEMENTS
from ..support.checks import Array
from .quadrature import positive_rule
from .spaces import Unknown


def stock_basis(
    domain: Domain, field: Unknown, degree: int = 5, facets: Array | None = None
) -> skfem.AbstractBasis:
    """Return a field's basis on the cells, or on some of the mesh's facets."""
    element = ELEMENTS[domain.dim][field.degree - 1]
    element = skfem.ElementVector(element) if field.rank else element
    rule = positive_rule(domain.dim - (facets is not None), degree)
    if facets is None:
        return skfem.CellBasis(domain.mesh, element, quadrature=rule)
    return skfem.FacetBasis(domain.mesh, element, quadrature=rule, facets=facets)


def coefficients(nodal: Array) -> Array:
    """Return values (..., nodes) in scikit-fem's order, which is node by node."""
    return nodal.T.flatten()
