"""Times rensa's RMinHash on the input of kernels.rs. rensa is a Python package: pip install rensa"""
import timeit
from importlib.metadata import version

from rensa import RMinHash

shingles = [f"the word{n} follows" for n in range(200)]
for hashes in (128, 400):
    sketch = RMinHash(num_perm=hashes, seed=1)
    # Only the update is timed, which spares rensa the cost of making its permutations.
    seconds = min(timeit.repeat(lambda: sketch.update(shingles), number=5000, repeat=7)) / 5000
    print(f"rensa {version('rensa')}, k={hashes}: {seconds * 1e6:.2f} microseconds")
