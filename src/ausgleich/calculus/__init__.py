"""Derivatives of users' numpy code, and the expression language."""
