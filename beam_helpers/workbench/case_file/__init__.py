"""From a YAML file to a `Case`."""
