import gzip

import pytest

TABLE = "Assay\nModel,day,y,\nA,01/02/2021,2.5,7\nB,02/02/2021,,8\n\nB,03/02/2021,n.d.,9\n"


def test_what_each_column_holds(nlsq):
    assert nlsq("explain", "-", "--dates", "dmy", stdin=TABLE).stdout.splitlines()[2:] == [
        "  separator   comma",
        "  header      line 2",
        "  rows        3, on lines 3-4, 6",
        "  skipped     lines 1, 5",
        "",
        "  Model      text, 2 labels: A, B",
        "  day        dates, as days since 2021-02-01, from 2021-02-01 to 2021-02-03",
        "  y          numbers from 2.5 to 2.5; 1 missing; 1 unusable, such as 'n.d.' on line 6",
        "  (no name)  numbers from 7 to 9",
    ]


def test_a_column_in_doubt_does_not_stop_it(nlsq):
    done = nlsq("explain", "-", stdin=TABLE)
    assert (done.code, "--dates dmy or --dates mdy" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    "content", [b"t,v\n1,2\n2,3\n", b"1 2\n2 3\n3 4\n", gzip.compress(b"t,v\n1,2\n2,3\n")]
)
def test_run_points_to_fit(nlsq, tmp_path, content):
    (tmp_path / "data").write_bytes(content)
    done = nlsq("run", tmp_path / "data")
    assert (done.code, "nlsq fit " in done.stderr, "not a deck" in done.stderr) == (2, True, True)


@pytest.mark.parametrize(
    "deck", ["MODLE y ~ a*x\nDATA\nx y\n1 2\n2 3\n3 4\n4 5\nEND\n", "TITEL 1\n"]
)
def test_a_broken_deck_keeps_its_own_error(nlsq, deck):
    assert "there is no card" in nlsq("run", "-", stdin=deck).stderr
