"""A TaggedMesh distributed over MPI ranks, with its measures and function spaces.

Every field lives on the whole mesh, and a solver keeps only the unknowns of that field's region. Interfaces
are integrated from one side, cell by cell. So there are no submeshes and no ghost cells, and a rank that owns
nothing of a region does the same as any other, on empty lists.
"""

import math
from functools import cached_property
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import create_mesh
from mpi4py import MPI

from femcell.constants import Array
from femcell.fem.core.compiler import compile_form
from femcell.geometry import simplex
from femcell.geometry.mesh import Region, Surface, TaggedMesh

ALONE = MPI.COMM_SELF


class Domain:
    def __init__(self, tagged: TaggedMesh, comm: Any) -> None:
        self.tagged, self.comm, self.dim = tagged, comm, tagged.dim
        cell_name = "triangle" if self.dim == 2 else "tetrahedron"
        self.edges = basix.topology(basix.CellType[cell_name])[1]  # each as its two vertices
        cells = tagged.cells[:, [*range(self.dim + 1), *(simplex.edge_node(self.dim, *edge) for edge in self.edges)]]
        element = ufl.Mesh(basix.ufl.element("Lagrange", cell_name, 2, shape=(self.dim,)))
        given = slice(None if comm.rank == 0 else 0)
        self.mesh = create_mesh(comm, cells[given], element, tagged.points[given])
        self.cell_ids = np.asarray(self.mesh.topology.original_cell_index)  # into the TaggedMesh
        self.cell_nodes = cells[self.cell_ids]
        geometry = self.mesh.geometry
        assert np.array_equal(geometry.input_global_indices[geometry.dofmaps[0]], self.cell_nodes)
        # The sweep about the axis, which every integral carries.
        self.weight = 2 * math.pi * ufl.SpatialCoordinate(self.mesh)[0] if tagged.revolved else 1.0
        self.quadrature = {"quadrature_degree": 5 if self.dim == 2 else 4}
        self.dx = self.cell_measure({region: tagged.regions == region for region in Region})
        self.ds = self.facet_measure({surface: tagged.surfaces == surface for surface in Surface})
        self._spaces: dict[tuple[int, int | None], Any] = {}

    def local_cells(self, chosen: Array) -> Array:
        return np.flatnonzero(chosen[self.cell_ids]).astype(np.int32)

    def cell_measure(self, parts: dict[Any, Array]) -> Any:
        """A measure whose subdomains are masks over the TaggedMesh's cells."""
        data = [(int(key), self.local_cells(chosen)) for key, chosen in parts.items()]
        return _ByTag(ufl.Measure("dx", self.mesh, subdomain_data=data, metadata=self.quadrature))

    def facet_measure(self, parts: dict[Any, Array]) -> Any:
        """A measure whose subdomains are (cell, facet) masks."""
        data = [
            (int(key), np.argwhere(chosen[self.cell_ids]).astype(np.int32).ravel()) for key, chosen in parts.items()
        ]
        return _ByTag(ufl.Measure("ds", self.mesh, subdomain_data=data, metadata=self.quadrature))

    def space(self, degree: int, components: int | None = None) -> Any:
        """Lagrange elements. Spaces of one degree number their nodes alike, whatever their components."""
        if (degree, components) not in self._spaces:
            element = ("Lagrange", degree) if components is None else ("Lagrange", degree, (components,))
            space = self._spaces[degree, components] = fem.functionspace(self.mesh, element)
            assert np.array_equal(space.dofmap.list, self.space(degree).dofmap.list)
        return self._spaces[degree, components]

    def function(self, degree: int = 2, components: int | None = None) -> Any:
        return fem.Function(self.space(degree, components))

    def constant(self, value: float | Array) -> Any:
        return fem.Constant(self.mesh, np.asarray(value, dtype=float))

    def node_ids(self, degree: int = 2) -> Array:
        """The TaggedMesh's node at each local node of a space, ghosts included."""
        dofmap = self.space(degree).dofmap
        ids = np.zeros(dofmap.index_map.size_local + dofmap.index_map.num_ghosts, dtype=np.int64)
        ids[dofmap.list] = self.cell_nodes[:, : dofmap.list.shape[1]]
        return ids

    def owned(self, degree: int = 2) -> int:
        return int(self.space(degree).dofmap.index_map.size_local)

    def at_vertices(self, values: Array) -> Array:
        """Values at the local quadratic nodes, restricted to the local linear ones."""
        restricted = np.zeros(len(self.node_ids(1)))
        restricted[self.space(1).dofmap.list] = values[self.space(2).dofmap.list[:, : self.dim + 1]]
        return restricted

    def nodes_among(self, nodes: Array, degree: int = 2) -> Array:
        """Which owned nodes of a space are among these nodes of the TaggedMesh."""
        chosen = np.zeros(len(self.tagged.points), dtype=bool)
        chosen[nodes] = True
        return np.asarray(chosen[self.node_ids(degree)[: self.owned(degree)]])

    def nodes_in(self, region: Region, degree: int = 2) -> Array:
        return self.nodes_among(self.tagged.cells[self.tagged.regions == region], degree)

    def nodes_on(self, surface: Surface, degree: int = 2) -> Array:
        return self.nodes_among(self.tagged.facets(self.tagged.surfaces == surface), degree)

    def form(self, form: Any) -> Any:
        return compile_form(form, self.comm)

    def integral(self, form: Any) -> float:
        return self.sum(fem.assemble_scalar(form))

    def vector(self, form: Any) -> Array:
        """The owned entries of a compiled linear form."""
        vector = fem.assemble_vector(form)
        vector.scatter_reverse(la.InsertMode.add)
        return np.asarray(vector.array[: vector.index_map.size_local * vector.block_size])

    def sum(self, values: Array | float) -> float:
        return float(self.comm.allreduce(float(np.sum(values))))

    def max(self, values: Array | float) -> float:
        """The largest value on any rank. NaN counts as infinite, since MPI's maximum would drop it."""
        largest = float(np.max(values, initial=-np.inf))
        return float(self.comm.allreduce(math.inf if math.isnan(largest) else largest, op=MPI.MAX))

    def gather(self, values: Array, degree: int = 2) -> Array:
        """Values at a space's local nodes, as an array over the TaggedMesh's nodes on every rank."""
        owned = self.owned(degree)
        whole = np.zeros((len(self.tagged.points), *values.shape[1:]))
        whole[self.node_ids(degree)[:owned]] = values[:owned]
        self.comm.Allreduce(MPI.IN_PLACE, whole)
        if degree == 1:
            cells = self.tagged.cells
            whole[cells[:, self.dim + 1 :]] = whole[cells[:, simplex.EDGES[self.dim]]].mean(axis=2)
        return whole

    def collect(self, function: Any, values: Array) -> Array:
        """A function's local values in the TaggedMesh's order, which is the same on any number of ranks.

        Only rank 0 gets them: by node, or by cell for a function at quadrature points.
        """
        local, ids, owned = self._layout(function)
        pieces = self.comm.gather((ids[:owned], values[local[:owned]]))
        if pieces is None:
            return np.zeros(0)
        ids, rows = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        whole = np.zeros((ids.max() + 1, rows.shape[1]))
        whole[ids] = rows
        return whole

    def distribute(self, function: Any, whole: Array) -> Array:
        """The inverse of `collect`, from an array that every rank has."""
        local, ids, _ = self._layout(function)
        values = np.zeros_like(function.x.array)
        values[local] = whole[ids]
        return values

    def _layout(self, function: Any) -> tuple[Array, Array, int]:
        """For each local node or cell: its places in the function's array, and its number. Then how many are owned."""
        space, element = function.function_space, function.function_space.ufl_element()
        if element.is_quadrature:
            return space.dofmap.list, self.cell_ids, len(self.cell_ids)
        ids, width = self.node_ids(element.degree), space.dofmap.index_map_bs
        return np.arange(len(ids) * width).reshape(-1, width), ids, self.owned(element.degree)

    @cached_property
    def particle_weights(self) -> Array:
        """Weights of the owned nodes that give a quadratic field's mean over the particle."""
        return self.mean_weights(cells=self.tagged.in_particle)

    def mean_weights(self, cells: Array | None = None, facets: Array | None = None) -> Array:
        """Weights of the owned nodes that give a quadratic field's mean over some cells, or some facets."""
        weights = self.weights(cells, facets)
        return weights / self.sum(weights)

    def weights(self, cells: Array | None = None, facets: Array | None = None) -> Array:
        """Likewise for its integral."""
        dx = self.cell_measure({1: np.zeros(len(self.tagged.cells), bool) if cells is None else cells})
        ds = self.facet_measure({1: np.zeros(self.tagged.surfaces.shape, bool) if facets is None else facets})
        test = ufl.TestFunction(self.space(2)) * self.weight
        return self.vector(self.form(test * dx(1) + test * ds(1)))


class _ByTag:
    """UFL wants plain integers for subdomains, and femcell's tags are enumerations."""

    def __init__(self, measure: Any) -> None:
        self._measure = measure

    def __call__(self, tag: int) -> Any:
        return self._measure(int(tag))


def add_to(function: Any, change: Array) -> None:
    """Add to a function's owned entries, and refresh its ghosts."""
    function.x.array[: change.size] += change.ravel()
    function.x.scatter_forward()
