"""A first config for field books and point lists."""

from .inspection import look_at
from .job import ORDERS, Starter
from .text import starter_text

__all__ = ["ORDERS", "Starter", "look_at", "starter_text"]
