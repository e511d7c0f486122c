from inspect import signature

from nlsq_cli.report.standard import listing


def test_every_line_of_the_contents_names_a_function_that_builds_sections():
    tables = listing.ONE_FIT, listing.SEPARATE_GROUPS, listing.EACH_GROUP, listing.LEGACY_SUMMARY
    for name in {name for table in tables for name in table}:
        found = signature(listing.builder(name))
        assert [p.annotation for p in found.parameters.values()] == ["AnalysisView"], name
        assert found.return_annotation == "list[Section]", name
