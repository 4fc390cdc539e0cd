"""The command `maeig`."""
