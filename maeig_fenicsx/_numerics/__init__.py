"""Domains, and meshes of them."""
