"""The split basis, which is loaded only for a beam that is not one polynomial from end to end."""
