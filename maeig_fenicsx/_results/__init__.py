"""Result folders, checkpoints and pictures."""
