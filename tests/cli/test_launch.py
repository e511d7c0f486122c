import os

from nlsq_cli.cli.launch import expanded


def test_wildcards_expand_as_on_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more").mkdir()
    for name in ("a.txt", "more/b.txt"):
        (tmp_path / name).touch()
    arguments = expanded(["**/*.txt", "y ~ a*x", "*.csv"])
    assert arguments == ["a.txt", os.path.join("more", "b.txt"), "y ~ a*x", "*.csv"]
