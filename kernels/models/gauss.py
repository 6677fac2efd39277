"""The Gauss-Legendre rule on [0, 1] whose nodes fill one vector."""

import numpy as np

from ..maths.simd import LANES

_nodes, _weights = np.polynomial.legendre.leggauss(LANES)
NODES, WEIGHTS = 0.5 * (_nodes + 1.0), 0.5 * _weights
