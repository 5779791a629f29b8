"""Independent random streams, named by their place in a computation."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Seed:
    root: int
    path: tuple[int, ...] = ()

    def child(self, index: int) -> "Seed":
        return Seed(self.root, (*self.path, index))

    def generator(self) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.root, spawn_key=self.path)
        return np.random.Generator(np.random.PCG64(sequence))
