"""Neuron tracings: reading SWC and Neurolucida ASC, simulating cells, and measuring them."""

from neurokit_lib.morphology.files import load, save_swc
from neurokit_lib.morphology.measures import sholl, summary
from neurokit_lib.morphology.record import Morphology
from neurokit_lib.morphology.simulation import simulate

__all__ = ["Morphology", "load", "save_swc", "sholl", "simulate", "summary"]
