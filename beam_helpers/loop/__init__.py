"""The feedback loop: controllers, signals, simulation and margins."""
