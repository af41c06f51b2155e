"""From a `Case` to a checked controller, its stress tests, its summary and its warnings."""
