"""Random planes of odd and tiny sizes, in every layout that NumPy allows."""

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from streamqa.metrics.planes import Planes

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
BITS = {np.uint8: 8, np.uint16: 16, np.float32: 8}


def _unaligned(array):
    raw = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    raw[...] = array
    return raw


LAYOUTS = {
    "dense": lambda array: array,
    "padded rows": lambda array: np.pad(array, ((1, 0), (3, 0)), constant_values=201)[1:, 3:],
    "bottom up": lambda array: array[::-1].copy()[::-1],
    "right to left": lambda array: array[:, ::-1].copy()[:, ::-1],
    "every other row": lambda array: array.repeat(2, 0)[1::2],
    "every third sample": lambda array: array.repeat(3, 1)[:, 2::3],
    "by columns": np.asfortranarray,
    "unaligned": _unaligned,
    "swapped bytes": lambda array: array.astype(array.dtype.newbyteorder()),
}


class Maker:
    """Planes that share a shape and a seed. Each takes a layout of its own."""

    def __init__(self, shape, seed):
        self.shape, self.seed, self.random = shape, seed, np.random.default_rng(seed)

    def __repr__(self):
        return f"Maker({self.shape}, {self.seed})"

    def choose(self, *choices):
        return choices[self.random.integers(len(choices))]

    def laid_out(self, array):
        return self.choose(*LAYOUTS.values())(array)

    def plane(self, low=0, high=255, dtype=np.float32, shape=None):
        return self.laid_out(self.random.uniform(low, high, shape or self.shape).astype(dtype))

    def near(self, plane, spread):
        return self.laid_out((plane + self.random.normal(0, spread, plane.shape)).astype(np.float32))

    def picture(self):
        """As a decoder or a user may hand one over."""
        dtype, model = self.choose(*BITS), self.choose("grey", "rgb", "packed", "ycbcr", "ycbcr", "ycbcr")
        bits, (height, width) = BITS[dtype], self.shape
        if model == "packed":
            samples = self.random.uniform(0, 2**bits, (height, width, self.choose(3, 4))).astype(dtype)
            return Planes(tuple(np.moveaxis(samples, 2, 0)[:3][:: self.choose(1, -1)]), "rgb", bits, True)
        shift = self.choose((0, 0), (1, 0), (1, 1), (1, 1), (2, 0), (0, 1), (2, 2)) if model == "ycbcr" else (0, 0)
        shapes = [self.shape, *[(-(-height >> shift[1]), -(-width >> shift[0]))] * 2][: 1 if model == "grey" else 3]
        planes = tuple(self.plane(0, 2**bits, dtype, shape) for shape in shapes)
        return Planes(planes, model, bits, self.choose(True, False), "709", shift)


def makers(least=1, tallest=40, widest=150):
    """Widths reach past a tile and several of the widest vectors."""
    shapes = st.tuples(st.integers(least, tallest), st.integers(least, widest))
    return st.builds(Maker, shapes, st.integers(0, 2**32))


def wide(*planes):
    return [plane.astype(float) for plane in planes]
