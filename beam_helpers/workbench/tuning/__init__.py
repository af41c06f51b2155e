"""The search over the settings of the paper's algorithm. docs/tuning.md describes it."""
