"""Domains: shapes, files, checks and meshes."""
