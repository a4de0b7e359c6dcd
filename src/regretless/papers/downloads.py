"""The public data sets that the papers use: where to get them, and where to put them."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Download:
    """Files under `folder` in the data folder. Each pattern's files may also end in .gz."""

    name: str
    folder: str
    patterns: tuple[str, ...]
    source: str

    def find(self, data: Path | None) -> list[Path]:
        """Return the files in the patterns' order, or none if any pattern has no file."""
        found = [] if data is None else [self._matching(data, each) for each in self.patterns]
        return [path for paths in found for path in paths] if all(found) else []

    def _matching(self, data: Path, pattern: str) -> list[Path]:
        paths = [path for end in ("", ".gz") for path in (data / self.folder).glob(pattern + end)]
        # A file that is there both packed and unpacked counts once.
        once = {path.name.removesuffix(".gz"): path for path in paths if path.is_file()}
        return sorted(once.values())

    @property
    def advice(self) -> str:
        return (
            f"Download {self.name} from {self.source}, put {' and '.join(self.patterns)} "
            f"(gzipped or not) in DIR/{self.folder}/, and add --data DIR."
        )


KDD = Download(
    "KDD Cup 1999",
    "kddcup99",
    ("kddcup.data_10_percent", "corrected"),
    "https://kdd.ics.uci.edu/databases/kddcup99/kddcup99.html",
)
MUSHROOM = Download(
    "Mushroom in LIBSVM form",
    "mushroom",
    ("mushrooms",),
    "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary.html",
)
MNIST = Download(
    "MNIST",
    "mnist",
    ("train-images-idx3-ubyte", "train-labels-idx1-ubyte"),
    "http://yann.lecun.com/exdb/mnist/ or a mirror",
)
CIFAR = Download(
    "the binary version of CIFAR-10",
    "cifar10",
    ("data_batch_*.bin",),
    "https://www.cs.toronto.edu/~kriz/cifar.html",
)
