"""A damaged file is read or refused. Nothing else may come out of a reader."""

import os
import random

import pytest

from tests.formats.fuzzing import VICTIMS, mutate, refusal, write_originals

ROUNDS = int(os.environ.get("SDEXP_MUTATIONS", "80"))


@pytest.mark.parametrize("victim", VICTIMS, ids=lambda victim: victim.file)
def test_mutations(tmp_path, victim):
    write_originals(tmp_path)
    assert refusal(victim, tmp_path) is None
    original = (tmp_path / victim.file).read_bytes()
    rng = random.Random(victim.file)
    messages = []
    for _ in range(ROUNDS):
        (tmp_path / victim.file).write_bytes(mutate(original, rng))
        messages.append(refusal(victim, tmp_path))
    messages = [message for message in messages if message is not None]
    assert len(messages) > ROUNDS / 10
    assert [message for message in messages if str(tmp_path) not in message] == []
