"""An adjustment as a YAML config that gives the same result."""

from .document import config_text

__all__ = ["config_text"]
