"""Controllers, observers, instruments and signal sources, and the parts to write your own."""

from surgelab.blocks import ops
from surgelab.blocks.base import Block, Controller, Input, Output, State, Step, parameter

__all__ = ["Block", "Controller", "Input", "Output", "State", "Step", "ops", "parameter"]
