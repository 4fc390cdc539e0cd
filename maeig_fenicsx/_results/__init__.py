"""Results and branches, their folders, checkpoints and pictures."""
