"""From a CSV file, as people save it, to two columns of numbers."""
