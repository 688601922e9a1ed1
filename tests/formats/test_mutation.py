"""A damaged file is read or refused. Nothing else may come out of a reader."""

import os
import random
import re
import shutil

import pytest

from sdexp.errors import SdexpError
from sdexp.formats import read_decision, read_model, read_smps
from sdexp.formats.smps.library import INSTANCES
from tests.formats.support import CORE, write

ROUNDS = int(os.environ.get("SDEXP_MUTATIONS", "150"))
WORDS = b"nan inf -1 0 1e308 1e19 1e-320 1,5 RHS BL SC RV UP FR N ENDATA ROOT "
WORDS += b"* ' \" [ ] { : - &a *a << \x00 \xff <= end"
STOCH = """INDEP DISCRETE
 RHS DEMAND 10 TWO 0.75
 RHS DEMAND 20 TWO 0.25
INDEP LOGNORM ADD
 S COST 0 TWO 1
BLOCKS DISCRETE
 BL B TWO 0.5
  UP BND S 40
  RANGES DEMAND 3
 BL B TWO 0.5
  RANGES DEMAND -2
SCENARIOS DISCRETE MULTIPLY
 SC A ROOT 0.5 TWO
  Y STOCK 2 DEMAND 3
 SC B A 0.5 TWO
  Y STOCK 1
BLOCKS MVNORMAL
 BL C TWO
  X STOCK -1 P 1
  X DEMAND 0 Q 1
 CR
  P Q 0.5
BLOCKS LINTR
 BL D TWO
  Y COST 1
 RV U SCIPY triang 0.5 0 1
  Y COST 2"""


def mutate(content, rng):
    """Drop, replace, repeat or damage one or two words or lines, and sometimes cut the file short."""
    for _ in range(rng.randint(1, 2)):
        pieces = re.split(rb"(\n)" if rng.random() < 0.3 else rb"([\s,]+)", content)
        at = rng.randrange(0, len(pieces), 2)
        choices = [
            b"",
            rng.choice(WORDS.split()),
            rng.choice(pieces),
            pieces[at] + b"\n" + pieces[at],
            pieces[at][:-1] + rng.randbytes(1),
        ]
        pieces[at] = rng.choice(choices)
        content = b"".join(pieces[: at if rng.random() < 0.05 else None])
    return content


@pytest.mark.filterwarnings("ignore::sdexp.errors.SdexpWarning")
@pytest.mark.parametrize(
    ("victim", "reader", "start"),
    [
        ("news.cor", read_smps, "news"),
        ("news.tim", read_smps, "news"),
        ("news.sto", read_smps, "news"),
        ("plant/plant.yaml", read_model, "plant/plant.yaml"),
        ("plant/plant.lp", read_model, "plant/plant.yaml"),
        ("plant/history.csv", read_model, "plant/plant.yaml"),
        ("bakery/sales.xlsx", read_model, "bakery/bakery.yaml"),
        ("decision.csv", read_decision, "decision.csv"),
    ],
)
def test_mutations(tmp_path, victim, reader, start):
    shutil.copytree(INSTANCES, tmp_path, dirs_exist_ok=True)
    write(tmp_path, STOCH, CORE.replace("ENDATA", "RANGES\n RANGES CAP 5\nQUADOBJ\n X X 1\nENDATA"))
    (tmp_path / "decision.csv").write_text("name,value\na,1.5\nb,2\n")
    reader(tmp_path / start)
    original = (tmp_path / victim).read_bytes()
    rng = random.Random(victim)
    messages = []
    for _ in range(ROUNDS):
        (tmp_path / victim).write_bytes(mutate(original, rng))
        try:
            reader(tmp_path / start)
        except SdexpError as error:
            messages.append(str(error))
    assert len(messages) > ROUNDS / 10
    assert [message for message in messages if str(tmp_path) not in message] == []
