"""Coverage-guided fuzzing of the readers of tables, decks, formulas, FORTRAN and formats.

    pip install atheris
    python -m tests.fuzz.fuzz_parsers table CORPUS_FOLDER -max_total_time=300

Any exception but an InputError is a fault, as is a numpy warning or a run of ten seconds.
libFuzzer then writes the input into the corpus folder as crash-* or timeout-*.
"""

import contextlib
import importlib
import io
import pkgutil
import sys
import warnings
from pathlib import Path

import atheris

from tests import mutations

with atheris.instrument_imports(include=["nlsq_cli"], enable_loader_override=False):
    # The product imports lazily, and what is imported later is not instrumented.
    for package in map(importlib.import_module, ["nlsq_cli.deck", "nlsq_cli.model"]):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    from nlsq_cli.deck.reader import DeckOptions, read_deck, read_fit
    from nlsq_cli.deck.tables.reading import table_from_bytes
    from nlsq_cli.deck.tables.table_options import TableOptions
    from nlsq_cli.errors import InputError

ENZYME = table_from_bytes(mutations.TABLE.encode(), "table", TableOptions())
FORMATS = ["(F2.0,1X,F4.1)", "(2(1PE3.1),/,T2,TL1,A1)", "(I2,TR1,G4.0)", "(*)"]


def table(content):
    options = [TableOptions(), TableOptions(columns=("conc", "rate")), TableOptions(skip=1)]
    found = table_from_bytes(content, "table", options[len(content) % 3], "rate ~ conc µ")
    for name in found.names:
        with contextlib.suppress(InputError):
            assert len(found.labels(name)) == found.length
            found.place(found.length - 1, name)
            assert len(found.numbers(name)) == found.length


def deck(content):
    sys.stdin = io.TextIOWrapper(io.BytesIO(content))
    read_deck("-", DeckOptions())


def formula(content):
    read_fit(ENZYME, [content.decode(errors="replace")], DeckOptions())


def fortran(content):
    deck(content + b"\n" + mutations.BMDX85_CARDS.encode())


def fortran_format(content):
    cards = mutations.BMDX85_CARDS.encode().replace(FORMATS[0].encode(), content)
    deck(b"MODEL P(1)*X(1)/(P(2) + X(1))\n" + cards)


LEGACY_DECKS = mutations.bundled("bmdx85") + mutations.bundled("murty")
TARGETS = {
    "table": (table, mutations.TABLES),
    "deck": (deck, [mutations.KEYWORD_DECK, *LEGACY_DECKS, *mutations.bundled("papers")]),
    "formula": (formula, mutations.FORMULAS),
    "fortran": (fortran, [mutations.FORTRAN]),
    "format": (fortran_format, FORMATS),
}


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(f"usage: fuzz_parsers {'|'.join(TARGETS)} CORPUS_FOLDER [libFuzzer's options]")
    target, seeds = TARGETS[sys.argv[1]]
    corpus = Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_text(seed, encoding="utf-8")

    def read(content):
        try:
            target(content)
        except InputError as error:
            assert str(error).replace("\n", "").isprintable()

    warnings.simplefilter("error", RuntimeWarning)
    defaults = ["-timeout=10", "-max_len=4096", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], *defaults, *sys.argv[2:]], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
