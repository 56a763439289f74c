"""The multi-output ReLU network. Only `network.training` imports torch."""

from dslr.network.layers import Layers, TrainingCurve
from dslr.network.options import Network

__all__ = ["Layers", "Network", "TrainingCurve"]
