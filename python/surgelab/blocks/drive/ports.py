"""Inputs that only some forms of a law read."""

from collections.abc import Iterable
from dataclasses import replace

from surgelab.blocks.base import Input


def requiring(ports: Iterable[Input], **required: bool) -> list[Input]:
    """The ports, without a default for those that this form reads: an unwired 0 would ruin it."""
    return [replace(port, default=None) if required.get(port.name) else port for port in ports]
