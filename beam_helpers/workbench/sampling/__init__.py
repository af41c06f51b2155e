"""The loop as it will run on a rig: sampled, delayed, and with its instruments."""
