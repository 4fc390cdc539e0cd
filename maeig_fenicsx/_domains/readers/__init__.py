"""From a file to corners or pieces."""
