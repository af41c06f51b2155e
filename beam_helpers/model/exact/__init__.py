"""The PDE of a uniform beam, with no discretisation: its transfer function, and its margin in closed loop."""
