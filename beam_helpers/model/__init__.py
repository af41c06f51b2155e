"""The beam: its description, its Galerkin model and its exact solution."""
