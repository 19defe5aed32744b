"""A subject with their journal open."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mtl_online.engine.events import Decoded, Event
from mtl_online.engine.setup import Setup
from mtl_online.engine.subject import Subject
from mtl_online.errors import Notice
from mtl_online.journal.folder import claim, journal_path
from mtl_online.journal.writer import Journal
from mtl_online.limits import NEW_DAY_S
from mtl_online.protocol import Message, ModelChanged

log = logging.getLogger(__name__)


class Session:
    """Sorts what the engine emits: events go to the journal, and messages to `publish`.

    A `model` message is held until `commit` has put its change on disk.
    """

    def __init__(
        self,
        name: str,
        state_dir: Path,
        setup: Setup,
        no_learn: bool,
        publish: Callable[[Message], None],
    ) -> None:
        self.name, self._publish = name, publish
        self._held: list[ModelChanged] = []
        with ExitStack() as stack:
            stack.callback(claim(state_dir, name).close)
            self.journal = Journal(journal_path(state_dir, name))
            stack.callback(self.journal.close)
            self._last_trial_at = self.journal.last_trial_at()
            self.subject = Subject(setup, self.emit, self.journal, no_learn, refit_later=True)
            self._resources = stack.pop_all()
        log.info(
            'subject "%s", %d trials learnt: %s', name, self.subject.n_learned, self.journal.path
        )
        self.notice_break()
        self.commit()

    def emit(self, output: Message | Event) -> None:
        if isinstance(output, ModelChanged):
            self._held.append(output)
        elif isinstance(output, Message):
            self._publish(output)
        else:
            self.journal.add(output)
            if isinstance(output, Decoded):
                self._last_trial_at = time.time()

    def commit(self) -> None:
        self.journal.commit()
        while self._held:
            self._publish(self._held.pop(0))

    def notice_break(self) -> None:
        """Begin a new day if the last trial was long enough ago."""
        if self._last_trial_at is not None and time.time() - self._last_trial_at > NEW_DAY_S:
            log.info("a new day: keeping what was learnt, and aligning afresh")
            self._last_trial_at = None
            self.subject.new_day()

    def notices(self) -> list[Notice]:
        if self.journal.fault is None:
            return []
        message = (
            f'nothing is being saved to "{self.journal.path}" ({self.journal.fault}): free some '
            "disk space. Decoding goes on, and the trials are saved as soon as they can be"
        )
        return [Notice("not_saving", message)]

    def close(self) -> None:
        self.journal.flush()
        if self.journal.fault:
            log.error('the latest trials of "%s" were not saved: %s', self.name, self.journal.fault)
        self._resources.close()
