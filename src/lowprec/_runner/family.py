"""A run's processes, and their random streams."""

from dataclasses import dataclass

from lowprec import _core
from lowprec._dtypes.random import seed
from lowprec._runner.config import Config
from lowprec._runner.places import Places
from lowprec._watch import workers
from lowprec._watch.blocks import Scope


@dataclass
class Family(workers.Family):
    config: Config
    places: Places | None = None

    def become(self, lineage: tuple[int, ...], scope: Scope) -> None:
        """A new worker gets its own stream too, if the run is seeded."""
        super().become(lineage, scope)
        if self.places:
            self.places.restart_streams(lineage)
        if self.config.seed is not None:
            # A stream's key takes in 64 bits at a time.
            words = (*(x + 1 for x in lineage), _core.stream_key(self.config.seed))
            seed(sum(word << 64 * place for place, word in enumerate(words)))
